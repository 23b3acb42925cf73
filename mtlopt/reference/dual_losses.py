"""The loss as a dual problem sees it: one variable a_i an observation, the force with which it pulls on f_i.

    squared         yᵀa − ½ Σ a_i² / s_i
    hinge           yᵀa             with 0 ≤ y_i a_i ≤ s_i
    ε-insensitive   yᵀa − ε ‖a‖₁    with |a_i| ≤ s_i

Each is concave. A free intercept must feel no net force, so then a sums to zero in each task, and the
intercepts are the multipliers of those equations.
"""

from typing import NamedTuple

import cvxpy as cp
import numpy as np

from mtlopt.problems.linear import LinearProblem
from mtlopt.reference.model import Derived


class DualLoss(NamedTuple):
    value: cp.Expression
    constraints: list[cp.Constraint]
    b: Derived


def dual_loss(problem: LinearProblem, a: cp.Variable) -> DualLoss:
    tasks, y, s = problem.tasks, problem.tasks.y, problem.tasks.weights
    if problem.loss == "squared":
        scaled = cp.Variable(len(y))  # a / √s, which also holds a at 0 where s is 0
        value, box = y @ a - cp.sum_squares(scaled) / 2, [a == cp.multiply(np.sqrt(s), scaled)]
    elif problem.loss == "hinge":
        value, box = y @ a, [cp.multiply(y, a) >= 0, cp.multiply(y, a) <= s]
    else:
        value, box = y @ a - problem.loss_term.epsilon * cp.norm1(a), [cp.abs(a) <= s]

    if not problem.intercept:
        return DualLoss(value, box, Derived(lambda: np.zeros(tasks.n_tasks)))
    balance = (np.arange(tasks.n_tasks)[:, None] == tasks.task) @ a == 0
    return DualLoss(value, [*box, balance], Derived(lambda: balance.dual_value))


def forces(problem: LinearProblem, a: cp.Variable) -> cp.Expression:
    """The matrix whose column t is v_t = Σ_{i in t} a_i φ(x_i)."""
    return cp.reshape(problem.tasks.design.as_matrix().T @ a, problem.shapes["W"], order="F")
