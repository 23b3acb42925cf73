"""The three ways to charge for the size z = ‖W‖ of the coefficients.

By Fenchel's inequality, cost(‖W‖) ≥ ⟨G, W⟩ − conjugate(‖G‖_*) for every G whose dual norm is within
`dual_limit`. That is the penalty's half of each lower bound.
"""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass


@dataclass(frozen=True)
class Form(ABC):
    @abstractmethod
    def cost(self, size: float) -> float: ...

    @abstractmethod
    def conjugate(self, dual_size: float) -> float: ...

    @property
    def limit(self) -> float:
        """The largest feasible size."""
        return math.inf

    @property
    def dual_limit(self) -> float:
        """The largest dual size at which the conjugate is finite."""
        return math.inf

    def violation(self, size: float) -> float:
        return 0.0 if size <= self.limit else (size - self.limit) / (self.limit or 1.0)

    def dual_shrinkage(self, dual_size: float) -> float:
        """Return the largest factor up to 1 that brings a dual point within `dual_limit`."""
        return 1.0 if dual_size <= self.dual_limit else self.dual_limit / dual_size


@dataclass(frozen=True)
class Penalized(Form):
    """lam · z"""

    lam: float

    def cost(self, size: float) -> float:
        return self.lam * size

    def conjugate(self, dual_size: float) -> float:
        return 0.0

    @property
    def dual_limit(self) -> float:
        return self.lam


@dataclass(frozen=True)
class Constrained(Form):
    """No cost, subject to z ≤ radius."""

    radius: float

    def cost(self, size: float) -> float:
        return 0.0

    def conjugate(self, dual_size: float) -> float:
        return self.radius * dual_size

    @property
    def limit(self) -> float:
        return self.radius


@dataclass(frozen=True)
class Squared(Form):
    """(lam / 2) · z²"""

    lam: float

    def cost(self, size: float) -> float:
        return 0.5 * self.lam * size * size

    def conjugate(self, dual_size: float) -> float:
        return 0.5 * dual_size * (dual_size / self.lam)  # The square alone could underflow.
