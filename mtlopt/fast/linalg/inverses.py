"""Inverses of stacks of positive definite matrices."""

from functools import cached_property

import numpy as np
from scipy.linalg import lapack

from mtlopt.base.arrays import Array
from mtlopt.base.threads import in_spans
from mtlopt.fast.linalg.grams import times_blocks
from mtlopt.fast.linalg.tiles import TILE, aligned_zeros, subtract_product
from mtlopt.fast.runs.jit import kernel

# Many small matrices are eliminated side by side, one in each vector lane. LAPACK wins on large ones.
_FEWEST_LANES, _MOST_LANES = 8, 192
_SMALL, _MEDIUM = 48, 200


def shifted_inverses(matrices: Array, shifts: Array) -> Array:
    """Return (matrices[t] + diag(shifts[:, t]))⁻¹ for each t. Either argument may hold one for all.

    Raises LinAlgError unless they are numerically positive definite.
    """
    count, k = max(len(matrices), shifts.shape[1]), len(shifts)
    inverses = np.empty((count, k, k))
    inverses[:] = matrices
    inverses.reshape(count, -1)[:, :: k + 1] += shifts.T
    if k <= _SMALL and count >= _FEWEST_LANES:
        batches = (inverses[first : first + _MOST_LANES] for first in range(0, count, _MOST_LANES))
        if not all(map(_invert_side_by_side, batches)):
            raise np.linalg.LinAlgError("matrix is not positive definite")
        return inverses
    if k <= _MEDIUM:
        if not all(
            in_spans(
                lambda own: _invert_in_tiles(inverses[own], aligned_zeros(k + 2 * TILE, k)),
                count,
                3 * count * k**3,
            )
        ):
            raise np.linalg.LinAlgError("matrix is not positive definite")
        return inverses
    for matrix in inverses:
        factor = cholesky(matrix)
        lapack.dpotri(factor, lower=True, overwrite_c=True)
        _mirror_upper(matrix)
    return inverses


class ShiftedSystem:
    """Solves with matrices[t] + diag(shifts[:, t]). One matrix for all tasks is inverted only on demand."""

    def __init__(self, matrices: Array, shifts: Array) -> None:
        self.factor = None
        if len(matrices) == shifts.shape[1] == 1:
            shifted = matrices[0].copy()
            shifted.flat[:: len(shifted) + 1] += shifts[:, 0]
            self.factor = cholesky(shifted)
        else:
            self.inverses = shifted_inverses(matrices, shifts)

    @cached_property
    def inverses(self) -> Array:
        inverse = lapack.dpotri(self.factor, lower=True)[0].T
        _mirror_upper(inverse)
        return inverse[None]

    def solve(self, right: Array) -> Array:
        return times_blocks(self.inverses, right) if self.factor is None else solve_with(self.factor, right)


def cholesky(matrix: Array) -> Array:
    """Overwrite a symmetric C-ordered matrix, and return its lower factor in LAPACK's order."""
    factor, failed = lapack.dpotrf(matrix.T, lower=True, overwrite_a=True, clean=False)
    if failed or not np.isfinite(factor[-1, -1]):
        raise np.linalg.LinAlgError("matrix is not positive definite")
    return factor


def solve_with(factor: Array, right: Array) -> Array:
    return lapack.dpotrs(factor, right, lower=True)[0]


@kernel
def _mirror_upper(matrix: Array) -> None:
    for i in range(len(matrix)):
        for j in range(i):
            matrix[i, j] = matrix[j, i]


@kernel
def _invert_side_by_side(matrices: Array) -> bool:
    """Apply the symmetric sweep operator to every pivot, which leaves minus the inverse."""
    count, k = matrices.shape[0], matrices.shape[1]
    lower, column = np.empty((_packed(k, 0), count)), np.empty((k, count))
    ratio, reciprocal = np.empty(count), np.empty(count)
    for t in range(count):
        for i in range(k):
            for j in range(i + 1):
                lower[_packed(i, j), t] = matrices[t, i, j]
    for p in range(k):
        for i in range(k):
            entry = lower[_packed(i, p)]
            for t in range(count):
                column[i, t] = entry[t]
        for t in range(count):
            if not column[p, t] > 0.0:
                return False
            reciprocal[t] = 1.0 / column[p, t]
        for i in range(k):
            for t in range(count):
                ratio[t] = column[i, t] * reciprocal[t]
            for j in range(i + 1):
                entry, other = lower[_packed(i, j)], column[j]
                for t in range(count):
                    entry[t] -= ratio[t] * other[t]
        for i in range(k):
            entry = lower[_packed(i, p)]
            for t in range(count):
                entry[t] = -reciprocal[t] if i == p else column[i, t] * reciprocal[t]
    for t in range(count):
        for i in range(k):
            for j in range(i + 1):
                matrices[t, i, j] = matrices[t, j, i] = -lower[_packed(i, j), t]
    return True


@kernel
def _invert_in_tiles(matrices: Array, buffer: Array) -> bool:
    """The same operator, a few pivots at a time. On a unit diagonal, each pivot is one rank-one update."""
    k = matrices.shape[1]
    A, rows, ratios, units = buffer[:k], buffer[k : k + TILE], buffer[k + TILE :], np.empty(k)
    for matrix in matrices:
        for i in range(k):
            units[i] = 1.0 / np.sqrt(matrix[i, i])
        for i in range(k):
            for j in range(k):
                A[i, j] = matrix[i, j] * units[i] * units[j]
        for first in range(0, k, TILE):
            size = min(TILE, k - first)
            for m in range(size):
                p, row = first + m, rows[m]
                for j in range(len(row)):
                    row[j] = A[p, j]
                for earlier in range(m):
                    factor, ratio = rows[earlier, p], ratios[earlier]
                    for j in range(len(row)):
                        row[j] -= factor * ratio[j]
                if not row[p] > 0.0:
                    return False
                reciprocal = 1.0 / row[p]
                row[p] -= 1.0
                for j in range(len(row)):
                    ratios[m, j] = row[j] * reciprocal
                A[p, p] -= 2.0
            subtract_product(rows, ratios[:size], A)
        for i in range(k):
            for j in range(k):
                matrix[i, j] = -A[i, j] * units[i] * units[j]
    return True


@kernel
def _packed(i: int, j: int) -> int:
    """Return the place of an entry in a lower triangle that is stored row by row."""
    return max(i, j) * (max(i, j) + 1) // 2 + min(i, j)
