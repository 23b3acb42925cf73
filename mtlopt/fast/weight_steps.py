"""The closed forms in the mirror descent of Jawanpuria 2011."""

import math

import numpy as np

from mtlopt.arrays import Array, Variables
from mtlopt.fast.run import Method, Methods, Run
from mtlopt.problems.weight_steps import InverseWeights, SimplexStep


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


def _auto(problem: InverseWeights | SimplexStep, run: Run, start: Variables | None) -> None:
    run.n_iter += 1
    if isinstance(problem, InverseWeights):
        weights = inverse_weights(problem.data, problem.r)
        run.offer_dual({"prices": problem.data / weights**2})
    else:
        logs, normaliser = simplex_step(problem.data)
        weights = np.exp(logs)
        run.offer_dual({"price": np.array([normaliser - 1.0])})
    run.offer({"weights": weights})


def methods(problem: InverseWeights | SimplexStep) -> Methods:
    return {"auto": Method(_auto)}
