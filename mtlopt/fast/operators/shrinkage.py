"""Euclidean proximal operators and projections of the matrix norms.

Each shrinks groups of entries by one multiplier μ. Group j, with weight δ_j, is left with size
max(0, max_m (c_jm − μ δ_j) / m), where c_jm is the sum of its m largest magnitudes. For ℓ1,∞ that is
Algorithm 2 of Chen 2009. For ℓ2,1 a row has the one magnitude ‖V^j‖, which gives (27) of Liu 2009.
For ℓ1 each entry is a group, and for the trace norm each singular value: (20) and (22) of Chen 2010.
"""

import numpy as np

from mtlopt.base.arrays import Array, row_norms
from mtlopt.fast.operators.spectra import shrink_singular_values
from mtlopt.fast.runs.jit import kernel
from mtlopt.problems.forms import Constrained, Form, Penalized, Squared


def size_rule(form: Form) -> tuple[float, float]:
    """Return (radius, slope): when the form binds, its multiplier μ satisfies ‖W‖ = radius + slope · μ."""
    if isinstance(form, Constrained):
        return form.radius, 0.0
    assert isinstance(form, Squared)
    return 0.0, 1.0 / form.lam


@kernel
def _shrink_groups(sums: Array, weights: Array, multiplier: float, sizes: Array) -> tuple[float, float]:
    """Fill in `sizes`; return their weighted total, and how fast it falls as the multiplier grows."""
    total = rate = 0.0
    for j in range(sums.shape[0]):
        size, count = 0.0, 0
        for m in range(sums.shape[1]):
            candidate = (sums[j, m] - multiplier * weights[j]) / (m + 1)
            if candidate <= 0.0 and count == 0:
                continue
            if candidate < size:
                break
            size, count = candidate, m + 1
        sizes[j] = size
        if count > 0:
            total += weights[j] * size
            rate += weights[j] * weights[j] / count
    return total, rate


@kernel
def _meet_size_rule(sums: Array, weights: Array, radius: float, slope: float, sizes: Array) -> None:
    """Newton's method from μ = 0. The total is convex and piecewise linear in μ, so it ends on the root."""
    multiplier = 0.0
    while True:
        total, rate = _shrink_groups(sums, weights, multiplier, sizes)
        excess = total - radius - slope * multiplier
        if not excess > 0.0:
            return
        following = multiplier + excess / (rate + slope)
        if not following > multiplier:
            # Far outside a small ball, rounding leaves an excess that no multiplier resolves.
            for j in range(len(sizes)):
                sizes[j] *= (total - excess) / total
            return
        multiplier = following


def shrunk_sizes(sums: Array, weights: Array, form: Form, step: float) -> Array:
    """Return the size of each group after the proximal operator of step × the form's cost."""
    sizes = np.empty(len(sums))
    if isinstance(form, Penalized):
        _shrink_groups(sums, weights.copy(), step * form.lam, sizes)
    else:
        radius, slope = size_rule(form)
        _meet_size_rule(sums, weights.copy(), radius, slope / step, sizes)
    return sizes


@kernel
def shrink_rows(V: Array, thresholds: Array) -> Array:
    """Shorten each row by its threshold. Fewer thresholds than rows are repeated in turn."""
    shrunk = np.empty(V.shape)
    for i in range(len(V)):
        square = 0.0
        for j in range(V.shape[1]):
            square += V[i, j] * V[i, j]
        threshold = thresholds[i % len(thresholds)]
        factor = 1.0 - threshold / np.sqrt(square) if square > threshold * threshold else 0.0
        for j in range(V.shape[1]):
            shrunk[i, j] = factor * V[i, j]
    return shrunk


def _prox_l21(V: Array, weights: Array, form: Form, step: float) -> Array:
    if isinstance(form, Penalized):
        return shrink_rows(V if V.flags.carray else V.copy(), step * form.lam * weights)
    norms = row_norms(V)
    sizes = shrunk_sizes(norms.reshape(-1, 1), weights, form, step)
    return V * np.divide(sizes, norms, out=sizes, where=norms > 0)[:, None]


def _prox_l1inf(V: Array, weights: Array, form: Form, step: float) -> Array:
    sums = np.ascontiguousarray(np.sort(np.abs(V), axis=1)[:, ::-1].cumsum(axis=1))
    sizes = shrunk_sizes(sums, weights, form, step)[:, None]
    return np.minimum(np.maximum(V, -sizes), sizes)


def _prox_l1(V: Array, weights: Array, form: Form, step: float) -> Array:
    if isinstance(form, Penalized):
        thresholds = step * form.lam * weights[:, None]
        return V - np.minimum(np.maximum(V, -thresholds), thresholds)
    sizes = shrunk_sizes(np.abs(V).reshape(-1, 1), np.repeat(weights, V.shape[1]), form, step)
    return np.copysign(sizes.reshape(V.shape), V)


def _prox_trace(V: Array, weights: Array, form: Form, step: float) -> Array:
    def shrink(values: Array) -> Array:
        return shrunk_sizes(values.reshape(-1, 1), np.ones(values.size), form, step)[None]

    return shrink_singular_values(V, np.array([0, len(V)]), shrink)


_OPERATORS = {"l21": _prox_l21, "l1inf": _prox_l1inf, "l1": _prox_l1, "trace": _prox_trace}


def prox(V: Array, norm: str, weights: Array, form: Form, step: float = 1.0) -> Array:
    """Return the W that minimises ½ ‖W − V‖² + step × cost(‖W‖)."""
    return _OPERATORS[norm](V, weights, form, step)


def project_onto_cones(v: Array, U: Array) -> tuple[Array, Array]:
    """Project each (v_j, U^j) onto the cone ‖w‖₂ ≤ t: Theorem 4 of Liu 2009."""
    norms = row_norms(U)
    t = np.where(norms <= v, v, np.maximum(0.5 * (norms + v), 0.0))
    return t, U * np.divide(t, norms, out=np.ones(len(t)), where=norms > t)[:, None]
