"""Douglas–Rachford splitting of a loss from a penalty, with Anderson extrapolation and adaptive steps.

The loss gets an exact proximal step, so correlated or badly scaled features cost few extra iterations.
"""

import math
from abc import ABC, abstractmethod
from contextlib import suppress
from typing import NamedTuple

import numpy as np

from mtlopt.arrays import Array, row_norms
from mtlopt.fast.engines.anderson import Anderson
from mtlopt.fast.jit import kernel
from mtlopt.fast.run import Run

_RELAXATION = 1.6
# While the residual falls by this factor an iteration, new steps are not worth their factorisation.
_BRISK = 0.65
# The extrapolation remembers as many steps as fit into this many numbers, within these limits.
_MEMORY_BUDGET, _LEAST_MEMORY, _MOST_MEMORY = 100_000, 5, 20


class State(NamedTuple):
    """A point, and a subgradient of the penalty there. Each row is a block with a step size of its own."""

    point: Array
    pull: Array


class Split(ABC):
    """Minimise loss(x) + penalty(x)."""

    # The share of its size to which the residual falls, at most, between two checks.
    stride = 1e-5

    @abstractmethod
    def use_steps(self, steps: Array) -> None: ...

    @abstractmethod
    def loss_prox(self, z: Array) -> Array: ...

    @abstractmethod
    def penalty_prox(self, v: Array) -> Array: ...

    @abstractmethod
    def check(self, state: State) -> bool:
        """Offer the run the last iteration's points. Return whether the loss now has another model."""


@kernel
def _step(z: Array, x: Array, y: Array, steps: Array, result: Array, move: Array) -> float:
    """Write z's successor, and its move in the metric of the steps; return that move's length."""
    square = 0.0
    for block in range(len(z)):
        unit = 1.0 / math.sqrt(steps[block])
        for i in range(z.shape[1]):
            apart = y[block, i] - x[block, i]
            result[block, i] = z[block, i] + _RELAXATION * apart
            move[block, i] = unit * apart
            square += (unit * apart) ** 2
    return math.sqrt(square)


class _Iteration:
    """The fixed-point iteration at fixed steps. An extrapolation that raises the residual is undone."""

    def __init__(self, split: Split, start: State, steps: Array) -> None:
        self.split = split
        memory = min(max(_MEMORY_BUDGET // max(start.point.size, 1), _LEAST_MEMORY), _MOST_MEMORY)
        self.anderson = Anderson(memory)
        self.move = np.empty(start.point.shape)
        self.restart(start, steps)

    def restart(self, start: State, steps: Array) -> None:
        self.steps = steps
        self.split.use_steps(steps)
        self.z = self.fallback = start.point - steps[:, None] * start.pull
        self.forget()

    def forget(self) -> None:
        self.anderson.forget()
        self.z, self.residual = self.fallback, math.inf

    def advance(self) -> bool:
        """Return whether the step was kept."""
        x = self.split.loss_prox(self.z)
        reflected = x + x - self.z
        y = self.split.penalty_prox(reflected)
        result = np.empty(x.shape)
        residual = _step(self.z, x, y, self.steps, result, self.move)
        if self.z is not self.fallback and not residual <= 1.001 * self.residual:
            self.forget()
            return False
        self.y, self.reflected, self.residual, self.fallback = y, reflected, residual, result
        self.anderson.record(result.ravel(), self.move.ravel())
        mixed = self.anderson.extrapolate()
        self.z = result if mixed is None else mixed.reshape(result.shape)
        return True

    @property
    def state(self) -> State:
        return State(self.y, (self.reflected - self.y) / self.steps[:, None])


def douglas_rachford(split: Split, run: Run, start: State, steps: Array) -> None:
    """Iterate until the run is over, or the gap has stopped closing."""
    # If rounding defeats a factorisation, the run keeps its best point and reports that it stalled.
    with suppress(np.linalg.LinAlgError):
        _iterate(split, run, start, steps)


def _iterate(split: Split, run: Run, start: State, steps: Array) -> None:
    iteration, anchor, first_steps = _Iteration(split, start, steps), start, steps
    began = last_check = last_progress = run.n_iter
    goal, review, best_excess = math.nan, began + 8, math.inf
    while run.advance():
        if not iteration.advance():
            continue
        if math.isnan(goal):
            goal = max(split.stride, run.tol) * iteration.residual
            reviewed, reviewed_residual = run.n_iter, iteration.residual
        age = run.n_iter - began
        if not iteration.residual > goal or run.n_iter - last_check > 15 + age // 8 or run.is_spent:
            changed, last_check = split.check(iteration.state), run.n_iter
            if run.excess < 0.95 * best_excess:
                best_excess, last_progress = run.excess, run.n_iter
            if run.is_over or run.n_iter - last_progress > 5000 + 2 * (last_progress - began):
                return
            # The gap falls about as fast as the residual.
            goal = iteration.residual * min(max(0.7 * run.tol / run.gap, split.stride), 0.5)
            if changed:
                iteration.forget()
                goal = math.nan
        if run.n_iter >= review:
            state, review = iteration.state, run.n_iter + 8 + min(age // 2, 200)
            better = _balanced_steps(anchor, state, iteration.steps).clip(
                1e-8 * first_steps, 1e10 * first_steps
            )
            is_brisk = iteration.residual < reviewed_residual * _BRISK ** (run.n_iter - reviewed)
            anchor, reviewed, reviewed_residual = state, run.n_iter, iteration.residual
            if not is_brisk and np.abs(np.log(better / iteration.steps)).max() > math.log(2.0):
                iteration.restart(state, better)


def _balanced_steps(before: State, after: State, steps: Array) -> Array:
    """Move each step halfway, in logarithms, to where the point and its pull travel equally far."""
    travel, turn = row_norms(after.point - before.point), steps * row_norms(after.pull - before.pull)
    noise = 1e-14 * (row_norms(after.point) + steps * row_norms(after.pull)) + 1e-300
    return steps * np.sqrt(np.clip((travel + noise) / (turn + noise), 1e-2, 1e2))
