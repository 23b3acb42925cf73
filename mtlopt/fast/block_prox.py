"""The proximal operators of ½ R² for the two kernel norms, on matrices with one block of rows a kernel."""

from collections.abc import Callable

import numpy as np

from mtlopt.arrays import Array, Indices, Variables
from mtlopt.fast.mixed_norms import shrink_blocks, shrink_spectra
from mtlopt.fast.run import Method, Methods, Run
from mtlopt.fast.spectra import no_turns, shrink_singular_values
from mtlopt.problems.block_prox import BlockProx

Prox = Callable[[Array, float], Array]


def lengths_prox(starts: Indices, n_tasks: int, p: float) -> Prox:
    roots, logs = np.zeros(len(starts)), np.zeros((len(starts) - 1, n_tasks))
    return lambda V, step: shrink_blocks(V, starts, p, step, roots, logs)


def spectra_prox(starts: Indices, n_tasks: int, q: float) -> Prox:
    root, turns = np.zeros(1), no_turns(starts, n_tasks)
    return lambda V, step: shrink_singular_values(
        V, starts, lambda values: shrink_spectra(values, q, step, root), turns
    )


def _auto(problem: BlockProx, run: Run, start: Variables | None) -> None:
    run.n_iter += 1
    prox = (lengths_prox if problem.exponent == "p" else spectra_prox)(
        problem.starts, problem.V.shape[1], float(problem.value)
    )
    W = prox(problem.V.copy(), 1.0)
    run.offer({"W": W})
    run.offer_dual({"G": problem.V - W})


def methods(problem: BlockProx) -> Methods:
    return {"auto": Method(_auto)}
