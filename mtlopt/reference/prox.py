"""Proximal operators and projections: stay close to a given point, and pay for the norm.

    minimise ½ ‖W − V‖² + lam ‖W‖               Chen 2009 (9), (13)
    minimise ½ ‖W − V‖² subject to ‖W‖ ≤ radius  Liu 2009 (22)

The squared distance is strongly convex, so each has exactly one answer. Fast solvers need it at every step.
"""

import cvxpy as cp
import numpy as np

from mtlopt.problems.prox import ConeProjection, NormProx
from mtlopt.reference.matrix_norms import matrix_norm, regularised, solver_for
from mtlopt.reference.model import Forms, Model


def norm_prox_model(problem: NormProx) -> Model:
    W = cp.Variable(problem.V.shape, name="W")

    distance = cp.sum_squares(cp.multiply(np.sqrt(problem.curvature), W - problem.V)) / 2
    size = matrix_norm(problem.norm, W, problem.norm_of.weights)
    return Model(regularised(distance, size, problem.form), {"W": W}, solver_for(problem.norm))


def cone_projection_model(problem: ConeProjection) -> Model:
    """Liu 2009 (19): the nearest (t, W) to (v, U) with ‖W^j‖₂ ≤ t_j in every row."""
    W = cp.Variable(problem.U.shape, name="W")
    t = cp.Variable(problem.v.shape, name="t")

    distance = (cp.sum_squares(W - problem.U) + cp.sum_squares(t - problem.v)) / 2
    return Model(cp.Problem(cp.Minimize(distance), [cp.norm(W, 2, axis=1) <= t]), {"t": t, "W": W})


def forms(problem: NormProx | ConeProjection) -> Forms:
    return {"norm": norm_prox_model} if isinstance(problem, NormProx) else {"cone": cone_projection_model}
