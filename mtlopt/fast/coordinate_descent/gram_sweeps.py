"""Coordinate sweeps over the rows of W on Gram matrices, with Anderson extrapolation."""

import numpy as np

from mtlopt.base.arrays import Array
from mtlopt.fast.linalg.anderson import mixing_weights
from mtlopt.fast.linalg.tiles import TILE, aligned_zeros, subtract_product
from mtlopt.fast.operators.regulariser import Regulariser
from mtlopt.fast.operators.row_updates import NORM_CODES, finish_norm, grow_norm, update_row
from mtlopt.fast.quadratics.quadratic import Estimate, Quadratic
from mtlopt.fast.runs.jit import kernel

# The sweeps that an extrapolation combines.
_MEMORY = 8


class GramSweeper:
    """Holds W and its correlation as one 2 × T × k state, since extrapolation is linear in both."""

    def __init__(self, model: Quadratic, penalty: Regulariser, start: Estimate) -> None:
        grams = model.curvature.grams
        self.matrices = grams.padded
        self.diagonal = np.broadcast_to(grams.diagonal, start.W.shape).copy()
        self.thresholds = penalty.form.dual_limit * penalty.norm.weights
        self.norm = NORM_CODES[penalty.name]
        self.k, T = start.W.shape
        self.state = aligned_zeros(2, T, self.k)
        self.state[0, :, : self.k], self.state[1, :, : self.k] = start.W.T, start.correlation.T
        self.results = aligned_zeros(_MEMORY, self.state.size)
        self.moves = np.empty((_MEMORY, self.state[0].size))
        self.products = np.zeros((_MEMORY, _MEMORY))
        self.count = 0

    def sweep(self, sweeps: int) -> Estimate:
        problem = self.matrices, self.diagonal, self.thresholds, self.norm
        memory = self.results, self.moves, self.products, self.count
        self.count = _accelerated_sweeps(*problem, self.state, *memory, sweeps)
        return Estimate(self.state[0, :, : self.k].T.copy(), self.state[1, :, : self.k].T.copy())


@kernel
def _sweep(matrices: Array, diagonal: Array, thresholds: Array, norm: int, W: Array, R: Array) -> None:
    """Minimise over each row in turn. W and its correlation R are T × k."""
    T, k = len(W), len(thresholds)
    shared = len(matrices) == 1 and T > 1
    u, w = np.empty(T), np.empty(T)
    changes = np.empty((TILE, T))
    for first in range(0, k, TILE):
        size, moved = min(TILE, k - first), False
        for m in range(size):
            j = first + m
            for t in range(T):
                u[t] = R[t, j] + diagonal[j, t] * W[t, j]
            if shared:
                for earlier in range(m):
                    coupling = matrices[0, j, first + earlier]
                    for t in range(T):
                        u[t] -= coupling * changes[earlier, t]
            update_row(norm, u, diagonal[j], thresholds[j], w)
            for t in range(T):
                change = changes[m, t] = w[t] - W[t, j]
                W[t, j] = w[t]
                moved |= change != 0.0
                if change != 0.0 and not shared:
                    for i in range(R.shape[1]):
                        R[t, i] -= change * matrices[t, j, i]
        if shared and moved:
            subtract_product(changes, matrices[0, first : first + size], R)


@kernel
def _objective_change(thresholds: Array, norm: int, before: Array, after: Array) -> float:
    T, k = before.shape[1], len(thresholds)
    change, sizes = 0.0, np.zeros((2, k))
    for t in range(T):
        for j in range(k):
            change -= 0.5 * (before[1, t, j] + after[1, t, j]) * (after[0, t, j] - before[0, t, j])
        for j in range(k):
            sizes[0, j] = grow_norm(norm, sizes[0, j], before[0, t, j])
            sizes[1, j] = grow_norm(norm, sizes[1, j], after[0, t, j])
    for j in range(k):
        change += thresholds[j] * (finish_norm(norm, sizes[1, j]) - finish_norm(norm, sizes[0, j]))
    return change


@kernel
def _accelerated_sweeps(
    matrices: Array,
    diagonal: Array,
    thresholds: Array,
    norm: int,
    state: Array,
    results: Array,
    moves: Array,
    products: Array,
    count: int,
    sweeps: int,
) -> int:
    """Extrapolate, then sweep, so that the last step always leaves exact zeros. Returns the new `count`."""
    flat, trial = state.reshape(state.size), np.empty(state.shape)
    size = moves.shape[1]
    for _ in range(sweeps):
        stored = min(count, _MEMORY)
        if stored > 1:
            np.dot(mixing_weights(products, stored), results[:stored], trial.reshape(state.size))
            if _objective_change(thresholds, norm, state, trial) < 0.0:
                for i, value in enumerate(trial.reshape(state.size)):
                    flat[i] = value
        slot = count % _MEMORY
        for i in range(size):
            moves[slot, i] = flat[i]
        _sweep(matrices, diagonal, thresholds, norm, state[0], state[1])
        for i in range(size):
            moves[slot, i] = flat[i] - moves[slot, i]
        for i in range(len(flat)):
            results[slot, i] = flat[i]
        count += 1
        for other in range(min(count, _MEMORY)):
            products[slot, other] = products[other, slot] = np.dot(moves[slot], moves[other])
    return count
