"""The loss of a linear model, L = Σ_i s_i ℓ(y_i, f_i) with f_i = x_iᵀ w_t(i) + b_t(i).

f is affine in (W, b), each ℓ is convex in f and the weights s are non-negative, so L is convex.
"""

import cvxpy as cp
import numpy as np

from mtlopt.problems.linear import LinearProblem
from mtlopt.tasks import Tasks


def intercepts(problem: LinearProblem) -> cp.Expression:
    """One free number a task, or zeros."""
    T = problem.tasks.n_tasks
    return cp.Variable(T, name="b") if problem.intercept else cp.Constant(np.zeros(T))


def fitted_values(tasks: Tasks, W: cp.Expression, b: cp.Expression) -> cp.Expression:
    # Row i of this N × dT matrix holds x_i under the block of its own task, and zeros elsewhere.
    X = tasks.design.as_matrix()
    return X @ cp.vec(W, order="F") + b[tasks.task]


def total_loss(loss: str, tasks: Tasks, f: cp.Expression) -> cp.Expression:
    y, s = tasks.y, tasks.weights
    if loss == "squared":
        return cp.sum_squares(cp.multiply(np.sqrt(s), y - f)) / 2
    margin = cp.multiply(y, f)
    if loss == "logistic":
        return s @ cp.logistic(-margin)  # log(1 + exp(−y f))
    return s @ cp.pos(1 - margin)  # hinge


def linear_loss(problem: LinearProblem, W: cp.Expression, b: cp.Expression) -> cp.Expression:
    return total_loss(problem.loss, problem.tasks, fitted_values(problem.tasks, W, b))
