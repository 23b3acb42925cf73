"""Instances of the tree problems. Strengths are set so that some tasks fuse, and others do not."""

from collections.abc import Callable
from functools import cache, partial

import numpy as np

from mtlopt import datasets, fast
from mtlopt.arrays import Array
from mtlopt.datasets.synthetic import observe
from mtlopt.fast.tat_prox import free_admm
from mtlopt.problems import TaskTree, TreeGuided, TreeSequence, pairs
from mtlopt.problems.forms import Penalized
from mtlopt.problems.pooling import PooledProblem
from mtlopt.problems.prox import NormProx
from mtlopt.problems.tat_prox import PairFit, TreeProx
from mtlopt.solution import Solution
from mtlopt.tasks import Tasks
from mtlopt.trees import ward_tree
from mtlopt.validate.banks.data import Case, user_cases
from mtlopt.validate.instance import Instance, Settings, rounded
from mtlopt.validate.timing import timed


def _cases(settings: Settings) -> list[Case]:
    if settings.data is not None:
        return user_cases(settings, TaskTree.losses)
    T, n, d = settings.pick((6, 40, 8), (16, 100, 30), (128, 200, 50))

    def clustered(n_rows: int, n_features: int, layout: str, classify: bool) -> Tasks:
        rng = np.random.default_rng(settings.seed)
        W = rng.standard_normal((n_features, 3))[:, np.arange(T) % 3] + 0.5 * rng.standard_normal(
            (n_features, 1)
        )
        return observe(rng, W, n_rows, layout, classify, weighted=layout == "per-task")

    def papers_own() -> Tasks:
        return datasets.make_task_tree(
            *settings.pick((4, 20, 10), (5, 100, 100), (9, 100, 100)), seed=settings.seed
        )[0][0]

    return [
        Case("ragged", "squared", cache(partial(clustered, n, d, "per-task", False)), intercept=True),
        Case("ragged", "logistic", cache(partial(clustered, n, d, "per-task", True)), intercept=True),
        Case("wide", "squared", cache(partial(clustered, d, 2 * d, "per-task", False))),
        Case("missing", "logistic", cache(partial(clustered, n, d, "missing", True))),
        Case("binary-tree", "squared", cache(papers_own)),
    ]


def distinct_tasks(solution: Solution) -> int:
    return np.unique(solution.variables["W"], axis=1).shape[1]


def _telling_strength(
    case: Case, make: Callable[[float], PooledProblem], is_rich: Callable[[Solution], bool]
) -> float:
    """Lower the strength from where all tasks fuse until the solution is rich enough."""
    tasks = case.tasks()
    lam = float(np.linalg.norm(tasks.design.correlate(tasks.weights * tasks.y))) or 1.0
    solution, _ = timed(fast.solve, make(lam), tol=1e-4)
    assert solution.dual is not None
    pulls = np.linalg.norm(tasks.design.correlate(solution.dual["a"]), axis=0)
    lam = 2 * (pulls.max() / tasks.n_tasks if "Z" in solution.dual else np.linalg.norm(pulls)) or 1.0
    for _ in range(100):
        lam = rounded(0.93 * lam)
        solution, _ = timed(fast.solve, make(lam), tol=1e-4, start=solution)
        if is_rich(solution):
            break
    return lam


def _task_tree(case: Case, lam: float) -> TaskTree:
    return TaskTree(case.tasks(), lams=[lam, 2 * lam, 4 * lam], loss=case.loss, intercept=case.intercept)


def _fusing_strength(case: Case) -> float:
    wanted = min(2, case.tasks().n_tasks)
    return _telling_strength(
        case, partial(_task_tree, case), lambda solution: distinct_tasks(solution) >= wanted
    )


def task_tree_instances(settings: Settings) -> list[Instance]:
    found: list[Instance] = []
    for case in _cases(settings):
        strength = cache(partial(_fusing_strength, case))

        def build(case: Case = case, strength: Callable[[], float] = strength) -> TaskTree:
            return _task_tree(case, strength())

        with_gist = (
            settings.size == "small" and settings.data is None and case.name in ("ragged", "binary-tree")
        )
        found.append(Instance(case.label, build, showcase=("gist",) * with_gist))
    return found


def _guide(case: Case) -> tuple[Array, float]:
    loosely_fused, _ = timed(fast.solve, _task_tree(case, 0.2 * _fusing_strength(case)), tol=1e-4)
    groups = ward_tree(loosely_fused.variables["W"]).groups
    make = partial(_tree_guided, case, groups)
    return groups, _telling_strength(
        case, make, lambda solution: solution.variables["U"].any(axis=0).mean() >= 0.3
    )


def _tree_guided(case: Case, groups: Array, lam: float) -> TreeGuided:
    return TreeGuided(case.tasks(), groups=groups, lam=lam, loss=case.loss, intercept=case.intercept)


def tree_guided_instances(settings: Settings) -> list[Instance]:
    def build(case: Case, guide: Callable[[], tuple[Array, float]]) -> TreeGuided:
        return _tree_guided(case, *guide())

    return [
        Instance(case.label, partial(build, case, cache(partial(_guide, case)))) for case in _cases(settings)
    ]


def sequence_instances(settings: Settings) -> list[Instance]:
    rng = np.random.default_rng(settings.seed)
    n = settings.pick(100, 1000, 300_000)
    inputs = {
        "random": rng.standard_normal((n, 10)),
        "zeros-and-ties": rng.integers(-2, 3, (n, 7)).astype(float),
        "long": rng.standard_normal((n // 20, 200)) * np.linspace(2.0, 1.0, 200),
    }
    return [Instance(name, partial(TreeSequence, u)) for name, u in inputs.items()]


def prox_instances(settings: Settings) -> list[Instance]:
    rng = np.random.default_rng(settings.seed)
    H, d, T = settings.pick((3, 4, 5), (4, 8, 10), (4, 12, 16))
    # Upper layers that are further apart than lower ones make the constraints bind.
    V, tiny = (
        rng.standard_normal(shape) * np.linspace(1.0, 1.5, shape[0])[:, None, None]
        for shape in ((H, d, T), (2, 2, 3))
    )
    lams = 0.4 / T * 1.2 ** np.arange(H)
    targets = rng.standard_normal((pairs.n_pairs(T), d))

    def at_own_signs() -> TreeProx:
        return TreeProx(V, lams=lams, signs=free_admm(V, lams).signs)

    return [
        Instance(
            "admm/own-signs", at_own_signs, remark="local optimality only: the signs are the solver's own"
        ),
        Instance(
            "admm/all-signs",
            partial(TreeProx, tiny, lams=[0.1, 0.12]),
            remark="global: all 64 patterns of signs",
        ),
        Instance("step/W", partial(PairFit, V[0], targets, 0.7)),
        Instance("step/P", partial(NormProx, targets, norm="l21", form=Penalized(0.8 * d**0.5))),
        Instance(
            "step/Q", partial(TreeSequence, np.reshape([pairs.differences(layer) for layer in V], (H, -1)).T)
        ),
    ]
