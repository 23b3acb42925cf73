"""Other libraries, each at the loosest tolerance that brings it within ACCURACY of the optimum."""

import warnings
from functools import partial

import numpy as np

from mtlopt import reference
from mtlopt.reference.adapter import raw_problem
from mtlopt.reference.running import solving
from mtlopt.validate.timing import best_time, loosest_reference, timed
from validation.benchmark.workload import ACCURACY, Timing

_LADDER = [10.0 ** (-half / 2) for half in range(2, 21)]
# These forms hold the default one and more, so they cannot be faster.
_FOR_READING = ("layers", "kernelised")


def _loosest(name, fit, setup, optimum):
    """Time `fit(tol)`, which returns W."""
    problem = setup.build()
    for tol in _LADDER:
        W, seconds = timed(fit, tol)
        if problem.objective({"W": W, "b": np.zeros(W.shape[1])}) <= optimum * (1 + ACCURACY):
            return Timing(name, seconds, lambda tol=tol: timed(fit, tol)[1])
    raise RuntimeError(f"{name} does not reach {ACCURACY:g}")


def scikit_learn(setup, optimum):
    from sklearn.linear_model import MultiTaskLasso

    X, Y = map(np.asfortranarray, setup.arrays)
    alpha = setup.build().lam / len(X)

    def fit(tol):
        return (
            MultiTaskLasso(alpha, fit_intercept=False, copy_X=False, tol=tol, max_iter=10**6)
            .fit(X, Y)
            .coef_.T
        )

    return _loosest("scikit-learn", fit, setup, optimum)


def spams(setup, optimum):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        import spams

    X, Y = map(np.asfortranarray, setup.arrays)
    options = {"loss": "square", "regul": "l1linf", "lambda1": setup.build().lam, "compute_gram": True}

    def fit(tol):
        start = np.zeros((X.shape[1], Y.shape[1]), order="F")
        return spams.fistaFlat(Y, X, start, tol=tol, it0=10, max_it=10**6, numThreads=1, **options)

    return _loosest("SPAMS", fit, setup, optimum)


def _seconds(solve, tol, own_seconds):
    solution = solve(tol)
    own_seconds[solution.seconds] = solution.solver_seconds
    return solution.seconds


def cvxpy(setup, optimum):
    """Take the fastest conic solver and reference model. None may run longer than the best so far."""
    best = Timing("", 600.0, None)
    problem = setup.build()
    raw, preferred = raw_problem(problem), reference.build(problem).solver
    for solver in sorted(("CLARABEL", "SCS"), key=lambda solver: solver != preferred):
        for form in reference.forms(problem):
            if form in _FOR_READING:
                continue
            options = {"solver": solver, "form": form, "time_limit": best.seconds}

            def solve(tol, options=options):
                return timed(solving.solve, raw, problem.shapes, tol=tol, **options)[0]

            try:
                found = loosest_reference(solve, optimum, ACCURACY * problem.scale(optimum), _LADDER[4::2])
            except ValueError:  # Too large for this solver.
                continue
            if found and found[0].seconds < 1.3 * best.seconds:
                own_seconds = {}
                measure = partial(_seconds, solve, found[1], own_seconds)
                seconds = best_time(measure, found[0].seconds, budget=2.0, most=3)
                timing = Timing(f"cvxpy + {solver}", seconds, measure, own_seconds)
                best = min(best, timing, key=lambda timing: timing.seconds)
    if not best.name:
        raise RuntimeError(f"no conic solver reaches {ACCURACY:g}")
    return best
