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


def linear_loss(problem: LinearProblem, W: cp.Expression, b: cp.Expression) -> cp.Expression:
    y, s, f = problem.tasks.y, problem.tasks.weights, fitted_values(problem.tasks, W, b)
    if problem.loss == "squared":
        return cp.sum_squares(cp.multiply(np.sqrt(s), y - f)) / 2
    if problem.loss == "logistic":
        return s @ cp.logistic(-cp.multiply(y, f))  # log(1 + exp(−y f))
    if problem.loss == "hinge":
        return s @ cp.pos(1 - cp.multiply(y, f))
    return s @ cp.pos(cp.abs(y - f) - problem.loss_term.epsilon)
