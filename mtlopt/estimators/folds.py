"""One path on one fold: the unit of work that `PathCV` hands to joblib."""

import warnings

import numpy as np
from sklearn.base import is_classifier

from mtlopt import fast, moments, paths, sampling
from mtlopt.arrays import Array, Mask
from mtlopt.estimators.base import MultiTaskEstimator
from mtlopt.estimators.linear import LinearRegressor
from mtlopt.solution import ConvergenceWarning, Solution
from mtlopt.tasks import Tasks


def score_fold(
    model: MultiTaskEstimator, tasks: Tasks, train: Mask, test: Mask, strengths: Array
) -> tuple[Array, Array]:
    """Return the held-out loss at each strength, and the gap of each solve that stopped short."""
    training = sampling.subset(tasks, train)
    if isinstance(model, LinearRegressor):
        training = moments.compressed(training)
    problem, held_out = model._problem(training, 1.0), sampling.design_of(tasks, test)
    y, weights, unit = tasks.y[test], tasks.weights[test], model._strength_unit(training)
    losses, gaps = np.empty(len(strengths)), np.zeros(len(strengths))
    solution: Solution | None = None
    for step, strength in enumerate(strengths.tolist()):
        with warnings.catch_warnings():
            # A worker's warning would never reach the user, so the caller gives one for all.
            warnings.simplefilter("ignore", ConvergenceWarning)
            solution = fast.solve(
                problem.with_strength(unit * strength), model.tol, max_iter=model.max_iter, start=solution
            )
        gaps[step] = 0.0 if solution.status == "optimal" else solution.gap
        fitted = paths.fitted_values(problem, solution, held_out)
        if not is_classifier(model):
            errors = (y - fitted) ** 2
        else:
            errors = (
                np.logaddexp(0, -y * fitted)
                if hasattr(model, "predict_proba")
                else np.maximum(1 - y * fitted, 0)
            )
        losses[step] = weights @ errors / weights.sum()
    return losses, gaps
