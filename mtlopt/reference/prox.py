"""Proximal operators and projections: stay close to a given V, and pay for a norm of W.

    minimise ½ ‖W − V‖² + lam ‖W‖                 Chen 2009 (9), (13)
    minimise ½ ‖W − V‖² subject to ‖W‖ ≤ radius    Liu 2009 (22)
    minimise ½ ‖W − V‖² + (lam / 2) ‖W‖²

The squared distance is strongly convex, so each has exactly one answer. Fast solvers need it at every step.
"""

from typing import Any

import cvxpy as cp
import numpy as np


def size(W: Any, norm: str, delta: np.ndarray) -> Any:
    if norm == "trace":
        return cp.normNuc(W)
    return delta @ cp.norm(W, {"l21": 2, "l1inf": "inf", "l1": 1}[norm], axis=1)


def threshold(V: np.ndarray, norm: str, lam: float, delta: np.ndarray, curvature: Any = 1.0) -> tuple:
    """Coordinate descent weighs each squared difference by a positive `curvature`."""
    W = cp.Variable(V.shape, name="W")
    distance = cp.sum_squares(cp.multiply(np.sqrt(curvature), W - V)) / 2
    return cp.Problem(cp.Minimize(distance + lam * size(W, norm, delta))), {"W": W}


def ball(V: np.ndarray, norm: str, radius: float, delta: np.ndarray) -> tuple:
    W = cp.Variable(V.shape, name="W")
    inside = (size(W, norm, delta) <= radius).set_label("‖W‖ ≤ radius")
    return cp.Problem(cp.Minimize(cp.sum_squares(W - V) / 2), [inside]), {"W": W}


def prox_of_square(V: np.ndarray, norm: str, lam: float, delta: np.ndarray) -> tuple:
    W = cp.Variable(V.shape, name="W")
    objective = cp.sum_squares(W - V) / 2 + lam / 2 * cp.square(size(W, norm, delta))
    return cp.Problem(cp.Minimize(objective)), {"W": W}


def cones(v: np.ndarray, U: np.ndarray) -> tuple:
    """Liu 2009 (19): the nearest (t, W) to (v, U) with ‖W^j‖₂ ≤ t_j in every row."""
    t, W = cp.Variable(v.shape, name="t"), cp.Variable(U.shape, name="W")
    distance = (cp.sum_squares(W - U) + cp.sum_squares(t - v)) / 2
    inside = (cp.norm(W, 2, axis=1) <= t).set_label("‖W^j‖₂ ≤ t_j")
    return cp.Problem(cp.Minimize(distance), [inside]), {"t": t, "W": W}


if __name__ == "__main__":
    problem, variables = threshold(np.array([[3.0, 4.0], [0.6, -0.6]]), "l21", lam=1.0, delta=np.ones(2))
    print("optimum:", problem.solve(solver="CLARABEL"))
    print("W:", variables["W"].value.round(3), sep="\n")
