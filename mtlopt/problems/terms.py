"""The penalties that models are composed of, each on one matrix, with what it costs in the dual.

By Fenchel's inequality, term(V) ≥ ⟨G, V⟩ − conjugate(G). The conjugate of a norm is zero in its dual ball. Outside it
is infinite, or with a ridge the squared distance from that ball over twice the ridge.

Where a method takes errors E, its result holds for every matrix within E of G, rounding included.
"""

from abc import ABC, abstractmethod
from bisect import bisect_left
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np
from scipy.linalg import lapack

from mtlopt.base.arrays import TINY, Array, row_norms, row_products
from mtlopt.problems.matrix_norms import ROW_NORMS, Trace
from mtlopt.problems.proofs.rounding import gamma


class Gauge(NamedTuple):
    """G over `finite` has a finite conjugate. Over `zero`, it lies in the dual ball wherever there is one."""

    finite: float = 0.0
    zero: float = 0.0


class Term(ABC):
    @abstractmethod
    def __call__(self, V: Array) -> float: ...

    @abstractmethod
    def gauge(self, G: Array, E: Array | None = None) -> Gauge: ...

    @abstractmethod
    def conjugate(self, G: Array, E: Array | None = None) -> float:
        """G must be within its `finite` gauge."""

    @cached_property
    def is_smooth(self) -> bool:
        return False

    @cached_property
    def has_ridge(self) -> bool:
        return self.is_smooth or bool(getattr(self, "ridge", 0))


@dataclass(frozen=True, eq=False)
class RowPenalty(Term):
    """Σ_j (thresholds_j ‖V^j‖ + entries_j ‖V^j‖₁ + ½ ridges_j ‖V^j‖₂²), with V ≥ 0 if `positive`.

    `entries` goes with "l21" alone. A row that costs nothing is left to the problem's equalities.
    """

    norm: str
    thresholds: Array
    entries: Array
    ridges: Array
    positive: bool

    @classmethod
    def of(
        cls,
        weights: Array | int,
        norm: str = "l21",
        lam: float = 0.0,
        *,
        entries: float = 0.0,
        ridge: float | Array = 0.0,
        positive: bool = False,
    ) -> Self:
        """`weights` multiplies the strengths in each row. A number counts rows of weight 1."""
        weights = np.ones(weights) if isinstance(weights, int) else weights
        for strength in (lam, ridge):
            products = strength * weights
            if (
                products.min(initial=TINY) < TINY
                and ((products < TINY) & (weights > 0) & (strength > 0)).any()
            ):
                raise ValueError("a strength, times its feature weight, is out of range: below 1e-308")
        if entries and not lam:
            norm, lam, entries = "l1", entries, 0.0
        return cls(norm, lam * weights, entries * weights, ridge * weights, positive)

    @cached_property
    def has_entries(self) -> bool:
        return bool(self.entries.any())

    @cached_property
    def has_ridge(self) -> bool:
        return bool(self.ridges.any())

    @cached_property
    def is_smooth(self) -> bool:
        return not self.thresholds.any()

    def __call__(self, V: Array) -> float:
        cost = self.thresholds @ ROW_NORMS[self.norm].rows(V) + 0.5 * (self.ridges @ row_products(V, V))
        return float(cost + self.entries @ np.abs(V).sum(axis=1) if self.has_entries else cost)

    def _sizes(self, G: Array, E: Array | None) -> Array:
        """The conjugate grows with each of these."""
        sizes = G if self.positive else np.abs(G)
        if E is not None:
            sizes = (sizes + E) * (1.0 + gamma(G.shape[1]))
        return np.maximum(sizes, 0.0) if self.positive else sizes

    def row_gauges(self, G: Array, E: Array | None = None) -> Array:
        """A row leaves zero where this exceeds 1. It is 0 for one without a threshold."""
        sizes, thresholds = self._sizes(G, E), np.where(self.thresholds > 0, self.thresholds, np.inf)
        if not self.has_entries:
            return ROW_NORMS[self.norm].dual_rows(sizes) / thresholds
        # Solve ‖(sizes − μ entries)₊‖ = μ threshold by Newton's method from below.
        radius = thresholds + self.entries
        gauges = sizes.max(axis=1) / radius
        for is_last in (False, False, False, True):
            rest = np.maximum(sizes - (self.entries * gauges)[:, None], 0.0)
            lengths = row_norms(rest)
            # No slope is less than the radius, so the last step ends above the root.
            slopes = radius if is_last else thresholds + self.entries * rest.sum(axis=1) / (lengths + TINY)
            gauges += np.maximum(lengths - gauges * thresholds, 0.0) / slopes
        return gauges if E is None else gauges * (1.0 + gamma(G.shape[1]))

    def gauge(self, G: Array, E: Array | None = None) -> Gauge:
        if self.is_smooth:
            return Gauge()
        gauges = self.row_gauges(G, E)
        return Gauge(float(gauges.max(initial=0.0, where=self.ridges == 0)), float(gauges.max()))

    def conjugate(self, G: Array, E: Array | None = None) -> float:
        if not self.has_ridge:
            return 0.0
        sizes, thresholds = self._sizes(G, E), self.thresholds[:, None]
        if self.norm == "l21":
            lengths = row_norms(np.maximum(sizes - self.entries[:, None], 0.0) if self.has_entries else sizes)
            distances = np.maximum(lengths - self.thresholds, 0.0)
        elif self.norm == "l1":
            distances = row_norms(np.maximum(sizes - thresholds, 0.0))
        else:
            sums = np.sort(sizes, axis=1)[:, ::-1].cumsum(axis=1)
            levels = ((sums - thresholds) / np.arange(1, G.shape[1] + 1)).max(axis=1, initial=0.0)
            distances = row_norms(np.minimum(sizes, levels[:, None]))
        with np.errstate(over="ignore"):
            return 0.5 * float(distances @ (distances / np.where(self.ridges > 0, self.ridges, np.inf)))


@dataclass(frozen=True, eq=False)
class Transposed(Term):
    """A term on the columns, such as the tasks, in place of the rows."""

    term: Term

    def __call__(self, V: Array) -> float:
        return self.term(V.T)

    def gauge(self, G: Array, E: Array | None = None) -> Gauge:
        return self.term.gauge(G.T, None if E is None else E.T)

    def conjugate(self, G: Array, E: Array | None = None) -> float:
        return self.term.conjugate(G.T, None if E is None else E.T)


@dataclass(frozen=True, eq=False)
class Around(Term):
    """A term on the distance from `centre`."""

    term: Term
    centre: Array

    def __call__(self, V: Array) -> float:
        return self.term(V - self.centre)

    def gauge(self, G: Array, E: Array | None = None) -> Gauge:
        return self.term.gauge(G, E)

    def conjugate(self, G: Array, E: Array | None = None) -> float:
        error = 0.0 if E is None else np.vdot(E + gamma(G.size) * np.abs(G), np.abs(self.centre))
        return self.term.conjugate(G, E) + float(np.vdot(G, self.centre) + error)


def singular_values(V: Array) -> Array:
    return lapack.dgesdd(V, compute_uv=False)[1] if V.any() else np.zeros(min(V.shape))


def _largest_singular_values(G: Array, E: Array | None) -> Array:
    """By Weyl's inequality, none moves further than the norm of the errors."""
    values = singular_values(G)
    return values if E is None else values + 1.01 * np.linalg.norm(E) + gamma(2 * G.size) * values[0]


@dataclass(frozen=True, eq=False)
class TracePenalty(Term):
    """lam ‖V‖_* + (ridge / 2) ‖V‖²"""

    lam: float
    ridge: float = 0.0

    @cached_property
    def is_smooth(self) -> bool:
        return not self.lam

    def __call__(self, V: Array) -> float:
        values = singular_values(V)
        return float(self.lam * values.sum() + 0.5 * self.ridge * (values @ values))

    def gauge(self, G: Array, E: Array | None = None) -> Gauge:
        norm = Trace(np.ones(len(G)))
        size = (norm.dual(G) if E is None else norm.largest_dual(G, E)) / (self.lam or np.inf)
        return Gauge(0.0 if self.ridge else size, size)

    def conjugate(self, G: Array, E: Array | None = None) -> float:
        if not self.ridge:
            return 0.0
        distance = float(np.linalg.norm(np.maximum(_largest_singular_values(G, E) - self.lam, 0.0)))
        return 0.5 * distance * (distance / self.ridge)


@dataclass(frozen=True, eq=False)
class ClusterPenalty(Term):
    """(lam / 2) Σ_i σ_i² / (eta + μ_i) over the singular values, for the best 0 ≤ μ ≤ 1 with Σ μ ≤ k."""

    lam: float
    k: float
    eta: float

    @cached_property
    def is_smooth(self) -> bool:
        return True

    def shares(self, values: Array, eta: float) -> Array:
        """Return μ = clip(θ σ − eta, 0, 1), which is linear in θ between the points where an entry meets a bound."""
        sizes = values / (values.max() or 1.0)
        is_seen = sizes > 1e-100
        if is_seen.sum() <= self.k:
            return is_seen.astype(np.float64)

        def at(level: float) -> Array:
            return np.minimum(np.maximum(level * sizes - eta, 0.0), 1.0)

        inverses = 1.0 / sizes[is_seen]
        levels = np.sort(
            np.concatenate([[0.0], eta * inverses, (eta + 1) * inverses, (2 * eta + 2) * inverses])
        )
        above = bisect_left(levels, self.k, key=lambda level: at(level).sum())
        low, high = at(levels[above - 1]), at(levels[above])
        return low + (high - low) * ((self.k - low.sum()) / (high.sum() - low.sum()))

    def __call__(self, V: Array) -> float:
        values = singular_values(V)
        return 0.5 * self.lam * float(values @ (values / (self.eta + self.shares(values, self.eta))))

    def gauge(self, G: Array, E: Array | None = None) -> Gauge:
        return Gauge()

    def conjugate(self, G: Array, E: Array | None = None) -> float:
        values = _largest_singular_values(G, E)
        shares = np.minimum(np.maximum(self.k - np.arange(len(values)), 0.0), 1.0)
        with np.errstate(over="ignore"):
            return 0.5 * float((self.eta + shares) @ (values * (values / self.lam)))
