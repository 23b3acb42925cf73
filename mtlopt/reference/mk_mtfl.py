"""MK-MTFL, Jawanpuria 2011, §3. Task t has a weight vector w_tj in the feature space of each kernel j:

    primal   minimise ½ R² + C·L,          R = Σ_j ‖(‖w_tj‖)_t‖_p
    dual     maximise dual loss − ½ R*²,   R* = max_j ‖(‖v_tj‖)_t‖_p*,   v_tj = Σ_{i in t} a_i φ_j(x_i)

R is a norm, so both are convex. The sum over kernels drops whole kernels, as ℓ2,1 drops features.
`problem.explicit` is the same data as a linear model: its features Φ_j satisfy K_j = Φ_j Φ_jᵀ, block by block,
and its weights include C.
"""

import cvxpy as cp

from mtlopt.problems.kernel_models import conjugate_exponent
from mtlopt.problems.mk_mtfl import MKMTFL
from mtlopt.reference.dual_losses import dual_loss, forces
from mtlopt.reference.losses import intercepts, linear_loss
from mtlopt.reference.model import Derived, Forms, Model
from mtlopt.reference.power_cones import p_norm_at_most


def primal_model(problem: MKMTFL) -> Model:
    W = cp.Variable(problem.explicit.shapes["W"], name="W")
    b = intercepts(problem.explicit)
    sizes = cp.Variable(problem.bank.size, name="sizes")

    constraints = []
    for j, block in enumerate(problem.features.blocks):
        constraints += p_norm_at_most(cp.norm(W[block], 2, axis=0), problem.p, sizes[j])
    objective = cp.square(cp.sum(sizes)) / 2 + linear_loss(problem.explicit, W, b)
    coef = Derived(lambda: problem.coef_of(W.value))
    return Model(cp.Problem(cp.Minimize(objective), constraints), {"coef": coef, "b": b, "W": W})


def dual_model(problem: MKMTFL) -> Model:
    a, V = (
        cp.Variable(problem.dual_shapes["a"], name="a"),
        cp.Variable(problem.explicit.shapes["W"], name="V"),
    )
    dual_norm = cp.Variable(name="dual_norm")
    loss = dual_loss(problem.explicit, a)

    definition = forces(problem.explicit, a) == V  # Its multiplier is W.
    constraints = [definition, *loss.constraints]
    for block in problem.features.blocks:
        constraints += p_norm_at_most(cp.norm(V[block], 2, axis=0), conjugate_exponent(problem.p), dual_norm)
    objective = loss.value - cp.square(dual_norm) / 2
    coef = Derived(lambda: problem.coef_of(definition.dual_value))
    return Model(cp.Problem(cp.Maximize(objective), constraints), {"coef": coef, "b": loss.b, "a": a})


def forms(problem: MKMTFL) -> Forms:
    return {"primal": primal_model, "dual": dual_model}
