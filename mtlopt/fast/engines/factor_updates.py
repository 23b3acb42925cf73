"""A Cholesky factor RᵀR that loses one variable at a time, inside compiled code. R is upper triangular."""

import math

from mtlopt.arrays import Array
from mtlopt.fast.jit import kernel


@kernel
def factorise(R: Array) -> bool:
    """Overwrite the upper triangle of a matrix with its factor; return whether it is positive definite."""
    for p in range(len(R)):
        row = R[p, p:]
        for earlier in range(p):
            factor, above = R[earlier, p], R[earlier, p:]
            for j in range(len(row)):
                row[j] -= factor * above[j]
        if not row[0] > 0.0:
            return False
        reciprocal = 1.0 / math.sqrt(row[0])
        for j in range(len(row)):
            row[j] *= reciprocal
    return True


@kernel
def substitute(R: Array, size: int, x: Array) -> None:
    """Overwrite x with (RᵀR)⁻¹ x, for the first `size` variables."""
    for p in range(size):
        value = x[p] = x[p] / R[p, p]
        for j in range(p + 1, size):
            x[j] -= value * R[p, j]
    for p in range(size - 1, -1, -1):
        value = x[p]
        for j in range(p + 1, size):
            value -= R[p, j] * x[j]
        x[p] = value / R[p, p]


@kernel
def drop_variable(R: Array, size: int, dropped: int) -> None:
    """Close the gap that a column leaves, and rotate the rows back to a triangle."""
    for i in range(size):
        for j in range(max(dropped, i - 1), size - 1):
            R[i, j] = R[i, j + 1]
    for p in range(dropped, size - 1):
        length = math.sqrt(R[p, p] ** 2 + R[p + 1, p] ** 2)
        cosine, sine = R[p, p] / length, R[p + 1, p] / length
        for j in range(p, size - 1):
            upper, lower = R[p, j], R[p + 1, j]
            R[p, j], R[p + 1, j] = cosine * upper + sine * lower, cosine * lower - sine * upper
