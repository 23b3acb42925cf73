"""A weighted design stored feature by feature, for solvers that do without Gram matrices."""

from abc import ABC, abstractmethod
from functools import cached_property

import numpy as np
from scipy import sparse

from mtlopt.base.arrays import Array, Indices
from mtlopt.base.checks import read_only
from mtlopt.base.designs import Design, SharedDesign, StackedDesign
from mtlopt.fast.linalg.grams import whitened
from mtlopt.fast.linalg.lanes import WIDTH, load, spread, total
from mtlopt.fast.linalg.tiles import TILE, aligned_singles, aligned_zeros
from mtlopt.fast.runs.jit import kernel


class DenseColumns:
    """One dense design with the same row weights in all tasks, as √h (X − mean)."""

    def __init__(self, design: SharedDesign, weights: Array, mean: Array) -> None:
        self.design, self.roots = design, np.sqrt(weights)
        self.matrix = read_only(whitened(design.matrix, weights, mean))

    @cached_property
    def lengths(self) -> Array:
        return np.sqrt(np.einsum("ij,ij->j", self.matrix, self.matrix))

    @cached_property
    def directions(self) -> np.ndarray:
        """The columns over their lengths, transposed and in single precision."""
        directions = aligned_singles(*self.matrix.shape[::-1])
        _transpose_scaled(self.matrix, 1.0 / np.where(self.lengths > 0, self.lengths, np.inf), directions)
        return directions

    @cached_property
    def tile_grams(self) -> Array:
        """The inner products of each column with those of its own tile."""
        return _tile_grams(self.directions, self.lengths)


class WeightedColumns(ABC):
    """Any design with a weight for each observation. Values are laid out like `weights`."""

    def __init__(self, design: Design, weights: Array, means: Array, totals: Array) -> None:
        self.design = design
        self._arrange()
        self.weights = self.lay_out(weights)
        self.inverse_weights = 1.0 / np.where(self.weights > 0, self.weights, np.inf)
        raw = self._squares(weights)
        centred = raw - totals * means**2
        self.diagonal = centred * (centred > 1e-13 * raw)

    @abstractmethod
    def _arrange(self) -> None: ...

    @abstractmethod
    def _squares(self, weights: Array) -> Array:
        """Return each task's weighted sum of squares of each feature."""

    @abstractmethod
    def lay_out(self, values: Array) -> Array: ...

    @abstractmethod
    def correlate(self, values: Array) -> Array: ...


class TaskColumns(WeightedColumns):
    """A dense design, in which each task's rows are padded to whole groups of lanes.

    Counted in those groups, task t has the values from `starts[t]` on, and the features from `firsts[t]` on.
    """

    def _arrange(self) -> None:
        design, (n, k) = self.design, self.design.matrix.shape
        is_stacked = isinstance(design, StackedDesign)
        rows = design.starts if isinstance(design, StackedDesign) else n * np.arange(design.n_tasks + 1)
        self.starts = np.r_[0, np.cumsum(-(-np.diff(rows) // WIDTH))]
        self.firsts = self.starts * is_stacked
        self.places = design.row + (WIDTH * self.starts - rows * is_stacked)[design.task]
        by_row = np.sort(self.places) if is_stacked else np.arange(n)
        self.features = aligned_zeros(k, by_row[-1] + 1)
        _transpose(design.matrix, by_row, self.features)

    def _squares(self, weights: Array) -> Array:
        return _task_products(self.features, self.firsts, self.starts, self.weights, True)

    def lay_out(self, values: Array) -> Array:
        padded = aligned_zeros(WIDTH * self.starts[-1])
        padded[self.places] = values
        return padded

    def correlate(self, values: Array) -> Array:
        return _task_products(self.features, self.firsts, self.starts, values, False)


class SparseColumns(WeightedColumns):
    """Row i of the design serves the tasks from `first_task[i]` on, one for each column of `weights`."""

    def _arrange(self) -> None:
        design, by_column = self.design, sparse.csc_array(self.design.matrix)
        self.starts, self.rows = by_column.indptr.astype(np.intp), by_column.indices.astype(np.intp)
        self.values = by_column.data
        self.first_task = np.zeros(by_column.shape[0], dtype=np.intp)
        if isinstance(design, StackedDesign):
            self.first_task[design.row] = design.task

    def _squares(self, weights: Array) -> Array:
        return self.design.squared().correlate(weights)

    def lay_out(self, values: Array) -> Array:
        if isinstance(self.design, StackedDesign):
            return self.design.by_task(values)[:, None]
        assert isinstance(self.design, SharedDesign)
        return self.design.as_table(values).copy()

    def correlate(self, values: Array) -> Array:
        design = self.design
        return design.correlate(values[design.row, design.task - self.first_task[design.row]])


@kernel
def _task_products(features: Array, firsts: Indices, starts: Indices, values: Array, squared: bool) -> Array:
    products, width = np.empty((len(features), len(starts) - 1)), features.shape[1] // WIDTH
    for j in range(len(features)):
        for t in range(len(starts) - 1):
            sums, first = spread(0.0), j * width + firsts[t] - starts[t]
            for i in range(starts[t], starts[t + 1]):
                x = load(features, first + i)
                sums += (x * x if squared else x) * load(values, i)
            products[j, t] = total(sums)
    return products


@kernel
def _transpose(matrix: Array, places: Indices, out: Array) -> None:
    for first in range(0, len(matrix), 8):
        for j in range(matrix.shape[1]):
            for i in range(np.uintp(first), np.uintp(min(first + 8, len(matrix)))):
                out[j, np.uintp(places[i])] = matrix[i, j]


@kernel
def _transpose_scaled(matrix: Array, factors: Array, out: np.ndarray) -> None:
    for first in range(0, matrix.shape[1], 8):
        for i in range(matrix.shape[0]):
            for j in range(first, min(first + 8, matrix.shape[1])):
                out[j, i] = matrix[i, j] * factors[j]


@kernel
def _tile_grams(directions: np.ndarray, lengths: Array) -> Array:
    grams, width = np.zeros((len(directions), TILE)), directions.shape[1] // (2 * WIDTH)
    for j in range(len(directions)):
        for other in range(j - j % TILE, j + 1):
            sums = spread(np.float32(0.0))
            for i in range(width):
                sums += load(directions, j * width + i) * load(directions, other * width + i)
            grams[j, other % TILE] = lengths[j] * lengths[other] * total(sums)
    return grams
