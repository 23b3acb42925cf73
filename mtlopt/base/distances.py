"""Squared distances between rows, kept so that Gaussian kernels of several widths can share them."""

from functools import cached_property

import numpy as np

from mtlopt.base.arrays import Array


class Distances:
    """Between the rows of X and those of Z. Leading axes are batches."""

    def __init__(self, X: Array, Z: Array) -> None:
        self.X, self.Z = X, Z
        # Measured from one of the rows, data far from the origin lose nothing.
        self.left = _lifted(X - Z[..., :1, :])
        self.right = self.left.copy() if X is Z else _lifted(Z - Z[..., :1, :])
        self.reach = -2.0 * float(self.right[..., -1].min(initial=0.0))
        self.right[..., -2], self.right[..., -1] = self.right[..., -1], 1.0

    def decay(self, gamma: float, *, by_differences: bool = False) -> Array:
        """Return exp(−gamma ‖x − z‖²)."""
        if gamma * self.reach <= 30 and not by_differences:
            exponents = 2.0 * gamma * self._negated_halves
        else:
            exponents = -gamma * self._by_differences
            # Values that would be subnormal slow everything after them down.
            np.maximum(exponents, -200.0, out=exponents)
        return np.exp(exponents, out=exponents)

    @cached_property
    def _negated_halves(self) -> Array:
        return self.left @ self.right.swapaxes(-1, -2)

    @cached_property
    def _by_differences(self) -> Array:
        """Unlike inner products, differences stay exact for nearby rows under a narrow kernel."""
        from scipy.spatial.distance import cdist

        X, Z = self.X, self.Z
        batches = zip(X.reshape(-1, *X.shape[-2:]), Z.reshape(-1, *Z.shape[-2:]), strict=True)
        squares = np.array([cdist(left, right, "sqeuclidean") for left, right in batches])
        return squares.reshape(*X.shape[:-1], Z.shape[-2])


def _lifted(X: Array) -> Array:
    """Append 1 and −½ ‖x‖², so that one matrix product gives −½ ‖x − z‖²."""
    lifted = np.empty((*X.shape[:-1], X.shape[-1] + 2))
    lifted[..., :-2], lifted[..., -2], lifted[..., -1] = X, 1.0, -0.5 * np.vecdot(X, X)
    return lifted
