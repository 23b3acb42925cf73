"""The kernels' side of the interior-point method for MK-MTFL: the constraints g_j(a) = ½ ‖(‖v_tj‖)_t‖_r² ≤ τ.

Their multipliers are the kernel weights γ. `simplex` holds, for each kernel: g, γ, the slack, and the steps of
those two.
"""

import numpy as np

from mtlopt.base.arrays import Array
from mtlopt.fast.linalg.cholesky import substitute
from mtlopt.fast.linalg.lane_blocks import responses
from mtlopt.fast.runs.jit import kernel

G, GAMMA, SLACK, DGAMMA, DSLACK = range(5)


@kernel
def measure(
    K: Array, a: Array, r: float, floor: float, u: Array, squares: Array, scales: Array, g: Array
) -> None:
    """Write u = K a, ‖v_tj‖², g, and the scales with which ∇g_j is scale · u. No square counts as below `floor`."""
    responses(K, a, u, squares)
    for j in range(len(g)):
        largest, total = floor, 0.0
        for square in squares[j]:
            largest = max(largest, square)
        for t in range(squares.shape[1]):
            ratio = max(squares[j, t], floor, 1e-16 * largest) / largest
            scales[j, t], squares[j, t] = ratio ** (0.5 * r - 1.0), ratio * largest
            total += scales[j, t] * ratio
        factor = total ** (2.0 / r - 1.0)
        g[j] = 0.5 * largest * total * factor
        for t in range(squares.shape[1]):
            scales[j, t] *= factor


@kernel
def damping(simplex: Array, r: float, j: int) -> float:
    """Folding the rank-one part of g's Hessian into its multiplier's equation scales that equation by this."""
    return 1.0 / (1.0 + (1.0 - 0.5 * r) * simplex[SLACK, j] / simplex[G, j])


@kernel
def weight_step(
    factor: Array, simplex: Array, tau: float, r: float, target: float, eta: Array
) -> tuple[float, float]:
    """Turn the rises of g at fixed γ, in `eta`, into the multiples of each ∇g. Return Δτ and 1 / longest step."""
    g, gamma, slack, dgamma, dslack = (
        simplex[G],
        simplex[GAMMA],
        simplex[SLACK],
        simplex[DGAMMA],
        simplex[DSLACK],
    )
    work = np.empty((4, len(g)))
    share, pressure, bend, lift = work[0], work[1], work[2], work[3]
    for j in range(len(g)):
        dslack[j] = (target - dgamma[j] * dslack[j]) / gamma[j] if target > 0.0 else 0.0
        lift[j] = share[j] = damping(simplex, r, j)
        pressure[j], bend[j] = tau - g[j] - dslack[j], (1.0 - 0.5 * r) * gamma[j] / g[j]
        eta[j] -= pressure[j] * share[j]
    substitute(factor, len(g), eta)
    substitute(factor, len(g), lift)
    excess = give = inverse_step = 0.0
    for j in range(len(g)):
        excess += share[j] * (eta[j] - bend[j] * pressure[j])
        give += share[j] * (lift[j] + bend[j])
    for j in range(len(g)):
        eta[j] -= excess / give * lift[j]
        dgamma[j] = share[j] * (eta[j] - bend[j] * (pressure[j] + excess / give))
        dslack[j] -= slack[j] * (1.0 + dgamma[j] / gamma[j])
        inverse_step = max(inverse_step, -dgamma[j] / gamma[j], -dslack[j] / slack[j])
    return excess / give, inverse_step


@kernel
def weight_products(simplex: Array, length: float) -> float:
    total = 0.0
    for j in range(simplex.shape[1]):
        total += (simplex[GAMMA, j] + length * simplex[DGAMMA, j]) * (
            simplex[SLACK, j] + length * simplex[DSLACK, j]
        )
    return total
