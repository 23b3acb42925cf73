"""Cones for the interior-point method: slacks s and multipliers z with their Newton algebra.

Linearised complementarity reads Δz = aim − H Δs, where `aim` steers s ∘ z toward a target.
"""

from abc import ABC, abstractmethod

import numpy as np

from mtlopt.base.arrays import Array, row_products


class Cone(ABC):
    """Holds a direction (ds, dz) beside the point, so that a predictor can inform its corrector."""

    def __init__(self, s: Array, z: Array) -> None:
        self.s, self.z = s, z
        self.ds, self.dz = np.zeros(s.shape), np.zeros(z.shape)

    @property
    @abstractmethod
    def degree(self) -> int: ...

    @abstractmethod
    def rescale(self) -> None:
        """Compute H at the current point."""

    @abstractmethod
    def steer(self, target: float | None) -> None:
        """Set `aim`: at zero for a predictor (None), else at `target` less the predictor's own error."""

    @abstractmethod
    def follow(self, ds: Array) -> None:
        """Store a direction of the slacks, and the multipliers' direction that follows from it."""

    @abstractmethod
    def inverse_step(self) -> float:
        """Return the reciprocal of the longest step that stays inside; at most 0 if every step does."""

    def complementarity(self, length: float = 0.0) -> float:
        if not length:
            return float(np.vdot(self.s, self.z))
        return float(np.vdot(self.s + length * self.ds, self.z + length * self.dz))

    def move(self, length: float) -> None:
        self.s, self.z = self.s + length * self.ds, self.z + length * self.dz


class Orthant(Cone):
    """s ≥ 0, entry by entry."""

    @property
    def degree(self) -> int:
        return self.s.size

    def rescale(self) -> None:
        self.scaling = self.z / self.s

    def steer(self, target: float | None) -> None:
        self.aim = -self.z if target is None else (target - self.ds * self.dz) / self.s - self.z

    def follow(self, ds: Array) -> None:
        self.ds, self.dz = ds, self.aim - self.scaling * ds

    def inverse_step(self) -> float:
        return -float(min((self.ds / self.s).min(), (self.dz / self.z).min()))


class SecondOrder(Cone):
    """‖s[j, 1:]‖ ≤ s[j, 0] in every row, with Nesterov–Todd scaling: H = (2 ppᵀ − J) / η²."""

    @property
    def degree(self) -> int:
        return len(self.s)

    def rescale(self) -> None:
        self.s_size, self.z_size = _hyperbolic_norm(self.s), _hyperbolic_norm(self.z)
        s, z = self.s / self.s_size, self.z / self.z_size
        self.point = (_reflect(s) + z) / np.sqrt(2.0 + 2.0 * _dot(s, z))
        self.eta = np.sqrt(self.s_size / self.z_size)

    def steer(self, target: float | None) -> None:
        if target is None:
            self.aim = -self.z
            return
        scaled = _boost(self.point, self.s) / self.eta
        ds, dz = _boost(self.point, self.ds) / self.eta, _boost(_reflect(self.point), self.dz) * self.eta
        wanted = -(ds[:, :1] * dz + dz[:, :1] * ds)
        wanted[:, :1] = target - _dot(ds, dz)
        # Divide by `scaled` in the cone's Jordan algebra.
        head = _dot(_reflect(scaled), wanted) / (self.s_size * self.z_size)
        quotient = (wanted - head * scaled) / scaled[:, :1]
        quotient[:, :1] = head
        self.aim = _boost(self.point, quotient) / self.eta - self.z

    def follow(self, ds: Array) -> None:
        self.ds = ds
        self.dz = self.aim - (2.0 * _dot(self.point, ds) * self.point - _reflect(ds)) / self.eta**2

    def inverse_step(self) -> float:
        worst = -np.inf
        for x, size, dx in ((self.s, self.s_size, self.ds), (self.z, self.z_size, self.dz)):
            seen = _boost(_reflect(x / size), dx) / size
            worst = max(worst, (np.sqrt(_dot(seen[:, 1:], seen[:, 1:])) - seen[:, :1]).max())
        return float(worst)


def _dot(x: Array, y: Array) -> Array:
    return row_products(x, y)[:, None]


def _reflect(x: Array) -> Array:
    """Multiply by J = diag(1, −1, …, −1)."""
    reflected = -x
    reflected[:, 0] = x[:, 0]
    return reflected


def _hyperbolic_norm(x: Array) -> Array:
    tail = np.sqrt(_dot(x[:, 1:], x[:, 1:]))
    return np.sqrt((x[:, :1] - tail) * (x[:, :1] + tail))


def _boost(p: Array, x: Array) -> Array:
    """Apply the symmetry of the cone that takes (1, 0, …, 0) to the unit point p."""
    head = _dot(p, x)
    boosted = x + p * ((x[:, :1] + head) / (1.0 + p[:, :1]))
    boosted[:, :1] = head
    return boosted
