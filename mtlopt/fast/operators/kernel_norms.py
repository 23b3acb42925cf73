"""The proximal operators of ½ R² for the two kernel norms, on matrices with one block of rows a kernel."""

from collections.abc import Callable

import numpy as np

from mtlopt.base.arrays import Array, Indices
from mtlopt.fast.operators.mixed_norms import shrink_blocks, shrink_spectra
from mtlopt.fast.operators.spectra import (
    no_turns,
    orthogonalise,
    recombine,
    shrink_singular_values,
    suits_rotations,
)
from mtlopt.fast.runs.jit import kernel

Prox = Callable[[Array, float], Array]


def lengths_prox(starts: Indices, n_tasks: int, p: float) -> Prox:
    roots, logs = np.zeros(len(starts)), np.zeros((len(starts) - 1, n_tasks))
    return lambda V, step: shrink_blocks(V, starts, p, step, roots, logs)


def spectra_prox(starts: Indices, n_tasks: int, q: float) -> Prox:
    root = np.zeros(1)
    if suits_rotations(starts[-1], n_tasks):
        turns = no_turns(starts, n_tasks)
        return lambda V, step: rotated_prox(V, starts, q, step, root, turns)
    return lambda V, step: shrink_singular_values(
        V, starts, lambda values: shrink_spectra(values, q, step, root)
    )


@kernel
def rotated_prox(V: Array, starts: Indices, q: float, step: float, root: Array, turns: Array) -> Array:
    rotated, values = orthogonalise(V, starts, turns)
    return recombine(rotated, starts, turns, values, shrink_spectra(values, q, step, root))
