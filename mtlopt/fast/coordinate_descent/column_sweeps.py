"""Coordinate sweeps that keep the residual up to date, for designs whose Gram matrices would be too large."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from functools import partial

import numpy as np

from mtlopt.base.arrays import Array, Indices, Mask
from mtlopt.fast.linalg.anderson import remember_and_mix
from mtlopt.fast.linalg.columns import DenseColumns, SparseColumns, TaskColumns
from mtlopt.fast.linalg.lanes import SINGLES, load, spread, store, total
from mtlopt.fast.linalg.tiles import TILE, aligned_singles, aligned_zeros
from mtlopt.fast.operators.regulariser import Regulariser
from mtlopt.fast.operators.row_updates import L1INF, L21, Rule, update_row
from mtlopt.fast.quadratics.quadratic import Estimate, Quadratic, nonzero_rows
from mtlopt.fast.runs.jit import inlined, kernel

_NEAR = 0.97
# Slightly longer steps save about a tenth of the sweeps.
_OVER_RELAXATION = 1.1


class ColumnSweeper(ABC):
    """Extrapolates W and its residual together, since the residual is linear in W.

    Sweeps work on `change`, the residual's change since the last look at the correlation. Errors of single precision
    thus shrink with the steps, and the caller's next residual undoes what is left. Up to a constant, the loss is
    ½ Σ metric · change² − ⟨correlation, W⟩.
    """

    memory = 5

    def __init__(self, penalty: Regulariser, start: Estimate, change: np.ndarray, metric: Array) -> None:
        self.penalty, self.change, self.metric = penalty, change, metric
        self.estimate = Estimate(start.W, start.correlation.copy())
        n, size = change.size, change.size + start.W.size
        # The residual before the last sweep and W after it live in one array, which is what the extrapolation mixes.
        vectors = aligned_zeros(self.memory + 2, size)
        self.state, self.base = vectors[0, :size], np.zeros(n)
        self.W = self.state[n:].reshape(start.W.shape)
        self.W[:] = start.W
        products = np.zeros((self.memory, self.memory))
        self.history = vectors[2:], aligned_zeros(self.memory, n), products, vectors[1]
        self.count, self.visited = 0, nonzero_rows(start.W)

    @abstractmethod
    def _sweep(self) -> None: ...

    @abstractmethod
    def _correlate_change(self) -> Array: ...

    def sweep(self, sweeps: int) -> Estimate:
        penalty, correlation, change = self.penalty, self.estimate.correlation, self.change.reshape(-1)
        # A row that is zero and well within its threshold is left out until that changes.
        self.visited |= penalty.row_dual_norms(correlation) > _NEAR * penalty.form.dual_limit
        objective = self.metric, self.base, correlation, penalty.thresholds, penalty.rule
        for count in range(self.count, self.count + sweeps):
            if count:
                _extrapolate(self.state, change, *objective, *self.history, count - 1)
            self._sweep()
        self.count += sweeps
        self.estimate = Estimate(self.W.copy(), correlation + self._correlate_change())
        self.base += change
        change[:] = 0.0
        return self.estimate


class DenseSweeper(ColumnSweeper):
    """One dense design for all tasks. The change is whitened, and T × n."""

    memory = 3  # Dense sweeps are so quick that a longer one costs more than it saves.

    def __init__(self, model: Quadratic, penalty: Regulariser, start: Estimate) -> None:
        self.columns: DenseColumns = model.curvature.dense_columns
        change = aligned_singles(start.W.shape[1], len(self.columns.roots))
        super().__init__(penalty, start, change, np.ones(change.size))

    def _sweep(self) -> None:
        columns, penalty = self.columns, self.penalty
        problem = columns.directions, columns.lengths, columns.tile_grams, penalty.thresholds, penalty.rule
        _sweep_dense(*problem, self.estimate.correlation, self.visited, self.W, self.change)

    def _correlate_change(self) -> Array:
        return self.columns.lengths[:, None] * (self.columns.directions @ self.change.T)


class WeightedSweeper(ColumnSweeper):
    """Any design, stored by column. The change is that of the dual point a, laid out like the columns' weights."""

    def __init__(self, model: Quadratic, penalty: Regulariser, start: Estimate) -> None:
        self.columns = columns = model.curvature.weighted_columns
        sweep: Callable[..., None]
        if isinstance(columns, TaskColumns):
            layout = columns.directions, columns.lengths, columns.firsts, columns.starts
            sweep, change = _sweep_tasks, aligned_singles(1, len(columns.weights))
        else:
            assert isinstance(columns, SparseColumns)
            layout = columns.starts, columns.rows, columns.values, columns.first_task
            sweep, change = _sweep_sparse, np.zeros(columns.weights.shape)
        curvature = columns.weights, columns.diagonal, columns.means, columns.totals
        self.kernel = partial(sweep, *layout, *curvature, penalty.thresholds, penalty.rule)
        super().__init__(penalty, start, change, columns.inverse_weights.ravel())

    def _sweep(self) -> None:
        self.kernel(self.estimate.correlation, self.visited, self.W, self.change)

    def _correlate_change(self) -> Array:
        return self.columns.correlate(self.change)


@kernel
def _extrapolate(
    state: Array,
    change: np.ndarray,
    metric: Array,
    base: Array,
    slopes: Array,
    thresholds: Array,
    rule: Rule,
    results: Array,
    moves: Array,
    products: Array,
    mixed: Array,
    count: int,
) -> None:
    """Take in sweep number `count`, and move to the mixture of the last few if that is lower."""
    move = mixed[: len(base)]
    for i in range(len(base)):
        move[i], state[i] = (base[i] - state[i]) + change[i], base[i] + change[i]
    is_mixed = remember_and_mix(state, move, results, moves, products, count, mixed)
    if is_mixed and _objective_change(state, mixed, metric, base, slopes, thresholds, rule) < 0.0:
        for i in range(len(state)):
            state[i] = mixed[i]
        for i in range(len(base)):
            change[i] = state[i] - base[i]


@inlined
def _objective_change(
    state: Array, mixed: Array, metric: Array, base: Array, slopes: Array, thresholds: Array, rule: Rule
) -> float:
    n, T, change, norm, flat = len(base), slopes.shape[1], 0.0, rule[0], slopes.reshape(slopes.size)
    for i in range(n):
        change += 0.5 * (mixed[i] - state[i]) * metric[i] * ((mixed[i] - base[i]) + (state[i] - base[i]))
    for i in range(len(flat)):
        change -= flat[i] * (mixed[np.uintp(n + i)] - state[np.uintp(n + i)])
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
    return change


@kernel
def _pass_over_residual(
    features: Array, last: int, first: int, changes: np.ndarray, R: Array, out: Array
) -> None:
    """Take the changes of the tile from `last` on out of R, and correlate what is left with that from `first` on."""
    width, end = R.shape[1] // SINGLES, len(features) - 1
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
                u[t], h[t], w[t] = slopes[j, t] + lengths[j] * u[t] + curvature * W[j, t], curvature, W[j, t]
            for earlier in range(m):
                for t in range(T):
                    u[t] -= tile_grams[j, earlier] * changes[earlier, t]
            update_row(rule, u, h, thresholds[j], w)
            for t in range(T):
                changes[m, t] = w[t] - W[j, t]
                W[j, t], singles[m, t] = w[t], lengths[j] * changes[m, t]
        last = first


@kernel
def _sweep_tasks(
    directions: np.ndarray,
    lengths: Array,
    firsts: Indices,
    starts: Indices,
    weights: Array,
    diagonal: Array,
    means: Array,
    totals: Array,
    thresholds: Array,
    rule: Rule,
    slopes: Array,
    visited: Mask,
    W: Array,
    R: Array,
) -> None:
    """A row's change reaches the residual in the pass that reads the next row, which hides the wait for memory.

    The intercepts follow each step through `offsets`, which reach every residual only at the end.
    """
    (k, T), width, last = W.shape, directions.shape[1] // SINGLES, 0
    u, w, changes, offsets = np.empty(T), np.empty(T), np.zeros(T, np.float32), np.zeros(T)
    for j in range(k):
        if not visited[j]:
            continue
        for t in range(T):
            sums, change, first = spread(np.float32(0.0)), spread(changes[t]), firsts[t] - starts[t]
            for i in range(starts[t], starts[t + 1]):
                value = load(R, i) - change * load(weights, i) * load(directions, last * width + first + i)
                sums += load(directions, j * width + first + i) * value
                store(R, i, value)
            u[t] = lengths[j] * total(sums)
        for t in range(T):
            u[t] += slopes[j, t] + diagonal[j, t] * W[j, t] + offsets[t] * totals[t] * means[j, t]
            w[t] = W[j, t]
        update_row(rule, u, diagonal[j], thresholds[j], w)
        for t in range(T):
            step, W[j, t] = w[t] - W[j, t], w[t]
            changes[t] = lengths[j] * step
            offsets[t] += means[j, t] * step
        last = j
    for t in range(T):
        first = last * width + firsts[t] - starts[t]
        for i in range(starts[t], starts[t + 1]):
            move = spread(np.float32(offsets[t])) - spread(changes[t]) * load(directions, first + i)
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
    slopes: Array,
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
            u[t] = slopes[j, t] + diagonal[j, t] * W[j, t] + offsets[t] * totals[t] * means[j, t]
            w[t] = W[j, t]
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
