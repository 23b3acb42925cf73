"""MK-MTSFL, Jawanpuria 2011, §4. W_j holds the weight vectors of all tasks in the feature space of kernel j:

    primal   minimise ½ R² + C·L,          R = ‖(‖W_j‖_*)_j‖_q
    dual     maximise dual loss − ½ R*²,   R* = ‖(σ_max(V_j))_j‖_q*,   column t of V_j = Σ_{i in t} a_i φ_j(x_i)

The paper rotates each feature space to make W_j row-sparse. The least ℓ2,1 norm over all rotations is the trace
norm, so R is a norm and both problems are convex. mk_mtfl.py explains `problem.explicit`.
"""

import cvxpy as cp

from mtlopt.problems.kernel_models import conjugate_exponent
from mtlopt.problems.mk_mtsfl import MKMTSFL
from mtlopt.reference.dual_losses import dual_loss, forces
from mtlopt.reference.losses import intercepts, linear_loss
from mtlopt.reference.model import Derived, Forms, Model
from mtlopt.reference.power_cones import p_norm_at_most


def primal_model(problem: MKMTSFL) -> Model:
    W = cp.Variable(problem.explicit.shapes["W"], name="W")
    b = intercepts(problem.explicit)
    R = cp.Variable(name="R")

    trace_norms = cp.hstack([cp.normNuc(W[block]) for block in problem.features.blocks])
    objective = cp.square(R) / 2 + linear_loss(problem.explicit, W, b)
    convex = cp.Problem(cp.Minimize(objective), p_norm_at_most(trace_norms, problem.q, R))
    return Model(convex, {"coef": Derived(lambda: problem.coef_of(W.value)), "b": b, "W": W}, solver="SCS")


def dual_model(problem: MKMTSFL) -> Model:
    a, V = (
        cp.Variable(problem.dual_shapes["a"], name="a"),
        cp.Variable(problem.explicit.shapes["W"], name="V"),
    )
    dual_norm = cp.Variable(name="dual_norm")
    loss = dual_loss(problem.explicit, a)

    definition = forces(problem.explicit, a) == V  # Its multiplier is W.
    spectral_norms = cp.hstack([cp.sigma_max(V[block]) for block in problem.features.blocks])
    bound = p_norm_at_most(spectral_norms, conjugate_exponent(problem.q), dual_norm)
    convex = cp.Problem(
        cp.Maximize(loss.value - cp.square(dual_norm) / 2), [definition, *loss.constraints, *bound]
    )
    coef = Derived(lambda: problem.coef_of(definition.dual_value))
    return Model(convex, {"coef": coef, "b": loss.b, "a": a})


def forms(problem: MKMTSFL) -> Forms:
    return {"dual": dual_model, "primal": primal_model}
