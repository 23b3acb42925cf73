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


@kernel
def _remember(result: Array, move: Array, results: Array, moves: Array, products: Array, count: int) -> None:
    slot = count % len(results)
    for i in range(len(result)):
        results[slot, i] = result[i]
    for i in range(len(move)):
        moves[slot, i] = move[i]
    for other in range(min(count + 1, len(results))):
        total = 0.0
        for i in range(len(move)):
            total += move[i] * moves[other, i]
        products[slot, other] = products[other, slot] = total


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
        _remember(result, move, self.results, self.moves, self.products, self.count)
        self.count += 1

    def forget(self) -> None:
        self.count = 0

    def extrapolate(self) -> Array | None:
        """Return the best combination of the results, or None if there is nothing to combine."""
        stored = min(self.count, self.memory)
        if stored < 2:
            return None
        weights = mixing_weights(self.products, stored)
        return weights @ self.results[:stored] if weights @ weights < 1e16 else None
