"""The sequence problem, Han 2015 (16). For each row of u:

    minimise Σ_h (q_h − u_h)²   subject to   |q_1| ≥ … ≥ |q_H|

The constraints do not see signs, so q_h takes the sign of u_h, and +1 where u_h = 0. That leaves the convex
quadratic program (17) in the sizes |q_h|.
"""

import cvxpy as cp
import numpy as np

from mtlopt.problems.tree_sequence import TreeSequence
from mtlopt.reference.model import Forms, Model


def sizes_model(problem: TreeSequence) -> Model:
    u = problem.u
    sizes = cp.Variable(u.shape, name="sizes")

    distance = cp.sum_squares(sizes - np.abs(u))
    falling = [sizes[:, :-1] >= sizes[:, 1:], sizes[:, -1] >= 0] if u.shape[1] > 1 else [sizes >= 0]
    q = cp.multiply(np.where(u < 0, -1, 1), sizes)
    return Model(cp.Problem(cp.Minimize(distance), falling), {"q": q})


def forms(problem: TreeSequence) -> Forms:
    return {"sizes": sizes_model}
