"""The sequence problem, Han 2015. For each row of u:

    (16)   minimise Σ_h (q_h − u_h)²   subject to   |q_1| ≥ … ≥ |q_H|

The constraints do not see signs, so the best q_h has the sign of u_h, and +1 where u_h = 0. With the signs fixed,
|q_h| is linear, which leaves the convex quadratic program (17).
"""

import cvxpy as cp
import numpy as np


def sequence(u: np.ndarray, signs: np.ndarray | None = None) -> tuple:
    signs = np.where(u < 0, -1.0, 1.0) if signs is None else signs
    q = cp.Variable(u.shape, name="q")

    sizes = cp.multiply(signs, q)
    constraints = [(sizes[:, -1] >= 0).set_label("|q_H| ≥ 0")]
    if u.shape[1] > 1:
        constraints.append((sizes[:, :-1] >= sizes[:, 1:]).set_label("|q_1| ≥ … ≥ |q_H|"))
    return cp.Problem(cp.Minimize(cp.sum_squares(q - u)), constraints), {"q": q}


if __name__ == "__main__":
    problem, variables = sequence(np.array([[3.0, -1.0, 2.0, 0.5], [0.0, 2.0, -1.0, 0.0]]))
    print("optimum:", problem.solve(solver="CLARABEL"))
    print("q:", variables["q"].value.round(3), sep="\n")
