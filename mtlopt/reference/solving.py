"""Runs a reference model, so that the model files hold nothing but mathematics."""

import math
import time
import warnings
from dataclasses import replace
from importlib import import_module

import cvxpy as cp
import numpy as np

from mtlopt import checks, memory
from mtlopt.arrays import Variables
from mtlopt.problems.base import FEASIBILITY_TOLERANCE, Problem, require_problem
from mtlopt.reference import conic
from mtlopt.reference.model import Forms, Model
from mtlopt.solution import ConvergenceWarning, Solution

_ADVICE = {
    "iteration_limit": "raise max_iter",
    "time_limit": "raise time_limit",
    "inaccurate": "standardise the data, or try another solver= or a larger tol",
    "failed": "standardise the data, or try another solver=",
}


def _builders(problem: Problem) -> Forms:
    require_problem(problem)
    return import_module(f"mtlopt.reference.{problem.family}").forms(problem)


def forms(problem: Problem) -> list[str]:
    """Return the names that `form=` accepts for this problem, the default first."""
    return list(_builders(problem))


def build(problem: Problem, *, form: str | None = None) -> Model:
    """Return the cvxpy model of `problem`, unsolved."""
    builders = _builders(problem)
    # cvxpy and the conic solver keep several copies of each entry, with their indices and their fill.
    memory.require_room(60 * problem.model_size, "the reference model", "use mtlopt.fast, or fewer data")
    name = next(iter(builders)) if form is None else form
    return builders[checks.choice("form", name, builders, " for this problem")](problem)


def solve(
    problem: Problem,
    *,
    solver: str | None = None,
    form: str | None = None,
    tol: float | None = None,
    max_iter: int | None = None,
    time_limit: float | None = None,
) -> Solution:
    """Solve `problem` with cvxpy.

    Args:
        solver: "CLARABEL" or "SCS"; by default the one that the model names.
        form: which model to build, from `forms(problem)`.
        tol: the conic solver's tolerance; by default tight enough to judge an answer to 1e-6.
        max_iter, time_limit: limits on the conic solver's iterations and seconds.

    The status is "optimal" only if the conic solver says so and its point is feasible.
    Otherwise a `ConvergenceWarning` says what happened.
    """
    began = time.perf_counter()
    if solver is not None:
        solver = checks.choice("solver", str(solver).upper(), conic.DEFAULT_TOLERANCES)
    tol = None if tol is None else checks.positive_number("tol", tol)
    max_iter = None if max_iter is None else checks.positive_integer("max_iter", max_iter)
    time_limit = None if time_limit is None else checks.positive_number("time_limit", time_limit)
    model = build(problem, form=form)
    solver = solver or model.solver
    max_iter = conic.iteration_limit(solver, max_iter)
    if solver == "CLARABEL":
        memory.require_room(
            conic.dense_cone_entries(model.problem), "Clarabel's semidefinite cones", "use solver='SCS'"
        )

    answers = []
    for case in model.cases:
        for parameter, value in case.items():
            parameter.value = value
        answers.append(_best_attempt(problem, model, solver, tol, max_iter, time_limit))
    # One unsolved case leaves the best of all in doubt, so it speaks for them.
    solution = min(answers, key=lambda answer: (answer.status == "optimal", answer.objective))
    solution = replace(solution, solver_seconds=sum(answer.solver_seconds or 0.0 for answer in answers))
    if solution.status != "optimal":
        outcome = f"{solver} stopped with status {solution.status!r} after {solution.n_iter} iterations"
        warnings.warn(f"{outcome}; {_ADVICE[solution.status]}", ConvergenceWarning, stacklevel=2)
    return replace(solution, seconds=time.perf_counter() - began)


def _best_attempt(
    problem: Problem, model: Model, solver: str, tol: float | None, max_iter: int, time_limit: float | None
) -> Solution:
    for tolerance in (tol,) if tol else conic.DEFAULT_TOLERANCES[solver]:
        solution = _attempt(problem, model, solver, tolerance, max_iter, time_limit)
        if solution.status not in ("inaccurate", "failed"):
            break
    # A conic solver's accuracy follows the size of the data, so an optimum near zero needs more digits.
    smallness = problem.scale(solution.objective) / (abs(problem.baseline) or 1.0)
    if tol is None and solution.status == "optimal" and 0 < smallness < 0.02:
        finer = _attempt(problem, model, solver, tolerance * max(smallness, 1e-3), max_iter, time_limit)
        solution = finer if finer.status == "optimal" else solution
    return solution


def _attempt(
    problem: Problem, model: Model, solver: str, tol: float, max_iter: int, time_limit: float | None
) -> Solution:
    options = conic.options(solver, tol, abs(problem.baseline), max_iter, time_limit)
    with warnings.catch_warnings():
        # Our own warning replaces this one, and says more.
        warnings.filterwarnings("ignore", message="Solution may be inaccurate")
        try:
            model.problem.solve(solver=solver, warm_start=False, **options)
        except cp.SolverError:
            return _without_point(problem, "failed", solver)
    statistics = model.problem.solver_stats
    n_iter = int(statistics.num_iters or 0)
    solver_seconds = (statistics.solve_time or 0.0) + (statistics.setup_time or 0.0)
    variables = _values(problem, model)
    if variables is not None and model.problem.status == cp.OPTIMAL:
        status = "optimal" if problem.violation(variables) <= FEASIBILITY_TOLERANCE else "inaccurate"
    elif n_iter >= max_iter:
        status = "iteration_limit"
    elif solver_seconds >= (time_limit or math.inf):
        status = "time_limit"
    else:
        status = "failed" if variables is None else "inaccurate"
    if variables is None:
        return replace(_without_point(problem, status, solver), n_iter=n_iter)
    return Solution(
        status=status,
        objective=problem.objective(variables),
        variables=variables,
        n_iter=n_iter,
        solver=conic.describe(solver),
        solver_seconds=solver_seconds,
    )


def _without_point(problem: Problem, status: str, solver: str) -> Solution:
    zeros = {name: np.zeros(shape) for name, shape in problem.shapes.items()}
    objective = problem.objective(zeros)
    return Solution(status=status, objective=objective, variables=zeros, solver=conic.describe(solver))


def _values(problem: Problem, model: Model) -> Variables | None:
    if model.problem.status not in cp.settings.SOLUTION_PRESENT:
        return None
    values = {name: model.variables[name].value for name in problem.shapes}
    if any(value is None or not np.isfinite(value).all() for value in values.values()):
        return None
    return {name: np.array(values[name], float).reshape(shape) for name, shape in problem.shapes.items()}
