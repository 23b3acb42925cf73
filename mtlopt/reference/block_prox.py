"""The proximal operators of the two kernel norms R (mk_mtfl.py, mk_mtsfl.py), for blocks of rows W_j:

    minimise ½ ‖W − V‖² + ½ R(W)²

The squared distance is strongly convex, so there is exactly one answer.
"""

import cvxpy as cp

from mtlopt.problems.block_prox import BlockProx
from mtlopt.reference.model import Forms, Model
from mtlopt.reference.power_cones import p_norm_at_most


def prox_model(problem: BlockProx) -> Model:
    W, R = cp.Variable(problem.V.shape, name="W"), cp.Variable(name="R")
    blocks = [W[block] for block in problem.blocks]

    if problem.exponent == "p":  # R = Σ_j ‖(‖w_tj‖)_t‖_p
        sizes = cp.Variable(len(blocks))
        constraints = [cp.sum(sizes) <= R]
        for j, block in enumerate(blocks):
            constraints += p_norm_at_most(cp.norm(block, 2, axis=0), problem.value, sizes[j])
    else:  # R = ‖(‖W_j‖_*)_j‖_q
        constraints = p_norm_at_most(cp.hstack([cp.normNuc(block) for block in blocks]), problem.value, R)
    objective = (cp.sum_squares(W - problem.V) + cp.square(R)) / 2
    return Model(cp.Problem(cp.Minimize(objective), constraints), {"W": W})


def forms(problem: BlockProx) -> Forms:
    return {"norm": prox_model}
