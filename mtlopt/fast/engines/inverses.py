"""Inverses of stacks of positive definite matrices."""

import numpy as np
from scipy.linalg import lapack

from mtlopt.arrays import Array
from mtlopt.fast.jit import kernel

# Many small matrices are eliminated side by side, one in each vector lane. LAPACK wins on the rest.
_LANES = 16
_SMALL = 48


def shifted_inverses(matrices: Array, shifts: Array) -> Array:
    """Return (matrices[t] + diag(shifts[:, t]))⁻¹ for each t. Either argument may hold one for all.

    Raises LinAlgError unless they are numerically positive definite.
    """
    count, k = max(len(matrices), shifts.shape[1]), len(shifts)
    inverses = np.empty((count, k, k))
    inverses[:] = matrices
    inverses.reshape(count, -1)[:, :: k + 1] += shifts.T
    if k <= _SMALL and count >= _LANES // 2:
        if not _invert_side_by_side(inverses):
            raise np.linalg.LinAlgError("matrix is not positive definite")
        return inverses
    for matrix in inverses:
        factor = cholesky(matrix)
        lapack.dpotri(factor, lower=True, overwrite_c=True)
        _mirror_upper(matrix)
    return inverses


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
    lower = np.empty((k, k * _LANES))
    column, ratio = np.empty(k * _LANES), np.empty(k * _LANES)
    for first in range(0, count, _LANES):
        for lane in range(_LANES):
            matrix = matrices[min(first + lane, count - 1)]
            for i in range(k):
                for j in range(i + 1):
                    lower[i, j * _LANES + lane] = matrix[i, j]
        for p in range(k):
            for i in range(k):
                for lane in range(_LANES):
                    column[i * _LANES + lane] = lower[max(i, p), min(i, p) * _LANES + lane]
            for lane in range(_LANES):
                if not column[p * _LANES + lane] > 0.0:
                    return False
            for i in range(k):
                for lane in range(_LANES):
                    ratio[i * _LANES + lane] = column[i * _LANES + lane] / column[p * _LANES + lane]
            for i in range(k):
                row, factors = lower[i], ratio[i * _LANES : (i + 1) * _LANES]
                for j in range(i + 1):
                    for lane in range(_LANES):
                        row[j * _LANES + lane] -= factors[lane] * column[j * _LANES + lane]
            for i in range(k):
                for lane in range(_LANES):
                    lower[max(i, p), min(i, p) * _LANES + lane] = ratio[i * _LANES + lane]
            for lane in range(_LANES):
                lower[p, p * _LANES + lane] = -1.0 / column[p * _LANES + lane]
        for lane in range(min(_LANES, count - first)):
            matrix = matrices[first + lane]
            for i in range(k):
                for j in range(i + 1):
                    matrix[i, j] = matrix[j, i] = -lower[i, j * _LANES + lane]
    return True
