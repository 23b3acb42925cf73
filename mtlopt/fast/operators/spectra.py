"""Replaces the singular values of matrices, at the cost of an eigenproblem on their shorter side."""

import math
from collections.abc import Callable
from itertools import pairwise

import numpy as np
from scipy.linalg import lapack

from mtlopt.base.arrays import Array, Indices
from mtlopt.base.threads import in_spans
from mtlopt.fast.linalg.cholesky import rotate
from mtlopt.fast.runs.jit import kernel

# Up to this many columns and entries, compiled rotations beat the overhead of LAPACK.
_FEW_COLUMNS, _FEW_ENTRIES = 8, 20_000


def suits_rotations(n_rows: int, n_columns: int) -> bool:
    return n_columns <= _FEW_COLUMNS and n_rows * n_columns <= _FEW_ENTRIES


def shrink_singular_values(V: Array, starts: Indices, shrink: Callable[[Array], Array]) -> Array:
    """Shrink each block of rows of V. `starts` holds the first row of each, and then the end.

    `shrink` gets T singular values a block, largest first and padded with zeros, and returns smaller ones.
    """
    T = V.shape[1]
    if suits_rotations(*V.shape):
        turns = no_turns(starts, T)
        rotated, values = orthogonalise(V if V.flags.carray else V.copy(), starts, turns)
        return recombine(rotated, starts, turns, values, shrink(values))
    blocks = [V[low:high] if high - low >= T else V[low:high].T for low, high in pairwise(starts.tolist())]
    values = np.zeros((len(blocks), T))
    for decompose in (_by_gram_matrix, _by_svd):
        bases = _each(decompose, blocks, values)
        sizes = shrink(values)
        # Squaring loses the small values, which matters only if some of them are kept.
        if not sizes[values < 1e-3 * values[:, :1]].any():
            break
    W = np.empty(V.shape)
    for j, (block, basis) in enumerate(zip(blocks, bases, strict=True)):
        rank = np.count_nonzero(sizes[j])
        result = (block @ basis[:, :rank]) @ (basis[:, :rank] * (sizes[j, :rank] / values[j, :rank])).T
        W[starts[j] : starts[j + 1]] = result if starts[j + 1] - starts[j] >= T else result.T
    return W


def _each(decompose: Callable[[Array, Array], Array], blocks: list[Array], values: Array) -> list[Array]:
    work = sum((len(block) + 20 * block.shape[1]) * block.shape[1] ** 2 for block in blocks)
    spans = in_spans(lambda own: list(map(decompose, blocks[own], values[own])), len(blocks), work)
    return [basis for span in spans for basis in span]


def no_turns(starts: Indices, n_columns: int) -> Array:
    """Return where `orthogonalise` starts. It leaves the singular vectors there, which its next call can refine."""
    return np.eye(n_columns)[None].repeat(len(starts) - 1, axis=0)


def _by_gram_matrix(V: Array, values: Array) -> Array:
    # NumPy's call costs more than SciPy's, but lets other threads run.
    squares, vectors = (
        np.linalg.eigh(V.T @ V) if V.shape[1] > 32 else lapack.dsyevd(V.T @ V, overwrite_a=True)[:2]
    )
    values[: len(squares)] = np.sqrt(np.maximum(squares[::-1], 0.0))
    return vectors[:, ::-1]


def _by_svd(V: Array, values: Array) -> Array:
    _, values[: V.shape[1]], vectors = np.linalg.svd(
        np.linalg.qr(V, mode="r") if len(V) > 500 else V, full_matrices=False
    )
    return vectors.T


@kernel
def orthogonalise(V: Array, starts: Indices, turns: Array) -> tuple[Array, Array]:
    """One-sided Jacobi: turn pairs of columns until all are orthogonal. Return them as rows, and their lengths."""
    T = V.shape[1]
    rotated, values = np.zeros((T, len(V))), np.empty((len(turns), T))
    for j in range(len(turns)):
        low, high, turn, squares = starts[j], starts[j + 1], turns[j], values[j]
        for s in range(T):
            squares[s] = 0.0
            for i in range(low, high):
                total = 0.0
                for t in range(T):
                    total += turn[s, t] * V[i, t]
                rotated[s, i], squares[s] = total, squares[s] + total * total
        for _ in range(30):
            widest = 0.0
            for s in range(T):
                for t in range(s + 1, T):
                    cross = own = other = 0.0
                    for i in range(np.uintp(low), np.uintp(high)):
                        first, second = rotated[s, i], rotated[t, i]
                        cross, own, other = (
                            cross + first * second,
                            own + first * first,
                            other + second * second,
                        )
                    # This angle also leaves the longer column first.
                    middle, radius = 0.5 * (own + other), math.sqrt(0.25 * (own - other) ** 2 + cross * cross)
                    x, y = (
                        (radius + 0.5 * (own - other), cross)
                        if own >= other
                        else (cross, radius - 0.5 * (own - other))
                    )
                    squares[s], squares[t] = own, other
                    if radius > 0.0 and (own < other or abs(cross) > 1e-15 * own):
                        length = math.sqrt(x * x + y * y)
                        rotate(rotated, s, t, low, high, x / length, -y / length)
                        rotate(turn, s, t, 0, T, x / length, -y / length)
                        squares[s] = middle + radius
                        squares[t] = max(own * (other / squares[s]) - cross * (cross / squares[s]), 0.0)
                        if middle > 1e-30 * squares[0]:
                            widest = max(widest, abs(y) / length)
            if widest < 1e-7:  # The next sweep would turn by the square of that.
                break
        for s in range(T):
            squares[s] = math.sqrt(squares[s])
    return rotated, values


@kernel
def recombine(rotated: Array, starts: Indices, turns: Array, values: Array, sizes: Array) -> Array:
    W = np.zeros(rotated.shape[::-1])
    for j in range(len(turns)):
        for s in range(len(rotated)):
            if sizes[j, s] > 0.0:
                for i in range(starts[j], starts[j + 1]):
                    amount = sizes[j, s] / values[j, s] * rotated[s, i]
                    for t in range(len(rotated)):
                        W[i, t] += amount * turns[j, s, t]
    return W
