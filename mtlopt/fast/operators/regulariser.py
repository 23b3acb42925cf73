"""A norm together with the form that charges for it, as the solvers see them."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from mtlopt.base.arrays import Array, Indices, row_products
from mtlopt.fast.operators import shrinkage
from mtlopt.fast.operators.row_updates import NORM_CODES, Rule
from mtlopt.problems.forms import Form, Penalized
from mtlopt.problems.matrix_norms import MatrixNorm, RowNorm
from mtlopt.problems.norms import NormProblem
from mtlopt.problems.terms import RowPenalty


@dataclass(frozen=True)
class Regulariser:
    name: str
    norm: MatrixNorm
    form: Form
    # Of an elastic net, whose form is a penalty.
    ridge: float = 0.0

    @classmethod
    def of(cls, problem: NormProblem) -> "Regulariser":
        return cls(problem.norm, problem.norm_of, problem.form, problem.ridge)

    def on_rows(self, rows: Indices) -> "Regulariser":
        return replace(self, norm=type(self.norm)(self.norm.weights[rows]))

    def penalized(self, lam: float) -> "Regulariser":
        return replace(self, form=Penalized(lam))

    def cost(self, W: Array) -> float:
        cost = self.form.cost(self.norm(W))
        return cost + 0.5 * self.ridge * float(self.norm.weights @ row_products(W, W)) if self.ridge else cost

    @cached_property
    def thresholds(self) -> Array:
        """Of a penalty: the dual norm at which each row leaves zero."""
        return self.form.dual_limit * self.norm.weights

    @cached_property
    def rule(self) -> Rule:
        return NORM_CODES[self.name], self.ridge / self.form.dual_limit

    @cached_property
    def _elastic_net(self) -> RowPenalty:
        return RowPenalty.of(self.norm.weights, self.name, self.form.dual_limit, ridge=self.ridge)

    def prices(self, correlation: Array) -> list[tuple[float, float]]:
        """Return the ways to make a dual point feasible: each a shrinkage, and the conjugate after it."""
        size = self.norm.dual(correlation)
        shrinkage = self.form.dual_shrinkage(size)
        into_ball = [(shrinkage, self.form.conjugate(size))]
        if not self.ridge or shrinkage == 1:
            return into_ball
        return [(1.0, self._elastic_net.conjugate(correlation)), *into_ball * (shrinkage > 0.999)]

    def prox(self, V: Array, step: float) -> Array:
        return shrinkage.prox(V, self.name, self.norm.weights, self.form, step)

    def feasible(self, W: Array) -> Array:
        """Scale W into the ball, if there is one."""
        if self.form.limit == np.inf:
            return W
        size = self.norm(W)
        return W if size <= self.form.limit else W * (self.form.limit / size)

    def row_sizes(self, W: Array) -> Array:
        """Return each row's share of the norm."""
        assert isinstance(self.norm, RowNorm)
        return self.norm.rows(W) * self.norm.weights

    def row_dual_norms(self, correlation: Array) -> Array:
        """Return the strength below which each row would leave zero."""
        assert isinstance(self.norm, RowNorm)
        return self.norm.dual_rows(correlation) / self.norm.weights

    def without_idle_rows(self, W: Array, correlation: Array) -> Array:
        """Zero the rows that only approach zero, as they do in interior-point and subgradient methods.

        At the optimum each row is zero or its dual norm equals the strength. Of its relative size and its relative
        slack, the smaller is taken to be the one that vanishes. Under ℓ1 each entry counts as a row.
        """
        if self.name == "trace":
            return W
        sizes, dual_norms = self.row_sizes(W)[:, None], self.row_dual_norms(correlation)[:, None]
        if self.name == "l1":
            sizes, dual_norms = (
                np.abs(W) * self.norm.weights[:, None],
                np.abs(correlation) / self.norm.weights[:, None],
            )
        strength = self.form.lam if isinstance(self.form, Penalized) else dual_norms.max()
        return W * (sizes * strength >= sizes.sum() * (strength - dual_norms))
