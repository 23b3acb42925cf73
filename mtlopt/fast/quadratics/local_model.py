"""The quadratic model of a smooth loss around a point, and the way back from the model to the problem."""

import numpy as np
from scipy.special import expit

from mtlopt.base.arrays import Array
from mtlopt.base.designs import Design
from mtlopt.fast.linalg.compiled_design import compiled
from mtlopt.fast.quadratics.points import Point
from mtlopt.fast.quadratics.quadratic import Curvature, Estimate, Quadratic
from mtlopt.problems.linear import LinearProblem


def curvature_at(problem: LinearProblem, design: Design, fitted: Array) -> Curvature:
    """Weigh `design` by s_i ℓ″, kept off zero where the logistic loss is nearly linear."""
    weights = problem.tasks.weights
    if problem.loss == "logistic":
        error = expit(-problem.tasks.y * fitted)
        weights = weights * (error * np.maximum(1.0 - error, 1e-6) + 1e-30)
    return Curvature(compiled(design), weights, problem.intercept)


class LocalModel:
    """The loss after each intercept's own Newton step, as a function of the coefficients of `curvature`."""

    def __init__(
        self,
        problem: LinearProblem,
        point: Point,
        curvature: Curvature,
        W: Array,
        correlation: Array | None = None,
    ) -> None:
        """`W` is the point in the curvature's columns. `correlation` is its Xᵀa, if a certificate has given it."""
        a, loss, self.b = problem.loss_term.dual_at(point.fitted), point.loss, point.b
        if curvature.centre:
            shift = problem.tasks.sum_by_task(a) / curvature.totals
            a, self.b = a - curvature.weights * shift[problem.tasks.task], point.b + shift
            loss -= 0.5 * float(curvature.totals @ shift**2)
        if correlation is None or (curvature.centre and problem.loss != "squared"):
            correlation = curvature.design.correlate(a)
        self.curvature = curvature
        self.quadratic = Quadratic(curvature, Estimate(W, correlation), max(loss, 0.0), a)

    def intercepts(self, W: Array) -> Array:
        if not self.curvature.centre:
            return self.b
        return self.b - (self.curvature.means * (W - self.quadratic.origin.W)).sum(axis=0)

    def dual(self, W: Array) -> Array:
        """Return the model's own residual. It is dual feasible, which the loss's gradient is only in the limit."""
        change = self.curvature.fitted_change(W - self.quadratic.origin.W)
        return self.quadratic.origin_dual - self.curvature.weights * change
