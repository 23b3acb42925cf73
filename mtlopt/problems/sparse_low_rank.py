"""Sparse + low-rank coefficients (Chen 2010)."""

from typing import Self

import numpy as np

from mtlopt.base import checks
from mtlopt.base.arrays import Variables
from mtlopt.problems.base import Proof, Shapes, relative_size, semidefinite_size
from mtlopt.problems.forms import Constrained, Penalized
from mtlopt.problems.linear import LinearCertificate, LinearProblem
from mtlopt.problems.matrix_norms import Trace, spectral_norm, trace_norm
from mtlopt.problems.proofs.enclosures import Enclosure
from mtlopt.problems.proofs.equalities import Equalities
from mtlopt.problems.proofs.preparation import Preparation
from mtlopt.problems.proofs.rounding import gamma
from mtlopt.tasks import Tasks


class SparseLowRank(LinearProblem):
    """Minimise L(P + Q) + gamma ‖P‖₁ subject to ‖Q‖_* ≤ tau. The split of W into P and Q need not be unique.

    Args:
        tasks: the data.
        gamma: the price of the sparse part P, non-negative.
        tau: the largest sum of singular values of the low-rank part Q, non-negative.
        loss: "squared", "logistic" or "hinge".
        intercept: whether each task has an unpenalised intercept.
    """

    family = "sparse_low_rank"

    def __init__(
        self, tasks: Tasks, *, gamma: float, tau: float, loss: str = "squared", intercept: bool = False
    ) -> None:
        super().__init__(tasks, loss, intercept)
        self.gamma = checks.positive_number("gamma", gamma, or_zero=True)
        self.tau = checks.positive_number("tau", tau, or_zero=True)

    @property
    def shapes(self) -> Shapes:
        return {"P": super().shapes["W"], "Q": super().shapes["W"], **super().shapes}

    @property
    def model_size(self) -> int:
        return super().model_size + semidefinite_size(*self.shapes["W"])

    @property
    def strength(self) -> float:
        return self.gamma

    def _in_units_of(self, prepared: Preparation) -> Self:
        tau = prepared.strength("tau", self.tau, prepared.coefficient_power)
        return super()._in_units_of(prepared)._changed(tau=tau)

    @property
    def equalities(self) -> Equalities | None:
        return None if self.gamma else self._equalities

    def with_strength(self, strength: float) -> Self:
        return self._changed(gamma=checks.positive_number("gamma", strength, or_zero=True))

    def penalty(self, variables: Variables) -> float:
        return self.gamma * float(np.abs(variables["P"]).sum())

    def violation(self, variables: Variables) -> float:
        total = variables["P"] + variables["Q"]
        outside = Constrained(self.tau).violation(trace_norm(variables["Q"]))
        return max(super().violation(variables), outside, relative_size(total - variables["W"], total))

    def estimate(self, dual: Variables) -> LinearCertificate:
        """Maximise dual_value(a) − tau σ_max(Xᵀa) subject to |Xᵀa| ≤ gamma."""
        a = self.loss_term.allowed_dual(dual["a"])
        correlation = self.tasks.design.correlate(a)
        shrinkage = Penalized(self.gamma).dual_shrinkage(float(np.abs(correlation).max()))
        if self.equalities and self.columns.looks_balanced(correlation, a):
            return LinearCertificate(self.loss_term.dual_value(a), {"a": a}, correlation, 1.0)
        a = shrinkage * a
        bound = self.loss_term.dual_value(a) - self.tau * shrinkage * spectral_norm(correlation)
        return LinearCertificate(bound, {"a": a}, correlation, shrinkage)

    def _proof_from(self, enclosure: Enclosure, estimate: LinearCertificate) -> Proof:
        a, drift, G, E, _ = enclosure
        if self.equalities:
            return Proof(self.equalities.value(a, drift, self.equalities.correction(enclosure)), {"a": a})
        shrinkage = Penalized(self.gamma).dual_shrinkage(float((np.abs(G) + E).max()) * (1.0 + gamma(0)))
        conjugate = self.tau * shrinkage * Trace(np.ones(len(G))).largest_dual(G, E) if self.tau else 0.0
        return Proof(self.loss_term.least_dual_value(shrinkage * a, drift) - conjugate, {"a": shrinkage * a})

    def __repr__(self) -> str:
        return self._describe(gamma=self.gamma, tau=self.tau)
