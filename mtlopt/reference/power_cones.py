"""The p-norm of a non-negative vector, exactly. cvxpy's default would round p to a nearby fraction.

‖x‖_p ≤ t says Σ x_i^p / t^(p−1) ≤ t. Give each term a share r_i of t: then x_i ≤ r_i^(1/p) t^(1−1/p), which is
a power cone.
"""

import math

import cvxpy as cp
import numpy as np


def p_norm_at_most(x: cp.Expression, p: float, t: cp.Expression) -> list[cp.Constraint]:
    """`x` may be any convex, non-negative expression, since the norm grows with each entry."""
    above = cp.Variable(x.size)
    if x.size == 1:
        return [x <= t]
    if p in (1, 2, math.inf):
        return [x <= above, cp.norm(above, p if p == math.inf else int(p)) <= t]
    shares = cp.Variable(x.size)
    return [x <= above, cp.sum(shares) == t, cp.PowCone3D(shares, t * np.ones(x.size), above, 1 / p)]
