"""Products with a few rows at a time. At these shapes BLAS spends longer on packing than on arithmetic."""

import math

import numpy as np

from mtlopt.base.arrays import Array
from mtlopt.fast.runs.jit import kernel

TILE = 4
_LINE = 8  # Doubles in a cache line.


def aligned_empty(*shape: int) -> Array:
    """Return an array whose rows are padded to whole cache lines, which doubles the speed of these kernels."""
    padded = (*shape[:-1], -(-shape[-1] // _LINE) * _LINE)
    size = math.prod(padded)
    buffer = np.empty(size + _LINE)
    first = -buffer.__array_interface__["data"][0] // 8 % _LINE
    return buffer[first : first + size].reshape(padded)


def aligned_zeros(*shape: int) -> Array:
    zeros = aligned_empty(*shape)
    zeros.fill(0.0)
    return zeros


def aligned_singles(n_rows: int, n_columns: int) -> np.ndarray:
    return aligned_zeros(n_rows, -(-n_columns // 2)).view(np.float32)


@kernel
def subtract_product(factors: Array, panel: Array, target: Array) -> None:
    """target −= factorsᵀ panel"""
    whole = len(panel) - len(panel) % TILE
    for m in range(0, whole, TILE):
        p, q, r, s = panel[m], panel[m + 1], panel[m + 2], panel[m + 3]
        for t in range(0, len(target) - 1, 2):
            a, b, c, d = factors[m, t], factors[m + 1, t], factors[m + 2, t], factors[m + 3, t]
            e, f, g, h = (
                factors[m, t + 1],
                factors[m + 1, t + 1],
                factors[m + 2, t + 1],
                factors[m + 3, t + 1],
            )
            upper, lower = target[t], target[t + 1]
            for i in range(len(upper)):
                w, x, y, z = p[i], q[i], r[i], s[i]
                upper[i] -= a * w + b * x + c * y + d * z
                lower[i] -= e * w + f * x + g * y + h * z
        if len(target) % 2:
            row, (a, b, c, d) = target[-1], factors[m : m + TILE, len(target) - 1]
            for i in range(len(row)):
                row[i] -= a * p[i] + b * q[i] + c * r[i] + d * s[i]
    for t in range(len(target)):
        for m in range(whole, len(panel)):
            factor, source, row = factors[m, t], panel[m], target[t]
            for i in range(len(row)):
                row[i] -= factor * source[i]


@kernel
def inner_products(panel: Array, others: Array, out: Array) -> None:
    """out = panel othersᵀ"""
    whole = len(panel) - len(panel) % TILE
    for m in range(0, whole, TILE):
        p, q, r, s = panel[m], panel[m + 1], panel[m + 2], panel[m + 3]
        for t in range(0, len(others), 2):
            following = min(t + 1, len(others) - 1)
            upper, lower = others[t], others[following]
            a = b = c = d = e = f = g = h = 0.0
            for i in range(len(upper)):
                u, v = upper[i], lower[i]
                a, b, c, d = a + p[i] * u, b + q[i] * u, c + r[i] * u, d + s[i] * u
                e, f, g, h = e + p[i] * v, f + q[i] * v, g + r[i] * v, h + s[i] * v
            out[m, t], out[m + 1, t], out[m + 2, t], out[m + 3, t] = a, b, c, d
            out[m, following], out[m + 1, following], out[m + 2, following], out[m + 3, following] = (
                e,
                f,
                g,
                h,
            )
    for m in range(whole, len(panel)):
        for t in range(len(others)):
            total = 0.0
            for i in range(panel.shape[1]):
                total += panel[m, i] * others[t, i]
            out[m, t] = total
