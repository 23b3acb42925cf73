"""Weighted, centred Gram matrices, one a task or one for all."""

from typing import NamedTuple

import numpy as np

from mtlopt.arrays import Array, Indices, Matrix
from mtlopt.designs import Design, SharedDesign, StackedDesign
from mtlopt.fast.jit import kernel

# Up to this many columns, a compiled loop over tasks beats a BLAS call a task from Python.
_FEW_COLUMNS = 48


class Grams(NamedTuple):
    """Σ_i h_i (x_i − mean)(x_i − mean)ᵀ as B × k × k, and the means as k × B, where B is T or 1."""

    matrices: Array
    means: Array

    @property
    def diagonal(self) -> Array:
        """k × B"""
        return np.diagonal(self.matrices, axis1=1, axis2=2).T

    def times(self, W: Array) -> Array:
        return times_blocks(self.matrices, W)


def times_blocks(matrices: Array, W: Array) -> Array:
    """Multiply each column of W by its task's matrix."""
    if len(matrices) == 1:
        return matrices[0] @ W
    return np.matmul(matrices, np.ascontiguousarray(W.T)[:, :, None])[:, :, 0].T.copy()


def common_weights(design: Design, weights: Array) -> Array | None:
    """Return the weight of each row if all tasks share their rows and weights, and so one Gram matrix."""
    if not isinstance(design, SharedDesign):
        return None
    table = design.as_table(weights)
    return table[:, 0].copy() if (table == table[:, :1]).all() else None


def weighted_grams(design: Design, weights: Array, centre: bool) -> Grams:
    if isinstance(design, SharedDesign):
        common = common_weights(design, weights)
        pieces = [(design.matrix, h) for h in (design.as_table(weights).T if common is None else [common])]
    else:
        assert isinstance(design, StackedDesign)
        ordered = design.by_task(weights)
        if not design.is_sparse and design.matrix.shape[1] <= _FEW_COLUMNS:
            return Grams(*_small_grams(design.matrix, design.starts, ordered, centre))
        pieces = [(X, ordered[span]) for span, X in design.blocks]
    k = design.matrix.shape[1]
    matrices, means = np.empty((len(pieces), k, k)), np.zeros((k, len(pieces)))
    for t, (X, h) in enumerate(pieces):
        if centre:
            means[:, t] = h @ X / h.sum()
        if design.is_sparse:
            matrices[t] = _sparse_gram(X, h, means[:, t])
        else:
            Z = whitened(X, h, means[:, t])
            np.matmul(Z.T, Z, out=matrices[t])
    return Grams(matrices, means)


def whitened(X: Array, weights: Array, mean: Array) -> Array:
    """Return √h (X − mean), which is X itself where that changes nothing."""
    if mean.any():
        X = X - mean
    return X if (weights == 1.0).all() else X * np.sqrt(weights)[:, None]


def _sparse_gram(X: Matrix, weights: Array, mean: Array) -> Array:
    raw = (X.T @ X.multiply(weights[:, None])).toarray()
    gram = raw - weights.sum() * np.outer(mean, mean)
    # Centring a sparse matrix would fill it, so it comes last, and leaves noise where a column is constant.
    varies = np.diagonal(gram) > 1e-13 * np.diagonal(raw)
    return gram * np.outer(varies, varies)


@kernel
def _small_grams(X: Array, starts: Indices, weights: Array, centre: bool) -> tuple[Array, Array]:
    T, k = len(starts) - 1, X.shape[1]
    matrices, means, mean = np.empty((T, k, k)), np.empty((k, T)), np.empty(k)
    for t in range(T):
        rows, h = X[starts[t] : starts[t + 1]], weights[starts[t] : starts[t + 1]]
        total = 0.0
        for j in range(k):
            mean[j] = 0.0
        if centre:
            for i in range(len(h)):
                total += h[i]
                for j in range(k):
                    mean[j] += h[i] * rows[i, j]
        for j in range(k):
            mean[j] = means[j, t] = mean[j] / total if centre else 0.0
        Z = np.empty((len(h), k))
        for i in range(len(h)):
            root = np.sqrt(h[i])
            for j in range(k):
                Z[i, j] = root * (rows[i, j] - mean[j])
        np.dot(Z.T, Z, matrices[t])
    return matrices, means
