"""A weighted design stored feature by feature, for solvers that do without Gram matrices."""

from functools import cached_property

import numpy as np
from scipy import sparse

from mtlopt.base.arrays import Array
from mtlopt.base.designs import Design, SharedDesign, StackedDesign
from mtlopt.fast.linalg.grams import whitened
from mtlopt.fast.linalg.tiles import TILE, aligned_zeros, inner_products, subtract_product
from mtlopt.fast.runs.jit import kernel


class DenseColumns:
    """One dense design with the same row weights in all tasks. `features` is √h (X − mean), transposed."""

    def __init__(self, design: SharedDesign, weights: Array, mean: Array) -> None:
        self.design, self.roots = design, np.sqrt(weights)
        self.features = aligned_zeros(*design.matrix.shape[::-1])
        _transpose(np.ascontiguousarray(whitened(design.matrix, weights, mean)), self.features)

    @cached_property
    def tile_grams(self) -> Array:
        """The inner products of each feature with those of its own tile."""
        return _tile_grams(self.features)

    def residual(self, a: Array, step: Array) -> Array:
        """Return the whitened T × n residual, once W has taken `step` from where the dual point was `a`."""
        residual = aligned_zeros(self.design.n_tasks, len(self.roots))
        residual[:, : len(self.roots)] = self.design.as_table(a).T / np.where(self.roots > 0, self.roots, 1.0)
        if step.any():
            subtract_product(step, self.features, residual)
        return residual

    def correlate(self, residual: Array) -> Array:
        correlation = np.empty((len(self.features), len(residual)))
        inner_products(self.features, residual, correlation)
        return correlation


class SparseColumns:
    """Row i of the design serves the tasks from `first_task[i]` on, one for each column of `weights`."""

    def __init__(self, design: Design, weights: Array, means: Array, totals: Array) -> None:
        self.design = design
        by_column = sparse.csc_array(design.matrix)
        self.starts, self.rows = by_column.indptr.astype(np.intp), by_column.indices.astype(np.intp)
        self.values = by_column.data
        self.first_task = np.zeros(by_column.shape[0], dtype=np.intp)
        if isinstance(design, StackedDesign):
            self.first_task[design.row] = design.task
        self.weights = self.lay_out(weights)
        self.inverse_weights = 1.0 / np.where(self.weights > 0, self.weights, np.inf)
        raw = design.squared().correlate(weights)
        centred = raw - totals * means**2
        self.diagonal = centred * (centred > 1e-13 * raw)

    def lay_out(self, values: Array) -> Array:
        if isinstance(self.design, StackedDesign):
            return self.design.by_task(values)[:, None]
        assert isinstance(self.design, SharedDesign)
        return self.design.as_table(values).copy()

    def correlate(self, table: Array) -> Array:
        design = self.design
        return design.correlate(table[design.row, design.task - self.first_task[design.row]])


@kernel
def _transpose(matrix: Array, out: Array) -> None:
    for first in range(0, matrix.shape[1], 8):
        for i in range(matrix.shape[0]):
            for j in range(first, min(first + 8, matrix.shape[1])):
                out[j, i] = matrix[i, j]


@kernel
def _tile_grams(features: Array) -> Array:
    grams = np.empty((len(features), TILE))
    for first in range(0, len(features), TILE):
        panel = features[first : first + TILE]
        inner_products(panel, panel, grams[first : first + TILE])
    return grams
