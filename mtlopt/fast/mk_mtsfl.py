"""The methods for MK-MTSFL."""

from mtlopt.arrays import Variables
from mtlopt.fast.block_prox import spectra_prox
from mtlopt.fast.kernel_models import split_with
from mtlopt.fast.papers import jawanpuria2011
from mtlopt.fast.run import Method, Methods, Run
from mtlopt.problems.mk_mtsfl import MKMTSFL


def _auto(problem: MKMTSFL, run: Run, start: Variables | None) -> None:
    split_with(problem, run, start, spectra_prox(problem.features.starts, problem.tasks.n_tasks, problem.q))


def methods(problem: MKMTSFL) -> Methods:
    return {"auto": Method(_auto), "mirror-descent": Method(jawanpuria2011.spectral_descent, 5_000)}
