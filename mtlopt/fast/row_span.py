"""Wide designs for penalties that ignore rotations: the answer lies in the span of the rows, so solve it there."""

from collections.abc import Callable
from dataclasses import replace
from typing import TypeVar

import numpy as np

from mtlopt import checks
from mtlopt.arrays import Array, Variables
from mtlopt.designs import dense
from mtlopt.fast.run import Run
from mtlopt.problems.pooling import PooledProblem
from mtlopt.tasks import Tasks, redesigned

Pooled = TypeVar("Pooled", bound=PooledProblem)


def solve_in_row_span(
    problem: Pooled,
    run: Run,
    start: Variables | None,
    solve: Callable[[Pooled, Run, Variables | None], None],
    restate: Callable[[Tasks], Pooled],
) -> None:
    design = problem.tasks.design
    if design.matrix.shape[1] <= max(1.5 * design.matrix.shape[0], 50):
        solve(problem, run, start)
        return
    basis, coordinates = np.linalg.qr(dense(design.matrix).T)
    narrow = restate(
        redesigned(problem.tasks, replace(design, matrix=checks.read_only(coordinates.T.copy())))
    )
    inner = run.delegate(narrow)
    if run.certificate.dual:
        inner.offer_dual(_rotated(run.certificate.dual, basis.T))
    solve(narrow, inner, start and _rotated(start, basis.T))
    run.absorb(inner, _rotated(inner.variables, basis), _rotated(inner.certificate.dual, basis))


def _rotated(arrays: Variables, basis: Array) -> Variables:
    def rotate(name: str, value: Array) -> Array:
        return value if name in ("a", "b") else value @ basis.T if name == "Z" else basis @ value

    return {name: rotate(name, value) for name, value in arrays.items()}
