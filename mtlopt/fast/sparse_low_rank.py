"""The methods for sparse + low-rank coefficients."""

from mtlopt.base.arrays import Variables
from mtlopt.fast.papers import chen2010
from mtlopt.fast.runs.run import Method, Methods, Run
from mtlopt.fast.splitting.sum_split import Part, natural_step, solve_sum
from mtlopt.problems.sparse_low_rank import SparseLowRank


def _auto(problem: SparseLowRank, run: Run, start: Variables | None) -> None:
    sparse, low_rank = chen2010.regularisers(problem)
    chen2010.begin(problem, run, start)
    if not run.is_over:
        step = natural_step(problem)
        solve_sum(problem, run, [Part("P", sparse.prox, step), Part("Q", low_rank.prox, step)])


def methods(problem: SparseLowRank) -> Methods:
    available = {"auto": Method(_auto)}
    if problem.loss != "hinge":
        available["projected-gradient"] = Method(chen2010.projected_gradient)
        available["accelerated-gradient"] = Method(chen2010.accelerated_gradient)
    return available
