"""Coordinate sweeps that keep the residual up to date, for designs whose Gram matrices would be too large."""

import math
from abc import ABC, abstractmethod

import numpy as np

from mtlopt.base.arrays import Array, Indices
from mtlopt.fast.linalg.anderson import Anderson
from mtlopt.fast.linalg.columns import DenseColumns, SparseColumns
from mtlopt.fast.linalg.tiles import TILE, aligned_zeros, inner_products, subtract_product
from mtlopt.fast.operators.regulariser import Regulariser
from mtlopt.fast.operators.row_updates import NORM_CODES, update_even_row, update_row
from mtlopt.fast.quadratics.quadratic import Estimate, Quadratic
from mtlopt.fast.runs.jit import kernel


class ColumnSweeper(ABC):
    """Extrapolates W and its residual together, since the residual is linear in W."""

    memory = 5

    def __init__(self, penalty: Regulariser, W: Array, residual: Array) -> None:
        # Both live in one array, which is what the extrapolation works on.
        self.penalty, self.state = penalty, aligned_zeros(residual.size + W.size)[: residual.size + W.size]
        self.W, self.residual = self._parts(self.state, W.shape, residual.shape)
        self.W[:], self.residual[:] = W, residual
        self.thresholds = penalty.form.dual_limit * penalty.norm.weights
        self.norm = NORM_CODES[penalty.name]
        self.anderson = Anderson(self.memory)
        # The last sweep's change of the residual. It is extrapolated only if another sweep follows.
        self.move: Array | None = None

    @staticmethod
    def _parts(
        state: Array, W_shape: tuple[int, ...], residual_shape: tuple[int, ...]
    ) -> tuple[Array, Array]:
        size = math.prod(residual_shape)
        return state[size:].reshape(W_shape), state[:size].reshape(residual_shape)

    @abstractmethod
    def _sweep(self) -> None: ...

    @abstractmethod
    def _loss_change(self, residual: Array) -> float: ...

    @abstractmethod
    def _correlation(self) -> Array: ...

    def sweep(self, sweeps: int) -> Estimate:
        for _ in range(sweeps):
            mixed = None if self.move is None else self.anderson.extrapolate(self.state, self.move)
            if mixed is not None:
                W, residual = self._parts(mixed, self.W.shape, self.residual.shape)
                if self._loss_change(residual) + self.penalty.cost(W) < self.penalty.cost(self.W):
                    self.state[:] = mixed
            self.move = self.residual.copy()
            self._sweep()
            np.subtract(self.residual, self.move, out=self.move)
        return Estimate(self.W.copy(), self._correlation())


class DenseSweeper(ColumnSweeper):
    """One dense design for all tasks. The residual is whitened, and T × n."""

    memory = 3  # Dense sweeps are so quick that a longer one costs more than it saves.

    def __init__(self, model: Quadratic, penalty: Regulariser, start: Estimate) -> None:
        self.columns: DenseColumns = model.curvature.dense_columns
        super().__init__(penalty, start.W, self.columns.residual(model.origin_dual, start.W - model.origin.W))

    def _sweep(self) -> None:
        features, tile_grams = self.columns.features, self.columns.tile_grams
        _sweep_dense(features, tile_grams, self.thresholds, self.norm, self.W, self.residual)

    def _loss_change(self, residual: Array) -> float:
        return 0.5 * float(np.vdot(residual - self.residual, residual + self.residual))

    def _correlation(self) -> Array:
        return self.columns.correlate(self.residual)


class SparseSweeper(ColumnSweeper):
    """Any design, stored by column. The residual is the dual point a, laid out like the columns' weights."""

    def __init__(self, model: Quadratic, penalty: Regulariser, start: Estimate) -> None:
        curvature = model.curvature
        self.columns: SparseColumns = curvature.sparse_columns
        change = curvature.fitted_change(start.W - model.origin.W)
        super().__init__(
            penalty, start.W, self.columns.lay_out(model.origin_dual - curvature.weights * change)
        )
        self.totals, self.means = curvature.totals, np.broadcast_to(curvature.means, self.W.shape).copy()

    def _sweep(self) -> None:
        columns = self.columns
        entries = columns.starts, columns.rows, columns.values, columns.first_task, columns.weights
        statistics = columns.diagonal, self.means, self.totals
        _sweep_sparse(*entries, *statistics, self.thresholds, self.norm, self.W, self.residual)

    def _loss_change(self, residual: Array) -> float:
        step = (residual - self.residual) * self.columns.inverse_weights
        return 0.5 * float(np.vdot(step, residual + self.residual))

    def _correlation(self) -> Array:
        return self.columns.correlate(self.residual)


@kernel
def _sweep_dense(
    features: Array, tile_grams: Array, thresholds: Array, norm: int, W: Array, R: Array
) -> None:
    k, T = W.shape
    correlations, changes = np.empty((TILE, T)), np.empty((TILE, T))
    h, w = np.empty(T), np.empty(T)
    for first in range(0, k, TILE):
        panel, moved = features[first : first + TILE], False
        inner_products(panel, R, correlations)
        for m in range(len(panel)):
            j, u = first + m, correlations[m]
            curvature = tile_grams[j, m]
            for t in range(T):
                u[t] += curvature * W[j, t]
            for earlier in range(m):
                for t in range(T):
                    u[t] -= tile_grams[j, earlier] * changes[earlier, t]
            update_even_row(norm, u, curvature, thresholds[j], h, w)
            for t in range(T):
                changes[m, t] = w[t] - W[j, t]
                W[j, t] = w[t]
                moved |= changes[m, t] != 0.0
        if moved:
            subtract_product(changes, panel, R)


@kernel
def _sweep_sparse(
    starts: Indices,
    rows: Indices,
    values: Array,
    first_task: Indices,
    weights: Array,
    diagonal: Array,
    means: Array,
    totals: Array,
    thresholds: Array,
    norm: int,
    W: Array,
    R: Array,
) -> None:
    """The intercepts follow each step through `offsets`, which reach every residual only at the end."""
    k, T = W.shape
    u, w, offsets = np.empty(T), np.empty(T), np.zeros(T)
    for j in range(k):
        for t in range(T):
            u[t] = diagonal[j, t] * W[j, t] + offsets[t] * totals[t] * means[j, t]
        for entry in range(starts[j], starts[j + 1]):
            i = rows[entry]
            for cell in range(R.shape[1]):
                u[first_task[i] + cell] += values[entry] * R[i, cell]
        update_row(norm, u, diagonal[j], thresholds[j], w)
        moved = False
        for t in range(T):
            W[j, t], w[t] = w[t], w[t] - W[j, t]
            offsets[t] += means[j, t] * w[t]
            moved |= w[t] != 0.0
        if moved:
            for entry in range(starts[j], starts[j + 1]):
                i = rows[entry]
                for cell in range(R.shape[1]):
                    R[i, cell] -= weights[i, cell] * values[entry] * w[first_task[i] + cell]
    for i in range(len(R)):
        for cell in range(R.shape[1]):
            R[i, cell] += weights[i, cell] * offsets[first_task[i] + cell]
