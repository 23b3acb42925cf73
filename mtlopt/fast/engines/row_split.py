"""Douglas–Rachford splitting on one Gram matrix, with a step size for each row of W.

A row's stiffness is near the curvature of its norm, so one inverse undoes both that and the correlation of the
features. An iteration then costs what a sweep does, far fewer are needed, and the inverse serves nearby strengths too.
"""

from typing import NamedTuple

import numpy as np

from mtlopt.arrays import Array, row_norms
from mtlopt.fast.engines.anderson import mix, remember
from mtlopt.fast.engines.grams import Grams
from mtlopt.fast.engines.inverses import shifted_inverses
from mtlopt.fast.engines.quadratic import Answer, Estimate, Quadratic
from mtlopt.fast.engines.tiles import aligned_zeros, inner_products
from mtlopt.fast.jit import kernel
from mtlopt.fast.regulariser import Regulariser
from mtlopt.fast.row_updates import NORM_CODES, update_row

_MEMORY = 8
_RELAXATION = 1.6
# The stiffness as a share of the norm's curvature, and its limit as a share of the Gram matrix's diagonal.
_OF_NORM, _OF_DIAGONAL = 0.6, 0.4
# The root mean square drift in the logarithm of the stiffness at which a new inverse pays.
_DRIFT = 0.5


class Metric(NamedTuple):
    """`inverse` is (G + diag(stiffness))⁻¹, with its rows on whole cache lines."""

    grams: Grams
    stiffness: Array
    inverse: Array


def fitting_metric(grams: Grams, thresholds: Array, W: Array, last: Metric | None) -> Metric:
    diagonal = grams.diagonal[:, 0]
    limit = _OF_DIAGONAL * np.where(diagonal > 0, diagonal, 1.0)
    stiffness = 1.0 / (row_norms(W) / (_OF_NORM * thresholds) + 1.0 / limit)
    if last and last.grams is grams and np.mean(np.log(stiffness / last.stiffness) ** 2) < _DRIFT**2:
        return last
    inverse = aligned_zeros(len(W), len(W))
    inverse[:, : len(W)] = shifted_inverses(grams.matrices, stiffness[:, None])[0]
    return Metric(grams, stiffness, inverse)


class RowSplitter:
    """Works on changes from `start`, so that the inverse's rounding shrinks with them. Its arrays are T × k."""

    def __init__(self, model: Quadratic, penalty: Regulariser, start: Estimate, metric: Metric) -> None:
        self.model, self.metric, self.start = model, metric, start
        self.thresholds, self.norm = penalty.form.dual_limit * penalty.norm.weights, NORM_CODES[penalty.name]
        k, T = start.W.shape
        self.state = aligned_zeros(5, T, k)
        origin, pull, z = self.state[:3, :, :k]
        origin[:], pull[:] = start.W.T, start.correlation.T
        z[:] = -pull / metric.stiffness
        self.memory = (
            np.empty((_MEMORY, T * self.state.shape[2])),
            np.empty((_MEMORY, T * self.state.shape[2])),
            np.zeros((_MEMORY, _MEMORY)),
        )
        self.count = 0

    def advance(self, iterations: int) -> Answer:
        problem = self.metric.inverse, self.metric.stiffness, self.thresholds, self.norm
        _iterate(*problem, self.state, *self.memory, self.count, iterations)
        self.count += iterations
        change, sparse = self.state[3:, :, : len(self.thresholds)]
        return Answer(self.model.at(sparse.T.copy()), self.model.at(self.start.W + change.T))


@kernel
def _iterate(
    inverse: Array,
    stiffness: Array,
    thresholds: Array,
    norm: int,
    state: Array,
    results: Array,
    moves: Array,
    products: Array,
    first: int,
    iterations: int,
) -> None:
    origin, pull, z, change, sparse = state[0], state[1], state[2], state[3], state[4]
    T, k = len(z), len(stiffness)
    move, u, h, w = np.zeros(z.shape), np.empty(T), np.empty(T), np.empty(T)
    right, product = np.zeros(z.shape), np.empty((k, T))
    for count in range(first, first + iterations):
        for t in range(T):
            for j in range(k):
                right[t, j] = pull[t, j] + stiffness[j] * z[t, j]
        inner_products(inverse, right, product)
        for j in range(k):
            for t in range(T):
                change[t, j] = product[j, t]
                h[t], u[t] = stiffness[j], stiffness[j] * (origin[t, j] + 2.0 * product[j, t] - z[t, j])
            update_row(norm, u, h, thresholds[j], w)
            root = np.sqrt(stiffness[j])
            for t in range(T):
                step = _RELAXATION * (w[t] - origin[t, j] - product[j, t])
                sparse[t, j], move[t, j] = w[t], root * step
                z[t, j] += step
        flat = z.reshape(z.size)
        remember(flat, move.reshape(z.size), results, moves, products, count)
        if count:
            mix(results, products, min(count + 1, _MEMORY), flat)
