"""Two small problems that MK-MTFL's mirror descent solves in closed form, Jawanpuria 2011.

    Lemma 3.1   minimise Σ_i a_i / η_i            subject to   ‖η‖_r ≤ 1, η ≥ 0
    (2.1)       minimise Σ_i x_i (log x_i + ζ_i)  subject to   Σ_i x_i = 1, x ≥ 0

Both 1 / x and x log x are convex for positive x.
"""

import cvxpy as cp
import numpy as np


def lemma(a: np.ndarray, r: float) -> tuple:
    eta = cp.Variable(len(a), nonneg=True, name="eta")
    ball = (cp.pnorm(eta, r, approx=False) <= 1).set_label("‖η‖_r ≤ 1")
    return cp.Problem(cp.Minimize(a @ cp.inv_pos(eta)), [ball]), {"weights": eta}


def simplex_step(zeta: np.ndarray) -> tuple:
    x = cp.Variable(len(zeta), nonneg=True, name="x")
    simplex = (cp.sum(x) == 1).set_label("Σ_i x_i = 1")
    return cp.Problem(cp.Minimize(zeta @ x - cp.sum(cp.entr(x))), [simplex]), {"weights": x}
