"""Two small problems that MK-MTFL's mirror descent solves in closed form (Jawanpuria 2011).

    Lemma 3.1   minimise Σ_i a_i / η_i            subject to   ‖η‖_r ≤ 1, η ≥ 0
    (2.1)       minimise Σ_i x_i (log x_i + ζ_i)  subject to   Σ_i x_i = 1, x ≥ 0

Both 1 / x and x log x are convex for positive x.
"""

import cvxpy as cp

from mtlopt.problems.weight_steps import InverseWeights, SimplexStep
from mtlopt.reference.model import Forms, Model
from mtlopt.reference.power_cones import p_norm_at_most


def lemma_model(problem: InverseWeights) -> Model:
    eta = cp.Variable(len(problem.data), name="eta")
    convex = cp.Problem(cp.Minimize(problem.data @ cp.inv_pos(eta)), p_norm_at_most(eta, problem.r, 1))
    return Model(convex, {"weights": eta})


def simplex_model(problem: SimplexStep) -> Model:
    x = cp.Variable(len(problem.data), name="x")
    return Model(
        cp.Problem(cp.Minimize(problem.data @ x - cp.sum(cp.entr(x))), [cp.sum(x) == 1]), {"weights": x}
    )


def forms(problem: InverseWeights | SimplexStep) -> Forms:
    return {"lemma": lemma_model} if isinstance(problem, InverseWeights) else {"simplex": simplex_model}
