"""The methods for a loss with a matrix norm."""

from mtlopt.arrays import Variables
from mtlopt.fast.engines.hinge import solve_hinge
from mtlopt.fast.engines.smooth import solve_smooth
from mtlopt.fast.linear import starting_point
from mtlopt.fast.run import Method, Methods, Run
from mtlopt.problems.norms import NormProblem


def _auto(problem: NormProblem, run: Run, start: Variables | None) -> None:
    point = starting_point(problem, run, start)
    (solve_hinge if problem.loss == "hinge" else solve_smooth)(problem, run, point)


def methods(problem: NormProblem) -> Methods:
    return {"auto": Method(_auto)}
