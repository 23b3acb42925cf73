"""The tuned solver for the hinge loss with a row norm: an interior-point method on a growing working set."""

import numpy as np

from mtlopt.base.arrays import Array, Indices, Mask
from mtlopt.base.designs import Design
from mtlopt.fast.interior_point.cones import Orthant
from mtlopt.fast.interior_point.mehrotra import DataTerm, InteriorPoint
from mtlopt.fast.linalg.compiled_design import compiled
from mtlopt.fast.linalg.grams import Grams, weighted_grams
from mtlopt.fast.operators.regulariser import Regulariser
from mtlopt.fast.quadratics.points import Point, offer_point
from mtlopt.fast.quadratics.quadratic import nonzero_rows
from mtlopt.fast.quadratics.working_sets import choose_rows
from mtlopt.fast.runs.run import Run
from mtlopt.problems.linear import LinearProblem
from mtlopt.problems.norms import NormProblem


class HingeTerm(DataTerm):
    """Σ s ξ subject to ξ + y f − 1 ≥ 0 and ξ ≥ 0, whose multipliers α and β always sum to s."""

    def __init__(self, problem: LinearProblem, design: Design) -> None:
        tasks = problem.tasks
        self.tasks, self.design, self.intercept = tasks, design, problem.intercept
        # An observation without weight has no interior.
        self.used = slice(None) if tasks.weights.all() else np.flatnonzero(tasks.weights)
        self.y, half = tasks.y[self.used], 0.5 * tasks.weights[self.used]
        self.margins = Orthant(np.outer([1.0, 2.0], np.ones(len(half))), np.array([half, half]))
        self.cones = [self.margins]
        self.W, self.b = np.zeros((design.matrix.shape[1], tasks.n_tasks)), np.zeros(tasks.n_tasks)
        self.correlation = design.correlate(self.dual)

    def _spread(self, values: Array) -> Array:
        full = np.zeros(self.tasks.n_observations)
        full[self.used] = values
        return full

    @property
    def dual(self) -> Array:
        return self._spread(self.y * self.margins.z[0])

    def starting_product(self, degree: int) -> float:
        return self.margins.complementarity() / self.margins.degree

    def hessian(self) -> Grams:
        self.margins.rescale()
        self.inverse_curvature = 1.0 / self.margins.scaling
        self.curvature = 1.0 / self.inverse_curvature.sum(axis=0)
        weights = self._spread(self.curvature)
        self.grams = weighted_grams(self.design, weights, self.intercept)
        self.totals = self.tasks.sum_by_task(weights) if self.intercept else np.inf
        return self.grams

    def right_side(self) -> Array:
        self.slack_aims = self.margins.aim * self.inverse_curvature
        a = self._spread(
            self.y * (self.margins.z[0] + self.curvature * (self.slack_aims[0] - self.slack_aims[1]))
        )
        self.imbalance = self.tasks.sum_by_task(a) if self.intercept else np.zeros(1)
        return self.design.correlate(a) - self.grams.means * self.imbalance

    def follow(self, dW: Array) -> None:
        super().follow(dW)
        self.db = self.imbalance / self.totals - (self.grams.means * dW).sum(axis=0)
        gain = self.y * (self.design.predict(dW) + self.db[self.tasks.task])[self.used]
        d_alpha = self.curvature * (self.slack_aims[0] - self.slack_aims[1] - gain)
        dz = np.array([d_alpha, -d_alpha])
        self.margins.ds, self.margins.dz = self.slack_aims - self.inverse_curvature * dz, dz

    def move(self, length: float) -> None:
        super().move(length)
        self.b = self.b + length * self.db


def solve_hinge(problem: NormProblem, run: Run, start: Point) -> None:
    regulariser = Regulariser.of(problem)
    correlation = run.offer_dual({"a": problem.loss_term.dual_at(start.fitted)}).correlation
    kept = nonzero_rows(start.W)
    dual_norms: Array | None = regulariser.row_dual_norms(correlation)
    while dual_norms is not None and not run.is_over:
        # A restart costs as much as a solve, so take every row that there is room for.
        rows, _ = choose_rows(kept, dual_norms, 0.0)
        kept[rows] = True
        dual_norms = _solve_on_rows(problem, run, rows, kept)


def _solve_on_rows(problem: NormProblem, run: Run, rows: Indices, inside: Mask) -> Array | None:
    """Iterate until the run is over or stuck; return every row's dual norm if rows outside should come in."""
    regulariser = Regulariser.of(problem)
    working = regulariser.on_rows(rows)
    term = HingeTerm(problem, compiled(problem.tasks.design.columns(rows)))
    method = InteriorPoint(term, working)
    while run.advance():
        moved = method.step()
        remaining = method.complementarity()
        scale = problem.scale(run.objective)
        if moved and remaining > 0.05 * scale and not run.is_spent:
            continue
        certificate = run.offer_dual({"a": term.dual})
        W = working.feasible(working.without_idle_rows(term.W, certificate.correlation[rows]))
        offer_point(problem, run, Point.on_rows(problem, term.design, rows, W, term.b))
        dual_norms = regulariser.row_dual_norms(certificate.correlation)
        stuck = not moved or remaining < 1e-15 * scale
        if not inside[dual_norms.argmax()] and (stuck or remaining < 0.1 * run.excess):
            return dual_norms
        if run.gap > run.tol and (stuck or remaining < 1e-4 * run.tol * scale):
            # Where a ball does not bind, no row is idle, however small its correlation.
            offer_point(
                problem, run, Point.on_rows(problem, term.design, rows, working.feasible(term.W), term.b)
            )
        if stuck:
            break
    return None
