"""The methods for MK-MTSFL."""

from mtlopt.base.arrays import Variables
from mtlopt.fast.operators.kernel_norms import spectra_prox
from mtlopt.fast.papers import jawanpuria2011
from mtlopt.fast.reductions.explicit_features import first_step, solve_explicitly
from mtlopt.fast.runs.run import Method, Methods, Run
from mtlopt.fast.splitting.spectral_split import head_start
from mtlopt.fast.splitting.sum_split import Part, solve_sum
from mtlopt.problems.mk_mtsfl import MKMTSFL


def _auto(problem: MKMTSFL, run: Run, start: Variables | None) -> None:
    step = first_step(problem)

    def iterate(inner: Run) -> None:
        if start is None and inner.n_iter == 0:
            head_start(problem, inner, step)
        if not inner.is_over:
            prox = spectra_prox(problem.features.starts, problem.tasks.n_tasks, problem.q)
            solve_sum(problem.explicit, inner, [Part("W", prox, step)])

    solve_explicitly(problem, run, start, iterate)


def methods(problem: MKMTSFL) -> Methods:
    return {"auto": Method(_auto), "mirror-descent": Method(jawanpuria2011.spectral_descent, 5_000)}
