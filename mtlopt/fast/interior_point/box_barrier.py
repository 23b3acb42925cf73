"""The loss's side of an interior-point method on a dual point a, eight observations at a time.

a = Σ sign · x over the sides of an observation, with 0 ≤ x ≤ room: one side for the hinge, two for the
ε-insensitive loss. The squared loss has none, and a weight instead. An observation with neither stays at zero.

`box` holds, for each side: its sign, its room, x, the multipliers of both bounds, and the steps of those three.
"""

import numpy as np

from mtlopt.base.arrays import Array
from mtlopt.fast.linalg.lanes import WIDTH, larger, load, spread, store
from mtlopt.fast.runs.jit import kernel

SIGN, ROOM, X, LOW, HIGH, DX, DLOW, DHIGH = range(8)
# The curvature that holds a dual variable without freedom in place.
_RIGID = 1e150


@kernel
def barrier_curvature(box: Array, weights: Array, out: Array) -> None:
    """Write how hard the loss resists a change in a."""
    m = len(out) // WIDTH
    for i in range(m):
        give = load(weights, i) + spread(1.0 / _RIGID)
        for at in range(i, box.size // WIDTH, 8 * m):
            sign, x = load(box, at), load(box, at + X * m)
            slack = load(box, at + ROOM * m) - x
            give += sign * sign * x * slack / (load(box, at + LOW * m) * slack + load(box, at + HIGH * m) * x)
        store(out, i, spread(1.0) / give)


@kernel
def aim(box: Array, epsilon: float, misfit: Array, target: float, out: Array) -> None:
    """Add the step that a would take if the fitted values stayed. The stored steps correct a positive target.

    Until `follow` is called, the step rows hold the parts of the new steps that do not depend on the fit.
    """
    m = len(out) // WIDTH
    for i in range(m):
        for at in range(i, box.size // WIDTH, 8 * m):
            sign, x, dx = load(box, at), load(box, at + X * m), load(box, at + DX * m)
            slack, used = load(box, at + ROOM * m) - x, sign * sign * spread(1.0 if target > 0.0 else 0.0)
            dlow = used * (spread(target) - dx * load(box, at + DLOW * m)) / x
            dhigh = used * (spread(target) + dx * load(box, at + DHIGH * m)) / slack
            right_side = sign * (load(misfit, i) - sign * spread(epsilon)) + dlow - dhigh
            dx = right_side * x * slack / (load(box, at + LOW * m) * slack + load(box, at + HIGH * m) * x)
            store(box, at + DX * m, dx)
            store(box, at + DLOW * m, dlow)
            store(box, at + DHIGH * m, dhigh)
            store(out, i, load(out, i) + sign * dx)


@kernel
def follow(box: Array, change: Array) -> float:
    """Complete the steps for this change of the fitted values. Return the reciprocal of the longest step."""
    m, strains = len(change) // WIDTH, spread(0.0)
    for i in range(m):
        for at in range(i, box.size // WIDTH, 8 * m):
            sign, x = load(box, at), load(box, at + X * m)
            low, high, slack = load(box, at + LOW * m), load(box, at + HIGH * m), load(box, at + ROOM * m) - x
            dx = load(box, at + DX * m) - sign * load(change, i) * x * slack / (low * slack + high * x)
            rise, squeeze = dx / x, dx / slack
            dlow = load(box, at + DLOW * m) - sign * sign * low * (spread(1.0) + rise)
            dhigh = load(box, at + DHIGH * m) - sign * sign * high * (spread(1.0) - squeeze)
            store(box, at + DX * m, dx)
            store(box, at + DLOW * m, dlow)
            store(box, at + DHIGH * m, dhigh)
            strains = larger(strains, larger(squeeze, spread(0.0) - rise))
            strains = larger(strains, larger(spread(0.0) - dlow / low, spread(0.0) - dhigh / high))
    lanes, inverse_step = np.empty(WIDTH), 0.0
    store(lanes, 0, strains)
    for value in lanes:
        inverse_step = max(inverse_step, value)
    return inverse_step


@kernel
def complementarity(box: Array, length: float) -> float:
    """Return the sum of slack times multiplier after a step of this length."""
    m, step, totals = box.shape[2] // WIDTH, spread(length), spread(0.0)
    for i in range(m):
        for at in range(i, box.size // WIDTH, 8 * m):
            sign, x = load(box, at), load(box, at + X * m) + step * load(box, at + DX * m)
            low = load(box, at + LOW * m) + step * load(box, at + DLOW * m)
            high = load(box, at + HIGH * m) + step * load(box, at + DHIGH * m)
            totals += sign * sign * (x * low + (load(box, at + ROOM * m) - x) * high)
    lanes, total = np.empty(WIDTH), 0.0
    store(lanes, 0, totals)
    for value in lanes:
        total += value
    return total


@kernel
def move(box: Array, length: float) -> None:
    for side in box:
        for row in range(X, DX):
            values, steps = side[row], side[row + DX - X]
            for i in range(len(values)):
                values[i] += length * steps[i]


@kernel
def loss_and_value(
    box: Array, weights: Array, epsilon: float, y: Array, misfit: Array, a: Array
) -> tuple[float, float]:
    """Return the loss at these residuals, and a lower bound on the dual value of a."""
    loss = value = 0.0
    for i in range(len(a)):
        loss += 0.5 * weights[i] * misfit[i] * misfit[i]
        value += y[i] * a[i] - (0.5 * a[i] * a[i] / weights[i] if weights[i] > 0.0 else 0.0)
    for side in box:
        sign, room, x = side[SIGN], side[ROOM], side[X]
        for i in range(len(a)):
            loss += room[i] * max(sign[i] * misfit[i] - epsilon, 0.0)
            value -= epsilon * abs(sign[i]) * x[i]
    return loss, value
