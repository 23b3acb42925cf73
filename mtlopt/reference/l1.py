"""Entry-wise sparsity, the baseline OneNorm of Chen 2010. With ‖W‖ = Σ_j δ_j Σ_t |W_jt| (W is features × tasks):

    minimise L + lam ‖W‖
    minimise L subject to ‖W‖ ≤ radius
    minimise L + (lam / 2) ‖W‖²

A norm is convex, and so is its square. This one has a kink at each zero entry, so each task picks its own features.
Task t has the rows X[t], the targets y[t] and the weights s[t].
"""

from typing import Any

import cvxpy as cp
import numpy as np
from scipy import sparse


def total_loss(X: list, y: Any, s: Any, W: Any, b: Any, loss: str) -> Any:
    """L = Σ_i s_i ℓ(y_i, f_i), where task t predicts f = X[t] w_t + b_t. Each ℓ is convex in f."""
    task = np.repeat(np.arange(len(y)), [len(y_t) for y_t in y])
    rows = sparse.block_diag(X, format="csr")
    rows.eliminate_zeros()  # Stored zeros would slow cvxpy down.
    f = rows @ cp.vec(W, order="F") + b[task]
    y, s = np.concatenate(y), np.concatenate(s)
    if loss == "squared":
        return cp.sum_squares(cp.multiply(np.sqrt(s), y - f)) / 2
    if loss == "logistic":
        return s @ cp.logistic(-cp.multiply(y, f))  # log(1 + exp(−y f))
    if loss == "hinge":
        return s @ cp.pos(1 - cp.multiply(y, f))
    raise ValueError(f"unknown loss {loss!r}")


def penalized(X: list, y: list, s: list, lam: float, delta: np.ndarray, loss: str, intercept: bool) -> tuple:
    d, T = X[0].shape[1], len(X)
    W = cp.Variable((d, T), name="W")
    b = cp.Variable(T, name="b") if intercept else cp.Constant(np.zeros(T))

    L = total_loss(X, y, s, W, b, loss)
    norm = delta @ cp.norm(W, 1, axis=1)  # Σ_j δ_j Σ_t |W_jt|
    return cp.Problem(cp.Minimize(L + lam * norm)), {"W": W, "b": b}


def constrained(
    X: list, y: list, s: list, radius: float, delta: np.ndarray, loss: str, intercept: bool
) -> tuple:
    d, T = X[0].shape[1], len(X)
    W = cp.Variable((d, T), name="W")
    b = cp.Variable(T, name="b") if intercept else cp.Constant(np.zeros(T))

    L = total_loss(X, y, s, W, b, loss)
    norm = delta @ cp.norm(W, 1, axis=1)  # Σ_j δ_j Σ_t |W_jt|
    ball = (norm <= radius).set_label("‖W‖ ≤ radius")
    return cp.Problem(cp.Minimize(L), [ball]), {"W": W, "b": b}


def squared(X: list, y: list, s: list, lam: float, delta: np.ndarray, loss: str, intercept: bool) -> tuple:
    d, T = X[0].shape[1], len(X)
    W = cp.Variable((d, T), name="W")
    b = cp.Variable(T, name="b") if intercept else cp.Constant(np.zeros(T))

    L = total_loss(X, y, s, W, b, loss)
    norm = delta @ cp.norm(W, 1, axis=1)  # Σ_j δ_j Σ_t |W_jt|
    return cp.Problem(cp.Minimize(L + lam / 2 * cp.square(norm))), {"W": W, "b": b}


if __name__ == "__main__":
    rng = np.random.default_rng(0)
    X, s = [rng.standard_normal((20, 5)) for _ in range(3)], [np.ones(20)] * 3
    y = [X_t[:, 0] - t * X_t[:, 1] + rng.standard_normal(20) for t, X_t in enumerate(X)]
    problem, variables = penalized(X, y, s, lam=8.0, delta=np.ones(5), loss="squared", intercept=True)
    print("optimum:", problem.solve(solver="CLARABEL"))
    print("W:", variables["W"].value.round(3), sep="\n")
