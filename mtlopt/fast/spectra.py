"""Replaces the singular values of matrices, at the cost of an eigenproblem on their shorter side."""

from collections.abc import Callable

import numpy as np
from scipy.linalg import lapack

from mtlopt.arrays import Array


def shrink_singular_values(
    matrices: list[Array], shrink: Callable[[list[Array]], list[Array]]
) -> list[Array]:
    """`shrink` gets each matrix's singular values, largest first, and returns smaller ones."""
    tall = [V if len(V) >= V.shape[1] else V.T for V in matrices]
    for decompose in (_by_gram_matrix, _by_svd):
        spectra = [decompose(V) for V in tall]
        shrunk = shrink([values for values, _ in spectra])
        ranks = [np.count_nonzero(sizes) for sizes in shrunk]
        # Squaring loses the small values, which matters only if some of them are kept.
        if all(
            not rank or values[rank - 1] > 1e-3 * values[0]
            for rank, (values, _) in zip(ranks, spectra, strict=True)
        ):
            break
    results = []
    for given, V, (values, vectors), sizes, rank in zip(matrices, tall, spectra, shrunk, ranks, strict=True):
        kept = vectors[:, :rank]
        result = (V @ kept) @ (kept * (sizes[:rank] / values[:rank])).T
        results.append(result if V is given else result.T)
    return results


def _by_gram_matrix(V: Array) -> tuple[Array, Array]:
    squares, vectors, _ = lapack.dsyevd(V.T @ V, overwrite_a=True)
    return np.sqrt(np.maximum(squares[::-1], 0.0)), vectors[:, ::-1]


def _by_svd(V: Array) -> tuple[Array, Array]:
    _, values, vectors = np.linalg.svd(np.linalg.qr(V, mode="r") if len(V) > 500 else V, full_matrices=False)
    return values, vectors.T
