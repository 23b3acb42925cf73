"""The methods for MK-MTFL."""

from mtlopt.arrays import Variables
from mtlopt.fast.block_prox import lengths_prox
from mtlopt.fast.kernel_models import split_with
from mtlopt.fast.papers import jawanpuria2011
from mtlopt.fast.run import Method, Methods, Run
from mtlopt.problems.mk_mtfl import MKMTFL


def _auto(problem: MKMTFL, run: Run, start: Variables | None) -> None:
    split_with(problem, run, start, lengths_prox(problem.features.starts, problem.tasks.n_tasks, problem.p))


def methods(problem: MKMTFL) -> Methods:
    return {"auto": Method(_auto), "mirror-descent": Method(jawanpuria2011.simplex_descent, 5_000)}
