"""Linear models whose penalty is a sum of `terms`, each on a part of W or on a linear map of it.

Such a model declares its strengths, its terms and what each acts on. The bound, its proof and the units follow here.
"""

import math
from abc import abstractmethod
from collections.abc import Callable
from dataclasses import replace
from functools import cached_property
from typing import Any, ClassVar, NamedTuple, Self, TypeAlias

import numpy as np
from scipy import sparse

from mtlopt.base import checks
from mtlopt.base.arrays import TINY, Array, Indices, Variables
from mtlopt.problems.base import Proof, Shapes, relative_size
from mtlopt.problems.free_fit import Separable, free_fit
from mtlopt.problems.linear import LinearCertificate, LinearProblem
from mtlopt.problems.proofs.enclosures import Enclosure
from mtlopt.problems.proofs.preparation import Preparation
from mtlopt.problems.proofs.rounding import gamma
from mtlopt.problems.terms import RowPenalty, Term
from mtlopt.tasks import redesigned

# By the name of each term: what its conjugate is taken at, and in a proof the errors of that.
Correlations: TypeAlias = dict[str, tuple[Array, Array | None]]


class Errors(NamedTuple):
    """How far the exact dual point is from `a`: in Xᵀa, as shares of each task's entries, and by a correction."""

    E: Array
    drift: Array
    correction: float


class CompositeProblem(LinearProblem):
    losses: ClassVar[tuple[str, ...]] = ("squared", "logistic")
    # Each strength, with the degree of its term in W. A path varies the first one that is not zero.
    degrees: ClassVar[dict[str, int]]
    # The variables that add up to W.
    parts: ClassVar[tuple[str, ...]] = ("W",)

    @abstractmethod
    def _terms(self) -> dict[str, Term]:
        """Return the terms, by the name of what each acts on."""

    @cached_property
    def terms(self) -> dict[str, Term]:
        return self._terms()

    @property
    def is_smooth(self) -> bool:
        """Whether the penalty has no norm, and so no strength from which on W is zero."""
        return all(term.is_smooth for term in self.terms.values())

    def _changed(self, **attributes: Any) -> Self:
        twin = super()._changed(**attributes)
        vars(twin).pop("terms", None)
        return twin

    def _arguments(self, variables: Variables) -> Variables:
        """Return what each term acts on."""
        return variables

    def correlations(self, dual: Variables, G: Array, errors: Errors | None = None) -> Correlations:
        """The adjoint of `_arguments`. A part of W meets G = Xᵀa itself."""
        return dict.fromkeys(self.terms, (G, errors.E if errors else None))

    def completed(self, dual: Variables, G: Array) -> Variables:
        """Mend whatever a dual point has besides `a`."""
        return {"a": dual["a"]}

    def assembled(self, variables: Variables) -> Variables:
        """Return feasible variables, with W as the sum of the parts."""
        first, *others = (variables[name] for name in self.parts)
        return {**variables, "W": sum(others, first)}

    @property
    def shapes(self) -> Shapes:
        return dict.fromkeys(self.parts, super().shapes["W"]) | super().shapes

    def null_point(self) -> Variables:
        """Return the model without coefficients."""
        zeros = {name: np.zeros(shape) for name, shape in self.shapes.items()}
        return zeros | {"b": self.loss_term.null_intercept()}

    def penalty(self, variables: Variables) -> float:
        arguments = self._arguments(variables)
        return sum(term(arguments[name]) for name, term in self.terms.items())

    def violation(self, variables: Variables) -> float:
        W = self.assembled(variables)["W"]
        return max(super().violation(variables), relative_size(W - variables["W"], W))

    @property
    def _penalty_terms(self) -> int:
        return 8 * sum(map(math.prod, (*self.shapes.values(), *self.dual_shapes.values())))

    @property
    def _leading(self) -> str:
        return next((name for name in self.degrees if np.any(getattr(self, name))), next(iter(self.degrees)))

    @property
    def strength(self) -> float:
        return float(np.max(getattr(self, self._leading)))

    def _power(self, name: str, prepared: Preparation) -> int:
        return prepared.objective_power - self.degrees[name] * prepared.coefficient_power

    def strength_power(self, prepared: Preparation) -> int:
        return self._power(self._leading, prepared)

    def _with_each(self, change: Callable[[str, Any], Any]) -> Self:
        changed = {name: change(name, getattr(self, name)) for name in self.degrees}
        for name, value in changed.items():
            is_in_range = (value < math.inf) & ((value >= TINY) == (getattr(self, name) > 0))
            if not (is_in_range is True or np.all(is_in_range)):
                raise ValueError(
                    f"{name} is out of all proportion to X, y, the weights or the other strengths"
                )
        return self._changed(**{name: v if np.ndim(v) else float(v) for name, v in changed.items()})

    def with_strength(self, strength: float) -> Self:
        """Scale all strengths alike, so that the first one that is not zero takes this value."""
        if not (now := self.strength):
            raise ValueError(f"this {type(self).__name__} has no strength to vary, as all are zero")
        strength = checks.positive_number(self._leading, strength)
        return self._with_each(lambda _, value: strength * (value / now))

    def _in_units_of(self, prepared: Preparation) -> Self:
        with np.errstate(over="ignore"):
            return self._with_each(lambda name, value: np.ldexp(value, -self._power(name, prepared)))

    def _require_minimiser(self, advice: str) -> None:
        """Only the logistic loss can fall for ever, and only along coefficients that cost nothing."""
        if (
            self.loss == "logistic"
            and self.equalities
            and (equalities := (working := self.working).equalities)
        ):
            try:
                free_fit(equalities, last_step=0.9)
            except Separable as found:
                raise ValueError(
                    "there is no minimiser: the unpenalised coefficients separate the classes, for one in "
                    f"{self.tasks.name_task(working.tasks.task[found.args[0]])}; {advice}"
                ) from None

    def free_fitted(self) -> Array:
        """Return the fitted values of the model without penalised coefficients."""
        return free_fit(self.equalities) if self.equalities else self.null_point()["b"][self.tasks.task]

    def _balanced(self, a: Array) -> tuple[Array, Array]:
        if self.equalities:
            return self.equalities.balanced(a)
        a = self.loss_term.allowed_dual(a)
        return a, self.tasks.design.correlate(a)

    def _best_bound(self, correlations: Correlations, value: Callable[[float], float]) -> tuple[float, float]:
        """Return a bound and its shrinkage. A weak ridge makes it cheaper to shrink all the way into the balls."""
        pairs = [(term, *correlations[name]) for name, term in self.terms.items()]

        def bound(shrinkage: float) -> tuple[float, float]:
            costs = [
                term.conjugate(shrinkage * G, None if E is None else shrinkage * (E + gamma(0) * np.abs(G)))
                for term, G, E in pairs
            ]
            rounding = 0.0 if pairs[0][2] is None else gamma(self._penalty_terms) * sum(map(abs, costs))
            return value(shrinkage) - sum(costs) - rounding, shrinkage

        gauges = zip(*(term.gauge(G, E) for term, G, E in pairs), strict=True)
        return max(map(bound, {1.0 / max(1.0, *each) for each in gauges}))

    def estimate(self, dual: Variables) -> LinearCertificate:
        a, G = self._balanced(dual["a"])
        dual = self.completed({**dual, "a": a}, G)
        bound, shrinkage = self._best_bound(
            self.correlations(dual, G), lambda shrinkage: self.loss_term.dual_value(shrinkage * a)
        )
        return LinearCertificate(bound, {name: shrinkage * part for name, part in dual.items()}, G, shrinkage)

    def _proof_from(self, enclosure: Enclosure, estimate: LinearCertificate) -> Proof:
        (a, drift, G, E, _), equalities = enclosure, self.equalities
        correction = equalities.correction(enclosure) if equalities else None
        size = correction.size if correction else 0.0
        if size:
            E = E + size * self.tasks.weights.max() ** 0.5 * self.columns.task_sizes
        dual = self.completed({**estimate.dual, "a": a}, G)

        def value(shrinkage: float) -> float:
            if equalities and correction:
                return equalities.value(shrinkage * a, drift, correction)
            return self.loss_term.least_dual_value(shrinkage * a, drift)

        bound, shrinkage = self._best_bound(self.correlations(dual, G, Errors(E, drift, size)), value)
        return Proof(bound, {name: shrinkage * part for name, part in dual.items()})

    def _cost_of(self, E: Array, objective: float) -> float:
        zeros = {name: np.zeros(shape) for name, shape in self.dual_shapes.items()}
        correlations = self.correlations(zeros, 0.0 * E, Errors(E, np.zeros(self.tasks.n_tasks), 0.0))
        error = max(term.gauge(*correlations[name]).finite for name, term in self.terms.items())
        smooth = sum(term.conjugate(*correlations[name]) for name, term in self.terms.items())
        return objective * (error / (error + 1.0)) ** 2 + min(smooth, objective)

    def first_strength(self, a: Array | None = None) -> float:
        """Return the strength from which each norm keeps its part at zero, and each ridge lets it explain 1%.

        `a` is the dual point of the model without penalised coefficients.
        """
        a, G = self._balanced(self.loss_term.dual_at(self.free_fitted()) if a is None else a)
        return self._strength_for(self.completed({"a": a}, G), G)

    def _strength_for(self, dual: Variables, G: Array) -> float:
        correlations = self.correlations(dual, G)
        factors = [
            term.conjugate(*correlations[name]) / (0.01 * self.loss_term.baseline or 1.0)
            if term.is_smooth
            else term.gauge(*correlations[name]).zero
            for name, term in self.terms.items()
        ]
        return self.strength * max(factors)

    @property
    def drops_features(self) -> bool:
        """Whether the penalty is a sum over the rows of W, and makes whole rows zero."""
        return False

    def row_gauges(self, dual: Variables, G: Array) -> Array:
        """If so, return for each row a number that exceeds 1 where it wants in, and is infinite if it is free."""
        correlations = self.correlations(dual, G)
        terms = {name: term for name in self.parts if isinstance(term := self.terms[name], RowPenalty)}
        gauges = [
            np.where(t.thresholds > 0, t.row_gauges(correlations[name][0]), np.inf)
            for name, t in terms.items()
        ]
        return np.max(gauges, axis=0)

    def on_features(self, features: Indices) -> Self:
        """Return the problem with all other rows of W held at zero."""
        return self._changed(**self._on(redesigned(self.tasks, self.tasks.design.columns(features)), 0.0))

    @property
    def is_by_feature(self) -> bool:
        """Whether the penalty is a sum over the features."""
        return all(isinstance(term, RowPenalty) for term in self.terms.values())

    def in_column_units(self, units: Array) -> Self:
        """If so, return the problem in the variables diag(units) W."""
        design, terms = self.tasks.design, dict(self.terms)
        matrix = (
            design.matrix @ sparse.diags_array(1.0 / units)
            if design.is_sparse
            else checks.read_only(design.matrix / units)
        )
        twin = self._changed(**self._on(redesigned(self.tasks, replace(design, matrix=matrix)), 0.0))
        for name, term in self.terms.items():
            assert isinstance(term, RowPenalty)
            terms[name] = replace(
                term,
                thresholds=term.thresholds / units,
                entries=term.entries / units,
                ridges=term.ridges / units / units,
            )
        vars(twin)["terms"] = terms
        return twin

    def _listed(self, *names: str) -> str:
        with np.printoptions(threshold=4, edgeitems=2):
            return self._describe(**{name: getattr(self, name) for name in names})
