"""Dual points for models in which all tasks share a coefficient vector that costs nothing.

Such a vector makes the dual infinite unless Xᵀa sums to zero over the tasks.
"""

from functools import cached_property

import numpy as np
from scipy.linalg import lapack

from mtlopt.base import memory
from mtlopt.base.arrays import Array
from mtlopt.base.designs import dense
from mtlopt.problems.linear import LinearProblem
from mtlopt.tasks import Tasks


class PooledProblem(LinearProblem):
    losses = ("squared", "logistic")
    shares_free_coefficients = True

    def __init__(self, tasks: Tasks, loss: str, intercept: bool) -> None:
        super().__init__(tasks, loss, intercept)
        rank, T = min(tasks.design.matrix.shape), tasks.n_tasks
        numbers = 6 * T * rank**2 + 4 * tasks.n_features * rank
        memory.require_room(
            numbers, f"a tree of {T} tasks on {tasks.n_features} features", "use fewer features"
        )

    def balanced_dual(self, a: Array) -> tuple[Array, Array]:
        """Return a nearby allowed `a` whose correlation Xᵀa sums to about zero over the tasks, and that correlation."""
        design, weights = self.tasks.design, self.tasks.weights
        for _ in range(6):
            a = self.loss_term.allowed_dual(a)
            correlation = design.correlate(a)
            excess = correlation.sum(axis=1)
            if self.columns.looks_balanced(excess[:, None], a):
                return a, correlation
            # A Newton step of the shared vector. The logistic curvature keeps `a` inside its box.
            h = (
                weights
                if self.loss == "squared"
                else np.abs(a) * (1 - np.abs(a) / np.maximum(weights, 1e-300))
            )
            if design.matrix.shape[1] > 4000:
                break  # Too wide to repair. The solvers' own dual points need no repair.
            step = (
                self._squared_loss_inverse if self.loss == "squared" else self._pooled_inverse(h)
            ) @ excess
            change = design.predict(np.repeat(step[:, None], design.n_tasks, axis=1))
            a = a - h * (change - self._task_means(h * change, h)[design.task] if self.intercept else change)
        return np.zeros(len(a)), np.zeros(correlation.shape)

    def _task_means(self, weighted: Array, h: Array) -> Array:
        return self.tasks.sum_by_task(weighted) / np.maximum(self.tasks.sum_by_task(h), 1e-300)

    @cached_property
    def _squared_loss_inverse(self) -> Array:
        return self._pooled_inverse(self.tasks.weights)

    def _pooled_inverse(self, h: Array) -> Array:
        design = self.tasks.design
        X, row_weights = design.matrix, np.bincount(design.row, h, minlength=design.matrix.shape[0])
        gram = dense(X.T @ (X * row_weights[:, None]))
        sizes = np.diagonal(gram).copy()
        if self.intercept:
            sums = design.correlate(h)
            gram = gram - sums / np.maximum(self.tasks.sum_by_task(h), 1e-300) @ sums.T
        root = inverse_root(gram, sizes)
        return root.T @ root


def inverse_root(matrix: Array, sizes: Array) -> Array:
    """Return R with R·matrix·Rᵀ = I on the range. What is rounding next to the diagonal `sizes` counts as zero."""
    units = np.divide(1.0, np.sqrt(sizes), out=np.zeros(len(sizes)), where=sizes > 0)
    scaled = matrix * units * units[:, None]
    factor, failed = lapack.dpotrf(scaled, lower=True)
    if not failed and np.diagonal(factor).min() > 1e-3:
        return lapack.dtrtri(factor, lower=True)[0] * units
    spectrum, vectors = np.linalg.eigh(scaled)
    kept = spectrum > 5e-15 * max(spectrum[-1], 1.0)
    return (vectors[:, kept] / np.sqrt(spectrum[kept])).T * units
