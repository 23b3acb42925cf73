"""Instances of the multiple kernel problems and of their steps."""

import math
from functools import cache, partial
from typing import Any

import numpy as np

from mtlopt import kernels, sampling
from mtlopt.datasets.synthetic import observe
from mtlopt.problems import MKMTFL, MKMTSFL, RhoStep
from mtlopt.problems.svm import SVM
from mtlopt.tasks import Tasks
from mtlopt.validate.banks.data import Case, user_cases
from mtlopt.validate.instance import Instance, Settings, rounded

LOSSES = ("hinge", "epsilon_insensitive", "squared")
# Kernel matrices grow with the square of the rows, so larger data are sampled.
_MOST_OBSERVATIONS = 2100


def _cases(settings: Settings, sizes: tuple[int, int]) -> tuple[list[Case], str]:
    """Return the cases, and a remark for their rows."""
    data = settings.data
    if data is not None:
        rows = max(_MOST_OBSERVATIONS // data.n_tasks, 1)
        kept = sampling.ranks_within_tasks(data, np.random.default_rng(settings.seed)) < rows
        sample = sampling.standardised(sampling.subset(data, kept))
        cases = [case._replace(tasks=lambda: sample, intercept=True) for case in user_cases(settings, LOSSES)]
        return cases, "standardised" + ("" if kept.all() else f", and sampled to {rows} rows a task")

    def seeded(loss: str, layout: str) -> Tasks:
        rng = np.random.default_rng(settings.seed)
        W = rng.standard_normal((4, 1)) + 0.5 * rng.standard_normal((4, sizes[0]))
        return observe(rng, W, sizes[1], layout, loss == "hinge", weighted=layout == "per-task")

    pairs = [*((loss, "per-task") for loss in LOSSES), ("hinge", "shared"), ("squared", "missing")]
    return [
        Case(
            layout.replace("per-task", "ragged"),
            loss,
            cache(partial(seeded, loss, layout)),
            layout != "missing",
        )
        for loss, layout in pairs
    ], ""


def _bank(tasks: Tasks) -> list[kernels.Kernel]:
    gamma = 1.0 / tasks.n_features
    curved = [
        kernels.Gaussian(gamma),
        kernels.Gaussian(gamma / 4),
        kernels.Polynomial(2, gamma, features=[0], normalise=True),
    ]
    return [kernels.Linear(normalise=True), *curved]


def _problem(kind: Any, case: Case, **options: Any) -> Any:
    tasks = case.tasks()
    unit = rounded(float(tasks.y.std())) or 1.0 if case.loss == "epsilon_insensitive" else 1.0
    options |= {"kernel": _bank(tasks)[1]} if kind is SVM else {"kernels": _bank(tasks)}
    return kind(tasks, C=unit, loss=case.loss, epsilon=0.1 * unit, intercept=case.intercept, **options)


def _instances(
    kind: Any, exponents: dict[str, list[float]], other_form: str, sizes: Any, settings: Settings
) -> list[Instance]:
    ((name, values),), (cases, remark) = exponents.items(), _cases(settings, settings.pick(*sizes))
    found: list[Instance] = []
    for number, (case, value) in enumerate(zip(cases, values, strict=False)):
        label, build = f"{name}={value:g}/{case.label}", partial(_problem, kind, case, **{name: value})
        is_main = settings.data is None and settings.size == "small"
        found.append(
            Instance(label, build, showcase=("mirror-descent",) * (is_main and number < 2), remark=remark)
        )
        if is_main and number < 3:
            found.append(Instance(f"{label}/{other_form}-form", build, form=other_form))
    return found


mtfl_instances = partial(
    _instances, MKMTFL, {"p": [6, 2, 8.67, math.inf, 3]}, "dual", ((5, 12), (20, 30), (139, 60))
)
mtsfl_instances = partial(
    _instances, MKMTSFL, {"q": [1.5, 1, 1.99, 1.01, 2]}, "primal", ((3, 8), (5, 14), (40, 25))
)


def svm_instances(settings: Settings) -> list[Instance]:
    cases, remark = _cases(settings, settings.pick((3, 30), (5, 150), (8, 1000)))
    return [Instance(case.label, partial(_problem, SVM, case), remark=remark) for case in cases]


def rho_instances(settings: Settings) -> list[Instance]:
    rng, k = np.random.default_rng(settings.seed), settings.pick(12, 100, 2_500_000)
    c, spread = rng.normal(-3.0, 1.0, k), rng.normal(0.0, 150.0, k)
    found: list[Instance] = [Instance(f"q={q:g}", partial(RhoStep, c, q)) for q in (1.5, 1, 1.01, 1.99, 2)]
    found += [Instance(f"q={q:g}/c-in-the-hundreds", partial(RhoStep, spread, q)) for q in (1.01, 1.99)]
    if settings.size != "large":
        spectra = [rng.normal(-1.0, 1.0, rng.integers(2, 6)) for _ in range(k)]
        found.append(Instance("q=1.5/full-form", partial(RhoStep.from_spectra, spectra, 1.5), form="full"))
    return found
