"""Anderson extrapolation: the combination of recent results of a fixed-point map that moves least."""

import numpy as np

from mtlopt.base.arrays import Array
from mtlopt.fast.linalg.cholesky import factorise, substitute
from mtlopt.fast.runs.jit import kernel


@kernel
def mixing_weights(products: Array, count: int) -> Array:
    """Minimise cᵀPc over Σc = 1, where P holds the inner products of the first `count` moves."""
    system, weights = np.empty((count, count)), np.empty(count)
    for i in range(count):
        weights[i] = 1.0
        for j in range(count):
            system[i, j] = products[i, j]
        system[i, i] = products[i, i] * (1.0 + 1e-10) + 1e-300
    # numba's LAPACK wrapper takes seconds to compile, and raises on singular input. Here that gives infinite weights.
    total = 0.0
    if factorise(system):
        substitute(system, count, weights)
        for i in range(count):
            total += weights[i]
    for i in range(count):
        weights[i] /= total
    return weights


@kernel
def remember(result: Array, move: Array, results: Array, moves: Array, products: Array, count: int) -> None:
    slot = count % len(results)
    for i in range(len(result)):
        results[slot, i] = result[i]
    for i in range(len(move)):
        moves[slot, i] = move[i]
    for other in range(min(count + 1, len(results))):
        total, earlier = 0.0, moves[other]
        for i in range(len(move)):
            total += move[i] * earlier[i]
        products[slot, other] = products[other, slot] = total


@kernel
def mix(results: Array, products: Array, stored: int, mixed: Array) -> bool:
    weights = mixing_weights(products, stored)
    for weight in weights:
        if not abs(weight) < 1e8:
            return False
    for first in range(0, len(mixed), 2048):  # In pieces that stay in the cache.
        piece = mixed[first : first + 2048]
        for i in range(len(piece)):
            piece[i] = 0.0
        for slot in range(stored):
            weight, source = weights[slot], results[slot, first : first + 2048]
            for i in range(len(piece)):
                piece[i] += weight * source[i]
    return True


@kernel
def remember_and_mix(
    result: Array, move: Array, results: Array, moves: Array, products: Array, count: int, mixed: Array
) -> bool:
    remember(result.ravel(), move.ravel(), results, moves, products, count)
    return count > 0 and mix(results, products, min(count + 1, len(results)), mixed.ravel())


class Anderson:
    """Remembers the last few steps of a map on C-ordered arrays."""

    def __init__(self, memory: int) -> None:
        self.memory, self.count = memory, 0
        self.products = np.zeros((memory, memory))
        self.results = self.moves = np.empty((memory, 0))

    def forget(self) -> None:
        self.count = 0

    def extrapolate(self, result: Array, move: Array) -> Array | None:
        """Take in one more step. Return the best combination of the results, or None if there is none."""
        if not self.results.size:
            self.results, self.moves = (
                np.empty((self.memory, result.size)),
                np.empty((self.memory, move.size)),
            )
        mixed, count = np.empty(result.shape), self.count
        self.count += 1
        is_mixed = remember_and_mix(result, move, self.results, self.moves, self.products, count, mixed)
        return mixed if is_mixed else None
