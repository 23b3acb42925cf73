"""One support vector machine a task: a baseline of Jawanpuria 2011, and the step inside its solvers.

    primal   minimise ½ Σ_t ‖w_t‖² + C·L
    dual     maximise dual loss − ½ Σ_t a_tᵀ K_t a_t,   where w_t = Σ_{i in t} a_i φ(x_i)

With K_t = Φ_t Φ_tᵀ the last term is a sum of squares, so the dual is concave. The rows with a_i ≠ 0 are the support
vectors. Task t has the rows X[t], the targets y[t] and the weights s[t].
"""

from typing import Any

import cvxpy as cp
import numpy as np
from scipy import sparse

from mtlopt.reference.kernel_features import features, side_by_side


def total_loss(Phi: list, y: Any, s: Any, W: Any, b: Any, loss: str, epsilon: float) -> Any:
    """L = Σ_i s_i ℓ(y_i, f_i), where task t predicts f = Phi[t] w_t + b_t. Each ℓ is convex in f."""
    task = np.repeat(np.arange(len(y)), [len(y_t) for y_t in y])
    rows = sparse.block_diag(Phi, format="csr")
    rows.eliminate_zeros()  # Stored zeros would slow cvxpy down.
    f = rows @ cp.vec(W, order="F") + b[task]
    y, s = np.concatenate(y), np.concatenate(s)
    if loss == "squared":
        return cp.sum_squares(cp.multiply(np.sqrt(s), y - f)) / 2
    if loss == "hinge":
        return s @ cp.pos(1 - cp.multiply(y, f))
    if loss == "epsilon_insensitive":
        return s @ cp.pos(cp.abs(y - f) - epsilon)
    raise ValueError(f"unknown loss {loss!r}")


def primal(
    X: list, y: list, s: list, kernel: dict, C: float, loss: str, epsilon: float, intercept: bool
) -> tuple:
    Phi, blocks = side_by_side([features(kernel, X, s)])
    T = len(X)
    W = cp.Variable((blocks[-1].stop, T), name="W")
    b = cp.Variable(T, name="b") if intercept else cp.Constant(np.zeros(T))

    objective = cp.sum_squares(W) / 2 + C * total_loss(Phi, y, s, W, b, loss, epsilon)
    return cp.Problem(cp.Minimize(objective)), {"W": W, "b": b, "Phi": Phi, "blocks": blocks}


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
    X: list, y: list, s: list, kernel: dict, C: float, loss: str, epsilon: float, intercept: bool
) -> tuple:
    Phi, blocks = side_by_side([features(kernel, X, s)])
    a = cp.Variable(sum(map(len, y)), name="a")
    gain, box = dual_loss(y, s, a, C, loss, epsilon)
    zero_sum, b = balance(y, a, intercept)

    rows = sparse.block_diag([sparse.coo_array(Phi_t) for Phi_t in Phi])
    W = cp.reshape(rows.T @ a, (blocks[0].stop, len(X)), order="F")
    problem = cp.Problem(cp.Maximize(gain - cp.sum_squares(W) / 2), [*box, *zero_sum])
    return problem, {"W": W, "b": b, "a": a, "Phi": Phi, "blocks": blocks}


if __name__ == "__main__":
    rng = np.random.default_rng(0)
    X, s = [rng.standard_normal((20, 5)) for _ in range(3)], [np.ones(20)] * 3
    y = [np.sign(X_t[:, 0] - t * X_t[:, 1] + rng.standard_normal(20)) for t, X_t in enumerate(X)]
    problem, variables = dual(X, y, s, {"kind": "linear"}, C=1.0, loss="hinge", epsilon=0, intercept=True)
    print("optimum:", problem.solve(solver="CLARABEL"))
    print("support vectors:", np.count_nonzero(np.abs(variables["a"].value) > 1e-6))
