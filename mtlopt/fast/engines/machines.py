"""One support vector machine a task, solved again and again from its last dual point."""

from abc import ABC, abstractmethod
from itertools import pairwise

import numpy as np

from mtlopt import memory
from mtlopt.arrays import Array, Matrix
from mtlopt.designs import Design, SharedDesign, dense
from mtlopt.fast.engines.box_qp import solve_box_qp, solve_box_qps, steepest
from mtlopt.problems.losses import BoxedLoss, Loss

_ROUNDS = 60
_CHUNK = 400


class Machines(ABC):
    """Holds the dual point `a`, and the intercepts `b` that go with it. Inside, observations are sorted by task."""

    def __init__(self, loss: Loss, a: Array | None) -> None:
        self.bias, members = loss.intercept, loss.tasks.design.members
        self.order = np.concatenate(members)
        self.starts = np.cumsum([0, *map(len, members)])
        if isinstance(loss, BoxedLoss):
            self.lower, self.upper, self.epsilon = (
                loss.lower[self.order],
                loss.upper[self.order],
                loss.epsilon,
            )
        else:
            self.upper, self.epsilon = np.where(loss.weights > 0, np.inf, 0.0)[self.order], 0.0
            self.lower = -self.upper
        self.a = np.zeros(len(self.order)) if a is None else loss.allowed_dual(a)
        self.b = np.zeros(len(members))

    def solve(self, targets: Array, step: float = 1.0, rounds: int = _ROUNDS) -> Array:
        """Minimise (step / 2) aᵀKa − targetsᵀa + ε ‖a‖₁, and return a."""
        ordered = self.a[self.order]
        self.b = step * self._improve(ordered, targets[self.order] / step, self.epsilon / step, rounds)
        self.a = np.empty(len(ordered))
        self.a[self.order] = ordered
        return self.a

    @abstractmethod
    def _improve(self, a: Array, r: Array, epsilon: float, rounds: int) -> Array: ...


class KernelMachines(Machines):
    def __init__(self, loss: Loss, kernels: list[Array], a: Array | None = None) -> None:
        """`kernels` holds each task's Gram matrix, or one for all. The squared loss adds its ridge to them."""
        super().__init__(loss, a)
        if not isinstance(loss, BoxedLoss):
            ridges = np.split(
                1.0 / np.where(loss.weights > 0, loss.weights, 1.0)[self.order], self.starts[1:-1]
            )
            kernels = [kernels[t % len(kernels)] + np.diag(ridge) for t, ridge in enumerate(ridges)]
        self.kernels = np.concatenate([K.ravel() for K in kernels])
        self.offsets = np.resize(np.cumsum([0, *(K.size for K in kernels[:-1])]), len(self.b))

    def _improve(self, a: Array, r: Array, epsilon: float, rounds: int) -> Array:
        layout = self.kernels, self.offsets, self.starts
        return solve_box_qps(*layout, r, self.lower, self.upper, epsilon, self.bias, a, rounds)


class _ChunkedMachines(Machines):
    """For many more rows than features: only the rows that are free or most wrong get a Gram matrix."""

    def __init__(self, loss: Loss, a: Array | None) -> None:
        super().__init__(loss, a)
        self.designs = task_designs(loss.tasks.design)

    def _improve(self, a: Array, r: Array, epsilon: float, rounds: int) -> Array:
        biases = np.zeros(len(self.b))
        for t, span in enumerate(slice(*ends) for ends in pairwise(self.starts.tolist())):
            X, limits = self.designs[t % len(self.designs)], np.array([self.lower[span], self.upper[span]])
            biases[t] = self._improve_task(X, a[span], r[span], limits, epsilon, rounds)
        return biases

    def _improve_task(
        self, X: Matrix, a: Array, r: Array, limits: Array, epsilon: float, rounds: int
    ) -> float:
        bias, tol = 0.0, -np.inf
        for _ in range(rounds + 4 * len(a) // _CHUNK):
            gradient = X @ (a @ X) - r
            _, least, _, most = steepest(a, gradient, limits, epsilon)
            if (most - least if self.bias else max(most, -least)) <= tol:
                break
            chosen = (limits[0] < a) & (a < limits[1]) & (a != 0)
            up, down = (
                gradient + epsilon * np.where(a >= 0, 1, -1),
                gradient + epsilon * np.where(a > 0, 1, -1),
            )
            for urgency in (np.where(a < limits[1], up, np.inf), np.where(a > limits[0], -down, np.inf)):
                chosen[np.argsort(np.where(chosen, np.inf, urgency))[: _CHUNK // 2]] = True
            rows, part = X[np.flatnonzero(chosen)], a[chosen]
            K, part_limits = (
                np.ascontiguousarray(dense(rows @ rows.T)),
                np.ascontiguousarray(limits[:, chosen]),
            )
            bias = solve_box_qp(K, K @ part - gradient[chosen], part_limits, epsilon, self.bias, part, rounds)
            a[chosen] = part
            tol = 1e-10 * max(np.abs(r).max(), np.abs(part * np.diagonal(K)).max())
        return bias


def task_designs(design: Design) -> list[Matrix]:
    """Return the rows of each task, or one matrix if all tasks have the same."""
    if isinstance(design, SharedDesign):
        return (
            [design.matrix] if design.is_complete else [design.matrix[design.row[i]] for i in design.members]
        )
    return [design.matrix[design.row[i[0]] : design.row[i[-1]] + 1] for i in design.members]


def linear_machines(loss: Loss, a: Array | None) -> Machines:
    """Return the machines whose kernel is the inner product of the design's rows."""
    design = loss.tasks.design
    if max(map(len, design.members)) > max(3 * _CHUNK, 2 * design.matrix.shape[1]):
        return _ChunkedMachines(loss, a)
    designs = task_designs(design)
    memory.require_room(
        3 * sum(X.shape[0] ** 2 for X in designs), "the tasks' Gram matrices", "use fewer rows"
    )
    return KernelMachines(loss, [dense(X @ X.T) for X in designs], a)
