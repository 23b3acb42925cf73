"""Tasks on a given tree. Each task starts from the root's vector, and adds U_:,v for every node v above it:

    minimise L(W, b) + lam Σ_v ‖U_:,v‖₂   with   W = root·1ᵀ + U·groups

W is linear in (root, U), so this is a convex loss plus a sum of norms. Each norm has a kink at zero, where its
node merges into its parent: the data choose how deep the tree is.
"""

import cvxpy as cp

from mtlopt.problems.tree_guided import TreeGuided
from mtlopt.reference.losses import intercepts, linear_loss
from mtlopt.reference.model import Forms, Model


def tree_model(problem: TreeGuided) -> Model:
    root = cp.Variable((problem.tasks.n_features, 1), name="root")
    U = cp.Variable(problem.shapes["U"], name="U")
    W = cp.Variable(problem.shapes["W"], name="W")
    b = intercepts(problem)

    objective = linear_loss(problem, W, b) + problem.lam * cp.sum(cp.norm(U, 2, axis=0))
    along_the_tree = root + U @ problem.groups == W
    return Model(cp.Problem(cp.Minimize(objective), [along_the_tree]), {"root": root, "U": U, "W": W, "b": b})


def forms(problem: TreeGuided) -> Forms:
    return {"tree": tree_model}
