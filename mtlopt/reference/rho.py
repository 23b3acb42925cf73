"""The mirror-descent step of MK-MTSFL, Jawanpuria 2011. θ_jl is eigenvalue l of kernel j's matrix Q_j:

    (4.4)   minimise Σ_j Σ_l θ_jl (log θ_jl + π_jl)   subject to   ‖ρ‖_q̄ ≤ 1,  ρ_j = Σ_l θ_jl,  q̄ = q / (2 − q)

For a given ρ_j the best θ_j is ρ_j softmax(−π_j). With c_j = −log Σ_l exp(−π_jl), that leaves one number a kernel:

    (4.5)   minimise Σ_j ρ_j (log ρ_j + c_j)          subject to   ‖ρ‖_q̄ ≤ 1

x log x is convex, and cvxpy knows it as −entr(x). `approx=False` keeps cvxpy from rounding q̄ to a fraction.
"""

import cvxpy as cp
import numpy as np


def reduced(c: np.ndarray, q: float) -> tuple:
    q_bar = q / (2 - q) if q < 2 else np.inf
    rho = cp.Variable(len(c), nonneg=True, name="rho")

    objective = c @ rho - cp.sum(cp.entr(rho))
    ball = (cp.pnorm(rho, q_bar, approx=False) <= 1).set_label("‖ρ‖_q̄ ≤ 1")
    return cp.Problem(cp.Minimize(objective), [ball]), {"rho": rho}


def full(spectra: list, q: float) -> tuple:
    """spectra[j] holds the π_jl."""
    q_bar = q / (2 - q) if q < 2 else np.inf
    theta = [cp.Variable(len(pi_j), nonneg=True) for pi_j in spectra]
    rho = cp.hstack([cp.sum(theta_j) for theta_j in theta])

    objective = sum(spectra[j] @ theta[j] - cp.sum(cp.entr(theta[j])) for j in range(len(spectra)))
    return cp.Problem(cp.Minimize(objective), [cp.pnorm(rho, q_bar, approx=False) <= 1]), {"rho": rho}


if __name__ == "__main__":
    problem, variables = reduced(np.array([-3.0, -2.0, 0.0]), q=1.5)
    print("optimum:", problem.solve(solver="CLARABEL"))
    print("rho:", variables["rho"].value.round(3))
