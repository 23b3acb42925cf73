"""Products of one dense matrix with a column for each task, by whichever of tiles, BLAS and threads suits the shape."""

from functools import reduce

import numpy as np

from mtlopt.base.arrays import Array
from mtlopt.base.threads import in_spans
from mtlopt.fast.linalg.tiles import inner_products, subtract_product

_MOST_THIN_COLUMNS = 16
# Below this many entries a call costs more than tiles save.
_FEWEST_ENTRIES = 20_000
# BLAS packs the thin factor again for each piece, so pieces are larger than compiled ones.
_PIECE_ROWS, _COARSENESS = 128, 8


def _suits_tiles(matrix: Array, columns: Array) -> bool:
    is_thin = 1 < columns.shape[1] <= _MOST_THIN_COLUMNS
    return is_thin and matrix.size >= _FEWEST_ENTRIES and matrix.shape[1] >= 64 and matrix.flags.c_contiguous


def _in_pieces(matrix: Array, columns: Array) -> Array:
    out = np.empty((len(matrix), columns.shape[1]))

    def multiply(own: slice) -> None:
        rows = slice(own.start * _PIECE_ROWS, own.stop * _PIECE_ROWS)
        np.matmul(matrix[rows], columns, out=out[rows])

    in_spans(multiply, -(-len(matrix) // _PIECE_ROWS), matrix.size * columns.shape[1] / _COARSENESS)
    return out


def product(matrix: Array, columns: Array) -> Array:
    if not _suits_tiles(matrix, columns):
        return _in_pieces(matrix, columns)
    out = np.empty((len(matrix), columns.shape[1]))
    inner_products(matrix, columns.T.copy(), out)
    return out


def transposed_product(matrix: Array, columns: Array) -> Array:
    if not _suits_tiles(matrix, columns):
        return _in_pieces(matrix.T, columns)
    out = np.zeros((columns.shape[1], matrix.shape[1]))
    subtract_product(np.negative(columns, order="C"), matrix, out)
    return out.T.copy()


def gram_matrix(matrix: Array) -> Array:
    """Return matrixᵀ matrix. A long one is summed over parts, which together take less memory than it does."""
    n, k = matrix.shape
    if n * k * k < 1e9:
        return matrix.T @ matrix
    parts = np.array_split(matrix, min(max(n // (2 * k), 1), 16))
    spans = in_spans(
        lambda own: reduce(np.add, (part.T @ part for part in parts[own])),
        len(parts),
        n * k * k / _COARSENESS,
    )
    return reduce(np.add, spans)
