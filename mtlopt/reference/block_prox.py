"""The proximal operators of the two kernel norms R of Jawanpuria 2011. Block j of W begins at row starts[j]:

    minimise ½ ‖W − V‖² + ½ R(W)²

The squared distance is strongly convex, so there is exactly one answer.
"""

from itertools import pairwise

import cvxpy as cp
import numpy as np


def block_prox(V: np.ndarray, starts: np.ndarray, exponent: str, value: float) -> tuple:
    """`value` is that of the `exponent`: "p" for MK-MTFL, and "q" for MK-MTSFL."""
    W = cp.Variable(V.shape, name="W")
    blocks = [W[first:end] for first, end in pairwise(starts)]

    if exponent == "p":  # R = Σ_j ‖(‖w_tj‖)_t‖_p
        R = sum(cp.pnorm(cp.norm(W_j, 2, axis=0), value, approx=False) for W_j in blocks)
    else:  # R = ‖(‖W_j‖_*)_j‖_q
        R = cp.pnorm(cp.hstack([cp.normNuc(W_j) for W_j in blocks]), value, approx=False)
    return cp.Problem(cp.Minimize(cp.sum_squares(W - V) / 2 + cp.square(R) / 2)), {"W": W}
