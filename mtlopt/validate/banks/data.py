"""The tasks behind the instances of the linear models."""

from collections.abc import Callable
from functools import cache, partial
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from mtlopt import datasets
from mtlopt.tasks import Tasks
from mtlopt.validate.instance import Settings


class Case(NamedTuple):
    """Tasks, made on first use, with the loss and the options to fit them with."""

    name: str
    loss: str
    tasks: Callable[[], Tasks]
    intercept: bool = False
    weigh_features: bool = False

    @property
    def label(self) -> str:
        return f"{self.loss}/{self.name}"


def is_classification(tasks: Tasks) -> bool:
    return bool((np.abs(tasks.y) == 1).all())


def user_cases(settings: Settings, losses: tuple[str, ...]) -> list[Case]:
    """The user's data as given, without an intercept, under each loss that suits its targets."""
    tasks = settings.data
    assert tasks is not None
    suited = [loss for loss in losses if (loss in ("logistic", "hinge")) == is_classification(tasks)]
    return [Case(settings.data_name, loss, lambda: tasks) for loss in suited]


def huge_sparse_tasks(seed: int) -> Tasks:
    """1,000,000 rows of 10 tasks, with 20 of 100,000 features in each row."""
    rng, N, d = np.random.default_rng(seed), 1_000_000, 100_000
    X = sparse.csr_array(
        (rng.standard_normal(20 * N), rng.integers(d, size=20 * N), 20 * np.arange(N + 1)), shape=(N, d)
    )
    W, task = rng.standard_normal((d, 10)) * (rng.random((d, 1)) < 0.3), np.arange(N) * 10 // N
    return Tasks(X, (X @ W)[np.arange(N), task] + rng.standard_normal(N), task)


def linear_cases(settings: Settings, is_low_rank: bool = False, with_huge: bool = False) -> list[Case]:
    """Cover each loss and each layout. `is_low_rank` plants sparse + low-rank coefficients instead of zero rows."""
    if settings.data is not None:
        return user_cases(settings, ("squared", "logistic", "hinge"))
    T, n, d = settings.pick((5, 40, 20), (12, 150, 60), (20, 2000, 200))

    def seeded(n_rows: int = n, n_features: int = d, **options: Any) -> Callable[[], Tasks]:
        if is_low_rank:
            return cache(
                lambda: datasets.make_sparse_low_rank(T, n_rows, n_features, seed=settings.seed, **options)[0]
            )
        return cache(
            lambda: datasets.make_joint_sparse(T, n_rows, n_features, d // 5, seed=settings.seed, **options)[
                0
            ]
        )

    digits = partial(datasets.load_digits, rows_per_task=settings.pick(60, None, None), seed=settings.seed)
    huge = [Case("million-rows", "squared", cache(partial(huge_sparse_tasks, settings.seed)), intercept=True)]
    return huge * with_huge + [
        Case("ragged", "squared", seeded(weighted=True), intercept=True, weigh_features=True),
        Case("ragged", "logistic", seeded(classify=True, weighted=True), intercept=True),
        Case("ragged", "hinge", seeded(classify=True), weigh_features=True),
        Case("shared", "squared", seeded(layout="shared")),
        Case("wide", "squared", seeded(d, 4 * d, layout="shared"), intercept=True),
        Case("missing", "logistic", seeded(layout="missing", classify=True)),
        Case("digits", "logistic", cache(digits)),
        Case("digits", "hinge", cache(digits), intercept=True),
    ]
