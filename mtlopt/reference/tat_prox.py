"""The proximal problem inside GIST, Han 2015, with τ = 1. Ω(W) = Σ_{i<j} ‖w_i − w_j‖₂ over the pairs of tasks:

    (6)   minimise ½ Σ_h ‖W_h − V_h‖² + Σ_h lams_h Ω(W_h)
          subject to |w_h−1,i − w_h−1,j| ≥ |w_h,i − w_h,j|, entry by entry

The absolute value on the larger side makes this non-convex. Once its signs are fixed it is linear, and the problem
is convex. The best of all patterns of signs is the global optimum; one pattern gives a local one.
"""

from typing import Any

import cvxpy as cp
import numpy as np
from scipy import sparse


def differences(W: Any) -> Any:
    """The paper's C Wᵀ: one row w_i − w_j for each pair of tasks i < j."""
    i, j = np.triu_indices(W.shape[1], 1)
    identity = sparse.eye_array(W.shape[1], format="csr")
    return (identity[i] - identity[j]) @ W.T


def Omega(W: Any) -> Any:
    """Σ_{i<j} ‖w_i − w_j‖₂. A single task has no pairs."""
    return cp.sum(cp.norm(differences(W), 2, axis=1)) if W.shape[1] > 1 else cp.Constant(0)


def proximal(V: np.ndarray, lams: np.ndarray, signs: list) -> tuple:
    """signs[h] fixes the signs of the differences in each layer but the top."""
    H, d, T = V.shape
    layers = cp.Variable((H * d, T), name="layers")
    each = [layers[h * d : (h + 1) * d] for h in range(H)]

    objective = sum(cp.sum_squares(each[h] - V[h]) / 2 + lams[h] * Omega(each[h]) for h in range(H))
    apart = [differences(W_h) for W_h in each] if T > 1 else []
    sequence = [
        (cp.multiply(signs[h], apart[h]) >= cp.abs(apart[h + 1])).set_label(
            f"|C W_{h + 1}ᵀ| ≥ |C W_{h + 2}ᵀ|"
        )
        for h in range(len(apart) - 1)
    ]
    return cp.Problem(cp.Minimize(objective), sequence), {"layers": layers}


def least_squares_step(V: np.ndarray, targets: np.ndarray, rho: float) -> tuple:
    """(9), the step of the ADMM in one layer: minimise ½ ‖W − V‖² + (rho / 2) ‖C Wᵀ − targets‖²."""
    W = cp.Variable(V.shape, name="W")

    objective = cp.sum_squares(W - V) / 2 + rho / 2 * cp.sum_squares(differences(W) - targets)
    return cp.Problem(cp.Minimize(objective)), {"W": W}


if __name__ == "__main__":
    V = np.random.default_rng(0).standard_normal((2, 2, 3))
    problem, variables = proximal(V, lams=np.array([0.1, 0.2]), signs=[np.sign(differences(V[0]))])
    print("optimum:", problem.solve(solver="CLARABEL"))
    print("layers:", variables["layers"].value.reshape(V.shape).round(3), sep="\n")
