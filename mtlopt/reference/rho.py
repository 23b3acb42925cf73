"""The mirror-descent step of MK-MTSFL, Jawanpuria 2011. θ_jl is eigenvalue l of kernel j's matrix:

    (4.4)   minimise Σ_j Σ_l θ_jl (log θ_jl + π_jl)   subject to   ‖ρ‖_q̄ ≤ 1,  ρ_j = Σ_l θ_jl

For a given ρ_j the best θ_j is ρ_j softmax(−π_j). With c_j = −log Σ_l exp(−π_jl), that leaves one number a kernel:

    (4.5)   minimise Σ_j ρ_j (log ρ_j + c_j)          subject to   ‖ρ‖_q̄ ≤ 1

x log x is convex, and cvxpy knows it as −entr(x).
"""

import cvxpy as cp

from mtlopt.problems.rho import RhoStep
from mtlopt.reference.model import Forms, Model
from mtlopt.reference.power_cones import p_norm_at_most


def reduced_model(problem: RhoStep) -> Model:
    rho = cp.Variable(len(problem.c), name="rho")

    objective = problem.c @ rho - cp.sum(cp.entr(rho))
    return Model(cp.Problem(cp.Minimize(objective), p_norm_at_most(rho, problem.q_bar, 1)), {"rho": rho})


def full_model(problem: RhoStep) -> Model:
    thetas = [cp.Variable(len(pi)) for pi in problem.spectra]
    rho = cp.hstack([cp.sum(theta) for theta in thetas])

    objective = sum(
        pi @ theta - cp.sum(cp.entr(theta)) for pi, theta in zip(problem.spectra, thetas, strict=True)
    )
    return Model(cp.Problem(cp.Minimize(objective), p_norm_at_most(rho, problem.q_bar, 1)), {"rho": rho})


def forms(problem: RhoStep) -> Forms:
    return {"reduced": reduced_model, "full": full_model}
