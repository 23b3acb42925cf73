"""Solves of one problem at many strengths, each with what the ones before have found."""

from collections.abc import Iterable, Iterator
from typing import Any

from mtlopt.base.arrays import Variables
from mtlopt.fast.solving import solve_carrying
from mtlopt.problems import NormPenalized, Problem
from mtlopt.solution import Solution


def walk(
    problem: Problem, strengths: Iterable[float], tol: float, max_iter: int | None = None
) -> Iterator[Solution]:
    carried: dict[str, Any] = {}
    recent: list[tuple[float, Solution]] = []
    for strength in strengths:
        current = problem.with_strength(strength)
        start = _guess(current, strength, recent) if recent else None
        solution = solve_carrying(carried, current, tol, max_iter=max_iter, start=start)
        recent = [*recent[-1:], (strength, solution)]
        yield solution


def _guess(problem: Problem, strength: float, recent: list[tuple[float, Solution]]) -> Solution | Variables:
    """Continue the line through the last two answers where the path is piecewise smooth; else take the last."""
    (before, older), (last, newer) = recent[0], recent[-1]
    if (
        not isinstance(problem, NormPenalized)
        or problem.norm != "l21"
        or problem.loss == "hinge"
        or before == last
    ):
        return newer
    stride = (strength - last) / (last - before)
    if not 0 < stride <= 2:
        return newer
    guess = {
        name: value + stride * (value - older.variables[name]) for name, value in newer.variables.items()
    }
    # A row that is zero, or that the line takes through zero, starts at zero.
    guess["W"][(guess["W"] * newer.variables["W"]).sum(axis=1) <= 0] = 0.0
    return guess
