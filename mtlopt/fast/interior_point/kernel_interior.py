"""A primal–dual interior-point method (Mehrotra's) for MK-MTFL with few rows a task.

    maximise dual value(a) − τ   subject to   g_j(a) ≤ τ for each kernel

The Newton system is one small block a task, plus one rank a kernel. Vectors are laid out as in `lane_blocks`.
"""

import math

import numpy as np

from mtlopt.base.arrays import Array, Indices
from mtlopt.fast.interior_point.box_barrier import (
    HIGH,
    LOW,
    ROOM,
    SIGN,
    X,
    aim,
    barrier_curvature,
    complementarity,
    follow,
    loss_and_value,
    move,
)
from mtlopt.fast.interior_point.kernel_barrier import (
    DGAMMA,
    DSLACK,
    GAMMA,
    SLACK,
    G,
    damping,
    measure,
    weight_products,
    weight_step,
)
from mtlopt.fast.linalg.cholesky import factorise
from mtlopt.fast.linalg.lane_blocks import add_scaled, factorise_blocks, normalise, unwhiten, whiten
from mtlopt.fast.linalg.lanes import WIDTH, lane_zeros
from mtlopt.fast.linalg.tiles import inner_products
from mtlopt.fast.runs.jit import kernel


@kernel
def _grams_by_lanes(grams: Array) -> Array:
    k, T, n = grams.shape[:3]
    groups = -(-T // WIDTH)
    K = lane_zeros(k * groups * n * n * WIDTH).reshape(k, groups, n, n, WIDTH)
    for j in range(k):
        for t in range(T):
            source, target = grams[j, t].reshape(n * n), K[j, t // WIDTH].reshape(n * n, WIDTH)
            for entry in range(n * n):
                target[entry, t % WIDTH] = source[entry]
    return K


@kernel
def _lay_out(
    slots: Indices, n: int, y: Array, weights: Array, bias: bool, box: Array, rows: Array
) -> Indices:
    """Fill in the box, and the rows y, weight and a. Return each observation's place in them."""
    places, totals = np.empty(len(slots), np.intp), np.zeros((2, rows.shape[1] // n))
    for side in box:
        for i in range(rows.shape[1]):
            side[ROOM, i], side[X, i], side[LOW, i], side[HIGH, i] = 2.0, 1.0, 1.0, 1.0
    for i in range(len(slots)):
        totals[int(y[i] <= 0.0), slots[i] // n] += weights[i]
    for i in range(len(slots)):
        t = slots[i] // n
        place = places[i] = (t // WIDTH * n + slots[i] - t * n) * WIDTH + t % WIDTH
        rows[0, place] = y[i]
        if not len(box):
            rows[1, place], rows[2, place] = weights[i], weights[i] * y[i]
            continue
        # a starts halfway along the sign of y, with the heavier sign scaled down to balance. With one side, a task
        # of one sign has no room at all.
        direction, room, both = int(y[i] <= 0.0), weights[i], len(box) - 1
        share = 0.5 * min(totals[0, t], totals[1, t]) / totals[direction, t] if bias else 0.5
        if room > 0.0 and (share > 0.0 or both):
            rows[2, place] = (1.0 - 2.0 * direction) * share * room
            for side in range(len(box)):
                box[side, SIGN, place], box[side, ROOM, place] = 1.0 - 2.0 * (direction ^ side), room
                box[side, X, place] = room * (0.25 * both + share * (1 - side))
    return places


@kernel
def _begin(box: Array, y: Array, a: Array, simplex: Array, epsilon: float) -> tuple[float, int]:
    """Scale a to its best multiple, and centre the multipliers. Return τ and the number of inequalities."""
    gain = tau = size = 0.0
    for i in range(len(a)):
        gain, size = gain + y[i] * a[i], max(size, abs(y[i]))
    for value in simplex[G]:
        tau = max(tau, value)
    factor, degree, product = min(gain / (2.0 * tau), 1.0) if gain > 0.0 else 1.0, 0, 0.0
    for i in range(len(a)):
        a[i] *= factor
    for side in box:
        for i in range(len(a)):
            if side[SIGN, i] != 0.0:
                side[X, i], side[LOW, i], degree = factor * side[X, i], 0.5 * size + epsilon, degree + 2
                side[HIGH, i] = side[LOW, i] * side[X, i] / (side[ROOM, i] - side[X, i])
                product += side[LOW, i] * side[X, i]
    tau = max(tau * factor * factor, 0.1 * product)
    for j in range(simplex.shape[1]):
        simplex[GAMMA, j], simplex[SLACK, j] = 1.0 / simplex.shape[1], tau
    return 1.5 * tau, degree + simplex.shape[1]


@kernel
def _fit(
    u: Array, scales: Array, gamma: Array, b: Array, ones: Array, y: Array, theta: Array, misfit: Array
) -> None:
    """Write θ = γ · scale, and y less the fitted values Σ_j θ_j u_j + b."""
    for i in range(len(y)):
        misfit[i] = 0.0
    add_scaled(ones, b, misfit)
    for j in range(len(gamma)):
        for t in range(len(b)):
            theta[j, t] = gamma[j] * scales[j, t]
        add_scaled(u[j], theta[j], misfit)
    for i in range(len(y)):
        misfit[i] = y[i] - misfit[i]


@kernel
def interior_point(
    grams: Array,
    slots: Indices,
    targets: Array,
    costs: Array,
    sides: int,
    bias: bool,
    epsilon: float,
    r: float,
    tol: float,
    most_steps: int,
) -> tuple[Array, Array, Array, int]:
    """Return coef, b, a and the number of steps. `costs` holds the weights of the loss."""
    K = _grams_by_lanes(grams)
    (k, groups, n), size = K.shape[:3], K.shape[1] * K.shape[2] * WIDTH
    box, rows = (
        lane_zeros(sides * 8 * size).reshape(sides, 8, size),
        lane_zeros((10 + k) * size).reshape(10 + k, size),
    )
    places = _lay_out(slots, n, targets, costs, bias, box, rows)
    y, weights, a, nothing, misfit, resistance, change = (
        rows[0],
        rows[1],
        rows[2],
        rows[3],
        rows[4],
        rows[5],
        rows[6],
    )
    step, level, ones, slopes = rows[7], rows[8], rows[9].reshape(groups, n, WIDTH), rows[10:]
    u, L = (
        lane_zeros(k * size).reshape(k, groups, n, WIDTH),
        lane_zeros(n * size).reshape(groups, n, n, WIDTH),
    )
    table, by_task = np.zeros((6, k, groups * WIDTH)), np.zeros((3, groups * WIDTH))
    squares, scales, theta, bends, lifts, before = table[0], table[1], table[2], table[3], table[4], table[5]
    b, units, db = by_task[0], by_task[1], by_task[2]
    simplex, kept, eta, coupling = np.zeros((5, k)), np.empty(k), np.empty((k, 1)), np.empty((k, k))
    g, gamma, slack = simplex[G], simplex[GAMMA], simplex[SLACK]
    for i in range(size):
        rows[9, i] = 1.0 if bias else 0.0
    measure(K, a, r, 1e-280, u, squares, scales, g)
    tau, degree = _begin(box, y, a, simplex, epsilon)

    steps = 0
    while True:
        measure(K, a, r, 1e-15 * abs(tau) + 1e-280, u, squares, scales, g)
        # The step saw g as linear. Raising τ makes its constraints hold again.
        for j in range(k):
            tau = max(tau, g[j] + 0.5 * slack[j])
        for j in range(k):
            slack[j] = tau - g[j]
        # The answer drops the kernels whose constraint is slacker than their weight is large.
        R = largest = 0.0
        for j in range(k):
            kept[j] = gamma[j] if gamma[j] * tau >= slack[j] else 0.0
            R, largest = R + kept[j] * math.sqrt(2.0 * g[j]), max(largest, g[j])
        _fit(u, scales, kept, b, ones, y, theta, misfit)
        loss, value = loss_and_value(box, weights, epsilon, y, misfit, a)
        if steps == most_steps or not loss + 0.5 * R * R - (value - largest) > tol * (value - largest):
            break
        steps += 1

        _fit(u, scales, gamma, b, ones, y, theta, misfit)
        barrier_curvature(box, weights, resistance)
        for j in range(k):
            for t in range(len(b)):
                # Newton's method overshoots on a power below 2. Without the bend it is safe, but slow, so the bend
                # comes in as a length settles.
                settled = math.sqrt(
                    math.sqrt(min(squares[j, t] / before[j, t], before[j, t] / squares[j, t]))
                )
                bends[j, t], before[j, t] = settled * (r - 2.0) * theta[j, t] / squares[j, t], squares[j, t]
        factorise_blocks(K, u, theta, bends, resistance, L)
        for i in range(size):
            level[i] = rows[9, i]
        whiten(L, level, nothing, units)
        normalise(level.reshape(ones.shape), units)
        for j in range(k):
            for i in range(size):
                slopes[j, i] = 0.0
            add_scaled(u[j], scales[j], slopes[j])
            whiten(L, slopes[j], level, lifts[j])
        inner_products(slopes, slopes, coupling)
        for j in range(k):
            coupling[j, j] += 1e-13 * coupling[j, j] + damping(simplex, r, j) * slack[j] / gamma[j]
        if not factorise(coupling):
            break

        target = length = dtau = 0.0
        now = complementarity(box, 0.0) + weight_products(simplex, 0.0)
        for reach in (1.0, 0.995):  # The predictor, then the corrector.
            for i in range(size):
                change[i] = weights[i] * misfit[i] - a[i] if weights[i] > 0.0 else 0.0
            aim(box, epsilon, misfit, target, change)
            for i in range(size):
                step[i] = change[i] = change[i] * resistance[i]
            whiten(L, step, level, db)
            inner_products(slopes, rows[7:8], eta)
            dtau, inverse_step = weight_step(coupling, simplex, tau, r, target, eta.reshape(k))
            for j in range(k):
                multiple, slope = eta[j, 0], slopes[j]
                for i in range(size):
                    step[i] -= multiple * slope[i]
                for t in range(len(b)):
                    db[t] -= multiple * lifts[j, t]
            unwhiten(L, step)
            for i in range(size):
                change[i] -= resistance[i] * step[i]
            length = reach / max(reach, inverse_step, follow(box, change))
            reached = complementarity(box, length) + weight_products(simplex, length)
            target = max(min(reached / now, 1.0) ** 3, 1e-4) * now / degree
        move(box, length)
        tau += length * dtau
        for i in range(size):
            a[i] += length * step[i]
        for t in range(len(b)):
            b[t] += length * db[t] * units[t]
        for j in range(k):
            gamma[j], slack[j] = (
                gamma[j] + length * simplex[DGAMMA, j],
                slack[j] + length * simplex[DSLACK, j],
            )

    coef, dual = np.empty((k, len(slots))), np.empty(len(slots))
    for i in range(len(slots)):
        dual[i] = a[places[i]]
        for j in range(k):
            coef[j, i] = theta[j, slots[i] // n] * dual[i]
    return coef, b[: grams.shape[1]], dual, steps
