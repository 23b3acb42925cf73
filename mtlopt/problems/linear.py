"""What the problems with a linear model f_i = x_iᵀ w_t(i) + b_t(i) have in common."""

import math
from abc import abstractmethod
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, ClassVar, Self

import numpy as np

from mtlopt.base import checks, memory
from mtlopt.base.arrays import Array, Indices, Variables, row_norms
from mtlopt.problems.base import Ceiling, Certificate, Obstacle, Problem, Proof, Shapes
from mtlopt.problems.coupled_losses import ClassColumns, MultinomialLoss, RootLoss
from mtlopt.problems.losses import Loss, make_loss
from mtlopt.problems.proofs.enclosures import Columns, Enclosure
from mtlopt.problems.proofs.equalities import Equalities
from mtlopt.problems.proofs.free_columns import Unprovable
from mtlopt.problems.proofs.freedom import Freedom
from mtlopt.problems.proofs.preparation import Preparation, prepare
from mtlopt.problems.proofs.rounding import gamma
from mtlopt.tasks import Tasks, require_tasks


@dataclass(frozen=True, eq=False)
class LinearCertificate(Certificate):
    """A certificate with Xᵀa (d × T), from before `a` was scaled by `shrinkage`: it shows the wanted features."""

    correlation: Array
    shrinkage: float


def require_linear_tasks(tasks: Any) -> Tasks:
    """Call this before anything of the size of the features is allocated."""
    what = f"coefficients for {require_tasks(tasks).n_features:,} features and {tasks.n_tasks:,} tasks"
    memory.require_room(30 * tasks.n_features * tasks.n_tasks, what, "use fewer of either")
    return tasks


class LinearProblem(Problem):
    """Minimise L(XW + b) + penalty."""

    losses: ClassVar[tuple[str, ...]] = ("squared", "logistic", "hinge")
    needs_preparation: ClassVar[bool] = True
    tasks: Tasks
    loss_term: Loss
    columns: Columns
    _equalities: Equalities

    def __init__(self, tasks: Tasks, loss: str, intercept: bool, epsilon: float = 0.0) -> None:
        require_linear_tasks(tasks)
        self.loss = checks.choice("loss", loss, self.losses)
        self.intercept = checks.flag("intercept", intercept)
        vars(self).update(self._on(tasks, epsilon))
        if self.needs_preparation and (prepared := prepare(tasks, self.loss, self.intercept, self.columns)):
            self.preparation, self._on_prepared = prepared, self._on(prepared.tasks, epsilon)

    def _on(self, tasks: Tasks, epsilon: float) -> dict[str, Any]:
        """Return the attributes that follow from the data. Copies at other strengths share them."""
        loss, columns = self._loss_on(tasks, epsilon)
        equalities = Equalities(columns, loss, self._freedom(tasks))
        return {"tasks": tasks, "loss_term": loss, "columns": columns, "_equalities": equalities}

    def _loss_on(self, tasks: Tasks, epsilon: float) -> tuple[Loss, Columns]:
        if self.loss == "multinomial":
            return (loss := MultinomialLoss(tasks, self.intercept)), ClassColumns(loss)
        if self.loss == "root":
            return RootLoss(tasks, self.intercept), Columns(tasks, self.intercept)
        return make_loss(self.loss, tasks, self.intercept, epsilon), Columns(tasks, self.intercept)

    def _freedom(self, tasks: Tasks) -> Freedom:
        """Return the coefficients that cost nothing, if the problem has `equalities`."""
        return Freedom(np.arange(tasks.n_tasks), np.arange(tasks.n_features))

    @property
    def working(self) -> Self:
        if not self.preparation:
            return self
        return self._changed(preparation=None, **self._on_prepared)._in_units_of(self.preparation)

    @property
    def as_given(self) -> Self:
        """The problem without its preparation, for a solver that has prepared the data already."""
        return self._changed(preparation=None)

    @property
    @abstractmethod
    def strength(self) -> float:
        """What `with_strength` replaces."""

    def strength_power(self, prepared: Preparation) -> int:
        """Return the exponent of the strength's unit. This is that of a price on a norm."""
        return prepared.objective_power - prepared.coefficient_power

    def _in_units_of(self, prepared: Preparation) -> Self:
        return self.with_strength(
            prepared.strength("the strength", self.strength, self.strength_power(prepared))
        )

    @property
    def equalities(self) -> Equalities | None:
        """What the dual must meet exactly, because some coefficients cost nothing."""
        return None

    @abstractmethod
    def penalty(self, variables: Variables) -> float:
        """Return the objective less the loss."""

    @property
    def shapes(self) -> Shapes:
        return {"W": (self.tasks.n_features, self.tasks.n_tasks), "b": (self.tasks.n_tasks,)}

    @property
    def dual_shapes(self) -> Shapes:
        return {"a": (self.tasks.n_observations,)}

    @property
    def baseline(self) -> float:
        prepared = self.preparation
        return (
            prepared.objective_out(self._on_prepared["loss_term"].baseline)
            if prepared
            else self.loss_term.baseline
        )

    @property
    def model_size(self) -> int:
        design = self.tasks.design
        per_row = design.matrix.size / design.matrix.shape[0]
        fill = self.tasks.n_tasks * min(self.tasks.n_features, self.tasks.n_observations) ** 2
        return super().model_size + int(per_row * self.tasks.n_observations) + fill

    def _describe(self, **strengths: object) -> str:
        settings = {**strengths, "loss": self.loss, "intercept": self.intercept}
        listed = ", ".join(f"{name}={value!r}" for name, value in settings.items())
        return f"{type(self).__name__}({self.tasks!r}, {listed})"

    def fitted(self, variables: Variables) -> Array:
        return self.tasks.predict(variables["W"], variables["b"])

    def objective(self, variables: Variables) -> float:
        if prepared := self.preparation:
            return prepared.objective_out(self.working.objective(prepared.variables_in(variables)))
        return self.loss_term.value(self.fitted(variables)) + self.penalty(variables)

    def violation(self, variables: Variables) -> float:
        return 0.0 if self.intercept else float(np.abs(variables["b"]).max())

    @abstractmethod
    def _proof_from(self, enclosure: Enclosure, estimate: LinearCertificate) -> Proof:
        """Scale the point until all of the enclosure is feasible, and bound its value from below."""

    def prove(self, estimate: Certificate, slack: float) -> Proof:
        assert isinstance(estimate, LinearCertificate)
        best = Proof(0.0, {name: np.zeros(shape) for name, shape in self.dual_shapes.items()})
        if estimate.lower_bound <= 0:
            return best
        for enclosure in self._enclosures(estimate):
            try:
                proof = self._proof_from(enclosure, estimate)
            except Unprovable:
                continue
            best = proof if proof.lower_bound > best.lower_bound else best
            if estimate.lower_bound - best.lower_bound <= slack:
                return best
        fault = self.equalities.fault()[1] if self.equalities else ""
        return Proof(best.lower_bound, best.dual, fault or self._largest_column(enclosure.E))

    def _enclosures(self, estimate: LinearCertificate) -> Iterator[Enclosure]:
        a = estimate.dual["a"]
        G = estimate.correlation if estimate.shrinkage == 1 else estimate.shrinkage * estimate.correlation
        if self.equalities:
            yield from self.equalities.enclosures(self.columns.task_by_task(a, G))
        else:
            yield self.columns.roughly(a, G)
            yield (careful := self.columns.carefully(a))
            loss = self.loss_term
            yield self.columns.carefully(loss.allowed_dual(self.columns.inside(careful, loss.room(a))))

    def _largest_column(self, E: Array) -> str:
        j = row_norms(E).argmax()
        if not self.strength and self.equalities:
            return f"without a penalty, the equation of column {j} of X cannot be met exactly; regularise a little"
        return f"column {j} of X is too large beside the strength; standardise X, or regularise more"

    def ceiling(
        self, variables: Variables, objective: float, slack: float, rows: Indices | None = None
    ) -> Ceiling:
        """If `rows` is given, W is zero in all others."""
        W, b, weights = variables["W"], np.abs(variables["b"]), self.tasks.weights
        rows = np.flatnonzero(np.abs(W) @ np.ones(W.shape[1])) if rows is None else rows
        if not len(rows):
            return Ceiling(objective, self.loss_term.value_error(objective, 0.0) + gamma(W.size) * objective)
        sizes, column_sizes = np.abs(W[rows]), self.columns.sizes[rows]
        # A line search may have averaged the fitted values some 40 times.
        share, in_penalty = gamma(len(rows) + 40), gamma(self._penalty_terms) * objective
        by_task = column_sizes @ sizes + self.columns.longest**0.5 * b
        distance = share * float(np.sqrt(weights.max()) * np.linalg.norm(by_task))
        if self.loss_term.value_error(objective, distance) > slack:
            by_observation = self.columns.absolute.predict(np.abs(W)) + b[self.tasks.task]
            distance = share * float(np.sqrt(weights @ by_observation**2))
        j = rows[(column_sizes[:, None] * sizes).argmax() // W.shape[1]]
        culprit = (
            f"large terms cancel in the fitted values, most of all from column {j} of X; centre or drop it"
        )
        return Ceiling(objective, self.loss_term.value_error(objective, distance) + in_penalty, culprit)

    @property
    def _penalty_terms(self) -> int:
        """The length of the longest chain of sums in `penalty`."""
        return math.prod(self.shapes["W"])

    def obstacle(self, variables: Variables, objective: float) -> Obstacle:
        share, fault = self.equalities.fault() if self.equalities else (0.0, "")
        E = self.columns.carefully(
            self.loss_term.allowed_dual(self.loss_term.dual_at(self.fitted(variables)))
        ).E
        by_size = Obstacle(
            self._cost_of(E, objective) + gamma(len(self.tasks.y)) * objective, self._largest_column(E)
        )
        return max(by_size, Obstacle(share * objective, fault)) if fault else by_size

    def _cost_of(self, E: Array, objective: float) -> float:
        """Estimate the least that such errors in Xᵀa cost. Scaling `a` by 1 − θ costs θ² of the loss."""
        error = float(E.max())
        return objective * (error / (error + self.strength)) ** 2 if self.strength else 0.0
