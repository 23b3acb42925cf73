"""Coordinate sweeps that keep the residual up to date, for designs whose Gram matrices would be too large."""

import math
from abc import ABC, abstractmethod
from typing import Any

import numpy as np

from mtlopt.base.arrays import Array, Indices, Mask
from mtlopt.fast.linalg.anderson import Anderson
from mtlopt.fast.linalg.columns import DenseColumns, SparseColumns, TaskColumns
from mtlopt.fast.linalg.lanes import WIDTH, load, spread, store, total
from mtlopt.fast.linalg.tiles import TILE, aligned_singles, aligned_zeros
from mtlopt.fast.operators.regulariser import Regulariser
from mtlopt.fast.operators.row_updates import L1INF, L21, Rule, update_even_row, update_row
from mtlopt.fast.quadratics.quadratic import Estimate, Quadratic, nonzero_rows
from mtlopt.fast.runs.jit import kernel

_NEAR = 0.97
# Slightly longer steps save about a tenth of the sweeps.
_OVER_RELAXATION = 1.1


class ColumnSweeper(ABC):
    """Extrapolates W and its residual together, since the residual is linear in W."""

    memory = 5
    # The loss is ½ Σ metric · residual². Without a metric it is ½ ‖residual − base‖² − ⟨slopes, W⟩.
    metric = base = slopes = np.empty(0)

    def __init__(self, penalty: Regulariser, start: Estimate, residual: Array) -> None:
        self.estimate, W = start, start.W
        # Both live in one array, which is what the extrapolation works on.
        self.penalty, self.state = penalty, aligned_zeros(residual.size + W.size)[: residual.size + W.size]
        self.W, self.residual = (
            self.state[residual.size :].reshape(W.shape),
            self.state[: residual.size].reshape(residual.shape),
        )
        self.W[:], self.residual[:] = W, residual
        self.thresholds = penalty.thresholds
        self.rule = penalty.rule
        self.anderson, self.visited = Anderson(self.memory), nonzero_rows(W)
        # The last sweep's change of the residual. It is extrapolated only if another sweep follows.
        self.move: Array | None = None

    @abstractmethod
    def _sweep(self, visited: Mask) -> None: ...

    @abstractmethod
    def _correlation(self) -> Array: ...

    def sweep(self, sweeps: int) -> Estimate:
        # A row that is zero and well within its threshold is left out until that changes.
        near = self.penalty.row_dual_norms(self.estimate.correlation) > _NEAR * self.penalty.form.dual_limit
        self.visited |= near
        for _ in range(sweeps):
            mixed = None if self.move is None else self.anderson.extrapolate(self.state, self.move)
            if mixed is not None:
                _take_if_lower(
                    self.state,
                    mixed,
                    self.metric,
                    self.base,
                    self.slopes,
                    self.thresholds,
                    self.rule,
                    len(self.W.T),
                )
            self.move = self.residual.copy()
            self._sweep(self.visited)
            np.subtract(self.residual, self.move, out=self.move)
        self.estimate = Estimate(self.W.copy(), self._correlation())
        return self.estimate


class DenseSweeper(ColumnSweeper):
    """One dense design for all tasks. The residual holds only its own change, whitened and as T × n.

    Products are in single precision, on the change since the last look at the correlation. Their errors thus shrink
    with the steps, and the caller's next residual undoes what is left.
    """

    memory = 3  # Dense sweeps are so quick that a longer one costs more than it saves.

    def __init__(self, model: Quadratic, penalty: Regulariser, start: Estimate) -> None:
        self.columns: DenseColumns = model.curvature.dense_columns
        self.change = aligned_singles(start.W.shape[1], len(self.columns.roots))
        super().__init__(penalty, start, np.zeros(self.change.shape))
        self.base, self.slopes = np.zeros(self.change.size), start.correlation.flatten()

    def _since_last_look(self) -> np.ndarray:
        return np.subtract(
            self.residual, self.base.reshape(self.change.shape), out=self.change, casting="same_kind"
        )

    def _sweep(self, visited: Mask) -> None:
        columns, before = self.columns, self._since_last_look().copy()
        problem = columns.directions, columns.lengths, columns.tile_grams, self.thresholds, self.rule
        _sweep_dense(*problem, self.slopes.reshape(self.W.shape), visited, self.W, self.change)
        self.residual += self.change - before

    def _correlation(self) -> Array:
        moved = self.columns.directions @ self._since_last_look().T
        correlation = self.slopes.reshape(self.W.shape) + self.columns.lengths[:, None] * moved
        self.base, self.slopes = self.residual.flatten(), correlation.ravel()
        return correlation


class WeightedSweeper(ColumnSweeper):
    """Any design, stored by column. The residual is the dual point a, laid out like the columns' weights."""

    def __init__(self, model: Quadratic, penalty: Regulariser, start: Estimate) -> None:
        curvature = model.curvature
        self.columns = curvature.weighted_columns
        self.metric = self.columns.inverse_weights.ravel()
        change = 0.0 if start is model.origin else curvature.fitted_change(start.W - model.origin.W)
        super().__init__(penalty, start, self.columns.lay_out(model.origin_dual - curvature.weights * change))
        self.totals, self.means = curvature.totals, np.broadcast_to(curvature.means, self.W.shape).copy()

    def _sweep(self, visited: Mask) -> None:
        columns = self.columns
        arrays: list[Any]
        if isinstance(columns, TaskColumns):
            arrays = [columns.features, columns.firsts, columns.starts]
        else:
            assert isinstance(columns, SparseColumns)
            arrays = [columns.starts, columns.rows, columns.values, columns.first_task]
        arrays += [columns.weights, columns.diagonal, self.means, self.totals]
        arrays += [self.thresholds, self.rule, visited, self.W, self.residual]
        (_sweep_tasks if isinstance(columns, TaskColumns) else _sweep_sparse)(*arrays)

    def _correlation(self) -> Array:
        return self.columns.correlate(self.residual)


@kernel
def _take_if_lower(
    state: Array,
    mixed: Array,
    metric: Array,
    base: Array,
    slopes: Array,
    thresholds: Array,
    rule: Rule,
    T: int,
) -> None:
    n, change, norm = len(state) - len(thresholds) * T, 0.0, rule[0]
    for i in range(len(metric)):
        change += 0.5 * (mixed[i] - state[i]) * metric[i] * (mixed[i] + state[i])
    for i in range(len(base)):
        change += 0.5 * (mixed[i] - state[i]) * ((mixed[i] - base[i]) + (state[i] - base[i]))
    for i in range(len(slopes)):
        change -= slopes[i] * (mixed[np.uintp(n + i)] - state[np.uintp(n + i)])
    for j in range(len(thresholds)):
        old = new = squares = 0.0
        for i in range(np.uintp(n + j * T), np.uintp(n + j * T + T)):
            squares += (mixed[i] - state[i]) * (mixed[i] + state[i])
            if norm == L21:
                old, new = old + state[i] * state[i], new + mixed[i] * mixed[i]
            elif norm == L1INF:
                old, new = max(old, abs(state[i])), max(new, abs(mixed[i]))
            else:
                old, new = old + abs(state[i]), new + abs(mixed[i])
        growth = math.sqrt(new) - math.sqrt(old) if norm == L21 else new - old
        change += thresholds[j] * (growth + 0.5 * rule[1] * squares)
    for i in range(len(state) * (change < 0.0)):
        state[i] = mixed[i]


@kernel
def _pass_over_residual(
    features: Array, last: int, first: int, changes: np.ndarray, R: Array, out: Array
) -> None:
    """Take the changes of the tile from `last` on out of R, and correlate what is left with that from `first` on."""
    width, end = R.shape[1] // (2 * WIDTH), len(features) - 1
    p, q, r, s = (
        last * width,
        min(last + 1, end) * width,
        min(last + 2, end) * width,
        min(last + 3, end) * width,
    )
    w, x, y, z = (
        first * width,
        min(first + 1, end) * width,
        min(first + 2, end) * width,
        min(first + 3, end) * width,
    )
    for t in range(0, len(R), 2):
        other = min(t + 1, len(R) - 1)
        a0, a1, a2, a3 = (
            spread(changes[0, t]),
            spread(changes[1, t]),
            spread(changes[2, t]),
            spread(changes[3, t]),
        )
        b0, b1 = spread(changes[0, other]), spread(changes[1, other])
        b2, b3 = spread(changes[2, other]), spread(changes[3, other])
        u0 = u1 = u2 = u3 = v0 = v1 = v2 = v3 = spread(np.float32(0.0))
        for i in range(width):
            f0, f1, f2, f3 = (
                load(features, p + i),
                load(features, q + i),
                load(features, r + i),
                load(features, s + i),
            )
            u = load(R, t * width + i) - a0 * f0 - a1 * f1 - a2 * f2 - a3 * f3
            v = load(R, other * width + i) - b0 * f0 - b1 * f1 - b2 * f2 - b3 * f3
            store(R, t * width + i, u)
            store(R, other * width + i, v)
            f0, f1, f2, f3 = (
                load(features, w + i),
                load(features, x + i),
                load(features, y + i),
                load(features, z + i),
            )
            u0, u1, u2, u3 = u0 + f0 * u, u1 + f1 * u, u2 + f2 * u, u3 + f3 * u
            v0, v1, v2, v3 = v0 + f0 * v, v1 + f1 * v, v2 + f2 * v, v3 + f3 * v
        out[0, t], out[1, t], out[2, t], out[3, t] = total(u0), total(u1), total(u2), total(u3)
        out[0, other], out[1, other], out[2, other], out[3, other] = (
            total(v0),
            total(v1),
            total(v2),
            total(v3),
        )


@kernel
def _sweep_dense(
    directions: Array,
    lengths: Array,
    tile_grams: Array,
    thresholds: Array,
    rule: Rule,
    slopes: Array,
    visited: Mask,
    W: Array,
    R: Array,
) -> None:
    """A tile's changes reach the residual in the pass that reads the next tile. Past the last row they are zero."""
    (k, T), last = W.shape, 0
    correlations, changes, singles = np.empty((TILE, T)), np.empty((TILE, T)), np.zeros((TILE, T), np.float32)
    h, w = np.empty(T), np.empty(T)
    for first in range(0, k + TILE, TILE):
        size, is_wanted = min(k - first, TILE), first >= k
        for m in range(size):
            is_wanted |= visited[first + m]
        if not is_wanted:
            continue
        _pass_over_residual(directions, last, min(first, k - 1), singles, R, correlations)
        for m in range(TILE):
            for t in range(T):
                singles[m, t] = 0.0
        for m in range(size):
            j, u = first + m, correlations[m]
            curvature = tile_grams[j, m] / _OVER_RELAXATION
            for t in range(T):
                u[t] = slopes[j, t] + lengths[j] * u[t] + curvature * W[j, t]
            for earlier in range(m):
                for t in range(T):
                    u[t] -= tile_grams[j, earlier] * changes[earlier, t]
            update_even_row(rule, u, curvature, thresholds[j], h, w)
            for t in range(T):
                changes[m, t] = w[t] - W[j, t]
                W[j, t], singles[m, t] = w[t], lengths[j] * changes[m, t]
        last = first


@kernel
def _sweep_tasks(
    features: Array,
    firsts: Indices,
    starts: Indices,
    weights: Array,
    diagonal: Array,
    means: Array,
    totals: Array,
    thresholds: Array,
    rule: Rule,
    visited: Mask,
    W: Array,
    R: Array,
) -> None:
    """A row's change reaches the residual in the pass that reads the next row, which hides the wait for memory.

    The intercepts follow each step through `offsets`, which reach every residual only at the end.
    """
    (k, T), width, last = W.shape, features.shape[1] // WIDTH, 0
    u, w, changes, offsets = np.empty(T), np.empty(T), np.zeros(T), np.zeros(T)
    for j in range(k):
        if not visited[j]:
            continue
        for t in range(T):
            sums, change, first = spread(0.0), spread(changes[t]), firsts[t] - starts[t]
            for i in range(starts[t], starts[t + 1]):
                value = load(R, i) - change * load(weights, i) * load(features, last * width + first + i)
                sums += load(features, j * width + first + i) * value
                store(R, i, value)
            u[t] = total(sums) + diagonal[j, t] * W[j, t] + offsets[t] * totals[t] * means[j, t]
            w[t] = W[j, t]
        update_row(rule, u, diagonal[j], thresholds[j], w)
        for t in range(T):
            changes[t], W[j, t] = w[t] - W[j, t], w[t]
            offsets[t] += means[j, t] * changes[t]
        last = j
    for t in range(T):
        first = last * width + firsts[t] - starts[t]
        for i in range(starts[t], starts[t + 1]):
            move = spread(offsets[t]) - spread(changes[t]) * load(features, first + i)
            store(R, i, load(R, i) + move * load(weights, i))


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
    rule: Rule,
    visited: Mask,
    W: Array,
    R: Array,
) -> None:
    """The intercepts follow as in `_sweep_tasks`."""
    k, T = W.shape
    u, w, offsets = np.empty(T), np.empty(T), np.zeros(T)
    for j in range(k):
        if not visited[j]:
            continue
        for t in range(T):
            u[t], w[t] = diagonal[j, t] * W[j, t] + offsets[t] * totals[t] * means[j, t], W[j, t]
        for entry in range(starts[j], starts[j + 1]):
            i = rows[entry]
            for cell in range(R.shape[1]):
                u[first_task[i] + cell] += values[entry] * R[i, cell]
        update_row(rule, u, diagonal[j], thresholds[j], w)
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
