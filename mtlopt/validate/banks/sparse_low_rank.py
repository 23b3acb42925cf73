"""Instances of sparse + low-rank, in which both parts do some of the work."""

from collections.abc import Callable
from functools import cache, partial

from mtlopt import fast
from mtlopt.problems import SparseLowRank, lam_max
from mtlopt.problems.matrix_norms import trace_norm
from mtlopt.validate.banks.data import Case, linear_cases
from mtlopt.validate.instance import Instance, Settings, rounded
from mtlopt.validate.timing import timed


def _problem(case: Case, gamma: float, tau: float) -> SparseLowRank:
    return SparseLowRank(case.tasks(), gamma=gamma, tau=tau, loss=case.loss, intercept=case.intercept)


def _strengths(case: Case) -> tuple[float, float]:
    """Give Q a third of the trace norm that the lasso would use."""
    gamma = rounded(0.1 * lam_max(case.tasks(), norm="l1", loss=case.loss, intercept=case.intercept)) or 1.0
    lasso, _ = timed(fast.solve, _problem(case, gamma, 0.0), tol=1e-3)
    return gamma, rounded(trace_norm(lasso.variables["W"]) / 3) or 1.0


def instances(settings: Settings) -> list[Instance]:
    def build(case: Case, strengths: Callable[[], tuple[float, float]]) -> SparseLowRank:
        return _problem(case, *strengths())

    found: list[Instance] = []
    for case in linear_cases(settings, is_low_rank=True):
        builder = partial(build, case, cache(partial(_strengths, case)))
        is_main = settings.data is None and case.name == "ragged"
        with_papers = is_main and settings.size == "small" and case.loss != "hinge"
        found.append(
            Instance(
                case.label, builder, showcase=("projected-gradient", "accelerated-gradient") * with_papers
            )
        )
        if is_main and settings.size != "large":
            found.append(Instance(f"{case.label}/sdp-form", builder, form="sdp"))
    return found
