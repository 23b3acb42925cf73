"""The dual of MK-MTSFL, Jawanpuria 2011, §4. Column t of V_j is Σ_{i in t} a_i φ_j(x_i), for dual variables a:

    maximise dual loss − ½ R*²,   R* = ‖(σ_max(V_j))_j‖_q*,   1/q + 1/q* = 1

The dual loss is concave, and R* is a norm. Conic solvers need less time for this than for the primal.
"""

from typing import Any

import cvxpy as cp
import numpy as np
from scipy import sparse

from mtlopt.reference.kernel_features import joint_features, side_by_side


def dual_loss(y: Any, s: Any, a: Any, C: float, loss: str, epsilon: float) -> tuple:
    """Return the loss's term in the dual objective, and the set that it confines the dual variables a to."""
    y, s = np.concatenate(y), C * np.concatenate(s)
    if loss == "squared":
        scaled = cp.Variable(len(y))  # a / √s, which also holds a at 0 where s is 0
        return y @ a - cp.sum_squares(scaled) / 2, [a == cp.multiply(np.sqrt(s), scaled)]
    if loss == "hinge":  # The paper's α is y a, and this is its set S(C).
        return y @ a, [cp.multiply(y, a) >= 0, cp.multiply(y, a) <= s]
    if loss == "epsilon_insensitive":
        return y @ a - epsilon * cp.norm1(a), [cp.abs(a) <= s]
    raise ValueError(f"unknown loss {loss!r}")


def balance(y: list, a: Any, intercept: bool) -> tuple:
    """Free intercepts make a sum to zero in each task. Return that constraint, and its multipliers: the intercepts."""
    if not intercept:
        return [], cp.Constant(np.zeros(len(y)))
    zero_sum = sparse.block_diag([np.ones((1, len(y_t))) for y_t in y]) @ a == 0
    return [zero_sum], lambda: zero_sum.dual_value


def dual(
    X: list, y: list, s: list, kernels: list, C: float, q: float, loss: str, epsilon: float, intercept: bool
) -> tuple:
    Phi, blocks = side_by_side([joint_features(kernel, X, s) for kernel in kernels])
    q_dual = q / (q - 1) if q > 1 else np.inf
    a, V = cp.Variable(sum(map(len, y)), name="a"), cp.Variable((blocks[-1].stop, len(X)), name="V")
    gain, box = dual_loss(y, s, a, C, loss, epsilon)
    zero_sum, b = balance(y, a, intercept)

    rows = sparse.block_diag([sparse.coo_array(Phi_t) for Phi_t in Phi])
    definition = cp.reshape(rows.T @ a, V.shape, order="F") == V  # Its multiplier is W.
    R_dual = cp.pnorm(cp.hstack([cp.sigma_max(V[block]) for block in blocks]), q_dual, approx=False)
    problem = cp.Problem(cp.Maximize(gain - cp.square(R_dual) / 2), [definition, *box, *zero_sum])
    return problem, {"W": lambda: definition.dual_value, "b": b, "a": a, "Phi": Phi, "blocks": blocks}
