"""The norms of a d × T matrix, with their duals."""

from abc import ABC, abstractmethod

import numpy as np
from numpy.typing import ArrayLike

from mtlopt import checks
from mtlopt.arrays import Array, row_norms


class MatrixNorm(ABC):
    """A norm with one positive weight δ_j a row."""

    def __init__(self, weights: Array) -> None:
        self.weights = weights

    @abstractmethod
    def __call__(self, W: Array) -> float: ...

    @abstractmethod
    def dual(self, G: Array) -> float:
        """Return the largest ⟨G, W⟩ over ‖W‖ ≤ 1."""


class RowNorm(MatrixNorm):
    """Σ_j δ_j ‖W^j‖ for some norm of a row."""

    @staticmethod
    @abstractmethod
    def rows(W: Array) -> Array:
        """Return the unweighted norm of each row."""

    @staticmethod
    @abstractmethod
    def dual_rows(G: Array) -> Array:
        """Return the unweighted dual norm of each row."""

    def __call__(self, W: Array) -> float:
        return float(self.weights @ self.rows(W))

    def dual(self, G: Array) -> float:
        return float((self.dual_rows(G) / self.weights).max())


class L21(RowNorm):
    @staticmethod
    def rows(W: Array) -> Array:
        return row_norms(W)

    @staticmethod
    def dual_rows(G: Array) -> Array:
        return row_norms(G)


class L1Inf(RowNorm):
    @staticmethod
    def rows(W: Array) -> Array:
        return np.abs(W).max(axis=1)

    @staticmethod
    def dual_rows(G: Array) -> Array:
        return np.abs(G).sum(axis=1)


NORMS: dict[str, type[MatrixNorm]] = {"l21": L21, "l1inf": L1Inf}


def matrix_norm(norm: str, feature_weights: ArrayLike | None, n_features: int) -> MatrixNorm:
    kind = NORMS[checks.choice("norm", norm, NORMS)]
    return kind(checks.positive_array("feature_weights", feature_weights, (n_features,)))
