"""The sequence problem as a solver."""

import numpy as np

from mtlopt.base.arrays import Variables
from mtlopt.fast.operators.sequences import order_rows
from mtlopt.fast.runs.run import Method, Methods, Run
from mtlopt.problems.tree_sequence import TreeSequence


def _auto(problem: TreeSequence, run: Run, start: Variables | None) -> None:
    run.n_iter += 1
    q, multipliers = np.empty(problem.u.shape), np.empty(problem.u.shape)
    order_rows(problem.u, np.empty((len(q), 0)), q, multipliers)
    run.offer({"q": q})
    run.offer_dual({"multipliers": multipliers})


def methods(problem: TreeSequence) -> Methods:
    return {"auto": Method(_auto)}
