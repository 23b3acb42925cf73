"""The task tree model, Han 2015 (3). W = W_1 + … + W_H, and Ω(W) = Σ_{i<j} ‖w_i − w_j‖₂ over pairs of tasks:

    minimise L(W, b) + Σ_h lams_h Ω(W_h)
    subject to |w_h−1,i − w_h−1,j| ≥ |w_h,i − w_h,j|, entry by entry

The constraints are not convex, but they never bind. By the triangle inequality, and since lams_1 is the
smallest, the penalty is at least lams_1 Ω(W). The feasible layers (W, 0, …, 0) pay exactly that. So we

    minimise L(W, b) + lams_1 Ω(W),

a convex loss plus a sum of norms.
"""

import cvxpy as cp
import numpy as np

from mtlopt.problems.pairs import incidence
from mtlopt.problems.tat import TaskTree
from mtlopt.reference.losses import intercepts, linear_loss
from mtlopt.reference.model import Forms, Model


def differences(W: cp.Expression) -> cp.Expression:
    """One row w_i − w_j for each pair of tasks. The matrix has +1 at i and −1 at j."""
    return incidence(W.shape[1]) @ W.T


def spread(W: cp.Expression) -> cp.Expression:
    """Ω(W). A single task has no pairs."""
    return cp.sum(cp.norm(differences(W), 2, axis=1)) if W.shape[1] > 1 else cp.Constant(0)


def collapsed_model(problem: TaskTree) -> Model:
    W = cp.Variable(problem.shapes["W"], name="W")
    b = intercepts(problem)

    objective = linear_loss(problem, W, b) + problem.lams[0] * spread(W)
    layers = cp.vstack([W] + [np.zeros(W.shape)] * (len(problem.lams) - 1))
    return Model(cp.Problem(cp.Minimize(objective)), {"layers": layers, "W": W, "b": b})


def forms(problem: TaskTree) -> Forms:
    return {"collapsed": collapsed_model}
