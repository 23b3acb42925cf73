"""Anderson extrapolation: the combination of recent results of a fixed-point map that moves least."""

import numpy as np

from mtlopt.arrays import Array
from mtlopt.fast.jit import kernel


@kernel
def mixing_weights(products: Array, count: int) -> Array:
    """Minimise cᵀPc over Σc = 1, where P holds the inner products of the first `count` moves."""
    system, weights = np.empty((count, count)), np.empty(count)
    for i in range(count):
        weights[i] = 1.0
        for j in range(count):
            system[i, j] = products[i, j]
        system[i, i] = products[i, i] * (1.0 + 1e-10) + 1e-300
    # Gauss–Jordan by hand: numba's LAPACK wrapper takes seconds to compile, and raises on singular input.
    for p in range(count):
        for i in range(count):
            if i != p:
                factor = system[i, p] / system[p, p]
                weights[i] -= factor * weights[p]
                for j in range(p, count):
                    system[i, j] -= factor * system[p, j]
    total = 0.0
    for i in range(count):
        weights[i] /= system[i, i]
        total += weights[i]
    for i in range(count):
        weights[i] /= total
    return weights


class Anderson:
    """Remembers the last few steps of a map on flat vectors."""

    def __init__(self, memory: int) -> None:
        self.memory, self.count = memory, 0
        self.products = np.zeros((memory, memory))
        self.results = self.moves = np.empty((memory, 0))

    def record(self, result: Array, move: Array) -> None:
        if not self.results.size:
            self.results, self.moves = (
                np.empty((self.memory, result.size)),
                np.empty((self.memory, move.size)),
            )
        slot = self.count % self.memory
        self.results[slot], self.moves[slot] = result, move
        self.count += 1
        stored = min(self.count, self.memory)
        self.products[slot, :stored] = self.products[:stored, slot] = self.moves[:stored] @ move

    def forget(self) -> None:
        self.count = 0

    def extrapolate(self) -> Array | None:
        """Return the best combination of the results, or None if there is nothing to combine."""
        stored = min(self.count, self.memory)
        if stored < 2:
            return None
        weights = mixing_weights(self.products, stored)
        return weights @ self.results[:stored] if np.isfinite(weights).all() else None
