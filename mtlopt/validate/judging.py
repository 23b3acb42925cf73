"""The four checks. Everything is recomputed from the returned arrays, and no claim is taken on trust."""

import math
from dataclasses import dataclass, field
from typing import Any

from mtlopt import checks
from mtlopt.arrays import Variables
from mtlopt.problems.base import FEASIBILITY_TOLERANCE, Problem
from mtlopt.solution import Solution
from mtlopt.validate.standards import Standard

# How far a reported number may differ from the recomputed one.
_ROUNDING = 1e-9
# How far the reference's objective may lie from the optimum.
_REFERENCE_ERROR = 2e-7


@dataclass
class Judgement:
    """Errors are relative, and None where they could not be measured."""

    verdict: str = "fail"
    failures: list[str] = field(default_factory=list)
    remarks: list[str] = field(default_factory=list)
    objective: float | None = None
    violation: float | None = None
    lower_bound: float | None = None
    gap: float | None = None
    objective_error: float | None = None
    objective_tolerance: float | None = None
    compared: str | None = None
    solution_error: float | None = None
    solution_tolerance: float | None = None

    def require(self, check: str, what: str, error: float, tolerance: float) -> None:
        if not error <= tolerance:
            self.failures.append(f"{check}: {what} {error:.1e}, above {tolerance:.1e}")


def judge(problem: Problem, answer: Any, reference: Solution | None, standard: Standard) -> Judgement:
    """Judge a Solution or a dictionary of variables. `reference` is None if it could not be run."""
    judgement = Judgement(objective_tolerance=standard.objective_tolerance)
    claims = answer if isinstance(answer, Solution) else None
    try:
        variables = checks.named_arrays("the answer", claims.variables if claims else answer, problem.shapes)
        if claims and claims.dual is not None:
            dual = checks.named_arrays("the dual point", claims.dual, problem.dual_shapes)
            judgement.lower_bound = problem.certify(dual).lower_bound
    except ValueError as error:
        judgement.failures.append(f"answer: {error}")
        return judgement

    judgement.objective = objective = problem.objective(variables)
    judgement.violation = problem.violation(variables)
    judgement.require("feasibility", "violated by", judgement.violation, FEASIBILITY_TOLERANCE)
    if judgement.lower_bound is not None:
        judgement.gap = problem.gap(objective, judgement.lower_bound)
    if claims:
        _check_claims(problem, claims, objective, standard, judgement)

    if reference is None:
        is_proved = judgement.gap is not None and judgement.gap <= standard.tol
        verdict = "certified" if is_proved else "inconclusive"
        judgement.remarks.append("too large for the reference" + ("" if is_proved else ", and no proof came"))
    elif reference.status != "optimal":
        verdict = "inconclusive"
        judgement.remarks.append(f"the reference ended with status {reference.status!r}")
    elif _reference_fell_short(problem, objective, reference, standard):
        verdict = "inconclusive"
        judgement.remarks.append("the optimum is too close to zero for the conic solver's precision")
    else:
        verdict = "pass"
        _check_agreement(problem, variables, claims, reference.variables, standard, judgement)
    judgement.verdict = "fail" if judgement.failures else verdict
    return judgement


def _reference_fell_short(
    problem: Problem, objective: float, reference: Solution, standard: Standard
) -> bool:
    """Whether the answer beats the reference, by an amount that is rounding on the scale of the data."""
    theirs = problem.objective(reference.variables)
    noticeable = 0.5 * standard.objective_tolerance * problem.scale(theirs)
    return noticeable < theirs - objective <= _REFERENCE_ERROR * (abs(problem.baseline) or 1.0)


def _relative(difference: float, scale: float) -> float:
    if scale > 0 or math.isnan(difference):
        return difference / (scale or 1.0)
    return 0.0 if difference <= 0 else math.inf


def _check_claims(
    problem: Problem, claims: Solution, objective: float, standard: Standard, judgement: Judgement
) -> None:
    scale = problem.scale(objective)
    error = _relative(abs(claims.objective - objective), scale)
    judgement.require("reported objective", "differs from that of the variables by", error, _ROUNDING)
    if claims.status != "optimal":
        note = f"status: stopped with {claims.status!r}"
        (judgement.failures if standard.must_certify else judgement.remarks).append(note)
    if judgement.lower_bound is None or judgement.gap is None:
        if standard.must_certify:
            judgement.failures.append("bound: no dual point")
        return
    if claims.lower_bound is not None:
        error = _relative(claims.lower_bound - judgement.lower_bound, scale)
        judgement.require("reported bound", "exceeds that of the dual point by", error, _ROUNDING)
    if claims.gap is not None:
        judgement.require("reported gap", "is too small by", judgement.gap - claims.gap, _ROUNDING)
    if claims.status == "optimal":
        judgement.require("status", "'optimal' with a gap of", judgement.gap, standard.tol + _ROUNDING)


def _check_agreement(
    problem: Problem,
    variables: Variables,
    claims: Solution | None,
    reference: Variables,
    standard: Standard,
    judgement: Judgement,
) -> None:
    assert judgement.objective is not None
    optimum = problem.objective(reference)
    scale = problem.scale(optimum)
    judgement.objective_error = _relative(abs(judgement.objective - optimum), scale)
    judgement.require("objective", "differs by", judgement.objective_error, standard.objective_tolerance)

    bounds = [
        bound
        for bound in (judgement.lower_bound, claims.lower_bound if claims else None)
        if bound is not None
    ]
    for bound in sorted(bounds, key=lambda bound: not bound <= optimum)[-1:]:
        judgement.require(
            "bound", "exceeds the reference by", _relative(bound - optimum, scale), _REFERENCE_ERROR
        )

    comparison = problem.compare(variables, reference)
    judgement.compared = comparison.quantity if comparison else "objective only"
    if comparison:
        # Each answer lies within √(2 · excess / modulus) of the minimiser; a proved gap narrows the first.
        excess = min(standard.objective_tolerance, math.inf if judgement.gap is None else judgement.gap)
        reach = sum(math.sqrt(2 * share * scale / comparison.modulus) for share in (excess, _REFERENCE_ERROR))
        size = max(comparison.size, reach) or 1.0
        judgement.solution_error, judgement.solution_tolerance = comparison.distance / size, reach / size
        judgement.require(
            "solution", f"{comparison.quantity} off by", comparison.distance / size, reach / size
        )
