"""Joint sparsity and low rank: a loss L(W, b) traded against a norm of W.

    NormPenalized     minimise L + lam ‖W‖                Chen 2009 (1), (12); Liu 2009 (9)
    NormConstrained   minimise L subject to ‖W‖ ≤ radius  Chen 2009 (19); Liu 2009 (13)
    NormSquared       minimise L + (lam / 2) ‖W‖²         Liu 2009 (30)

The loss (losses.py) and the norm (matrix_norms.py) are both convex, so all three problems are.
"""

import cvxpy as cp

from mtlopt.problems.norms import NormPenalized, NormProblem
from mtlopt.reference.losses import intercepts, linear_loss
from mtlopt.reference.matrix_norms import matrix_norm, regularised, solver_for
from mtlopt.reference.model import Forms, Model


def norm_model(problem: NormProblem) -> Model:
    W = cp.Variable(problem.shapes["W"], name="W")
    b = intercepts(problem)

    loss = linear_loss(problem, W, b)
    size = matrix_norm(problem.norm, W, problem.feature_weights)
    return Model(regularised(loss, size, problem.form), {"W": W, "b": b}, solver_for(problem.norm))


def cone_model(problem: NormPenalized) -> Model:
    """aMTFL1, Liu 2009 (11): minimise L + lam Σ_j δ_j t_j subject to ‖W^j‖₂ ≤ t_j.

    Each t_j is pushed down until it meets its row's norm. The kinks have moved into the constraints.
    """
    W = cp.Variable(problem.shapes["W"], name="W")
    t = cp.Variable(problem.tasks.n_features, name="t")
    b = intercepts(problem)

    objective = linear_loss(problem, W, b) + problem.lam * problem.feature_weights @ t
    cones = cp.SOC(t, W, axis=1)
    return Model(cp.Problem(cp.Minimize(objective), [cones]), {"W": W, "b": b, "t": t})


def forms(problem: NormProblem) -> Forms:
    if isinstance(problem, NormPenalized) and problem.norm == "l21":
        return {"norm": norm_model, "cone": cone_model}
    return {"norm": norm_model}
