"""The closed forms of mirror descent as solvers."""

import numpy as np

from mtlopt.base.arrays import Variables
from mtlopt.fast.operators.weights import inverse_weights, simplex_step
from mtlopt.fast.runs.run import Method, Methods, Run
from mtlopt.problems.weight_steps import InverseWeights, SimplexStep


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
