"""The closed forms in the mirror descent of Jawanpuria 2011."""

import math

import numpy as np

from mtlopt.base.arrays import Array


def inverse_weights(a: Array, r: float) -> Array:
    """Lemma 3.1, along the last axis."""
    if r == math.inf:
        return np.ones(a.shape)
    eta = (a / a.max(axis=-1, keepdims=True)) ** (1.0 / (r + 1.0))
    return eta / (eta**r).sum(axis=-1, keepdims=True) ** (1.0 / r)


def simplex_step(zeta: Array) -> tuple[Array, float]:
    """Equation (2.2). Returns the logarithm of the point, and that of its normaliser."""
    normaliser = math.log(np.exp(zeta.min() - zeta).sum()) - zeta.min()
    return -zeta - normaliser, normaliser
