"""What the multiple kernel problems have in common: each is a linear model on explicit features."""

import math
from abc import abstractmethod
from functools import cached_property, partial
from numbers import Real
from typing import Any, ClassVar, Self

import numpy as np
from numpy.typing import ArrayLike

from mtlopt import checks
from mtlopt.arrays import TINY, Array, Variables, row_products
from mtlopt.problems.base import Certificate, Problem, Shapes
from mtlopt.problems.expansions import expansion_values
from mtlopt.problems.forms import Squared
from mtlopt.problems.kernel_bank import kernel_bank
from mtlopt.problems.kernel_features import KernelFeatures
from mtlopt.problems.linear import LinearCertificate, LinearProblem
from mtlopt.problems.losses import Loss, make_loss
from mtlopt.problems.matrix_norms import MatrixNorm
from mtlopt.problems.norms import NormProblem
from mtlopt.solution import Solution
from mtlopt.tasks import Tasks, redesigned, require_tasks


def rounding_in_kernels(peak: float, a: Array) -> float:
    """Return what a bound must concede to rounding in Gram matrices whose largest entry is `peak`.

    It matters where one huge column swamps the others: the solver then stalls, and proves nothing false.
    """
    return 1e-15 * peak * float(a @ a)


class ExplicitProblem(NormProblem):
    """Minimise L + ½ R(W)², where the weights of L include C."""

    losses = ("squared", "hinge", "epsilon_insensitive")

    def __init__(self, tasks: Tasks, norm_of: MatrixNorm, loss: str, intercept: bool, epsilon: float) -> None:
        LinearProblem.__init__(self, tasks, loss, intercept, epsilon)
        self.form, self.norm, self.norm_of = Squared(1.0), type(norm_of).__name__, norm_of
        self.peak = float(row_products(tasks.design.matrix, tasks.design.matrix).max())

    def certify(self, dual: Variables) -> LinearCertificate:
        found = super().certify(dual)
        return LinearCertificate(
            found.lower_bound - rounding_in_kernels(self.peak, found.dual["a"]), found.dual, found.correlation
        )


class KernelProblem(Problem):
    """Minimise ½ R² + C·L. The dual point `a` is that of `explicit`."""

    # Whether R compares the functions of different tasks, and so needs the kernels between their rows.
    is_joint: ClassVar[bool]

    def __init__(
        self, tasks: Tasks, kernels: Any, C: float, loss: str, epsilon: float, intercept: bool
    ) -> None:
        self.tasks, self.C = require_tasks(tasks), checks.positive_number("C", C)
        self.loss = checks.choice("loss", loss, ExplicitProblem.losses)
        self.epsilon = checks.positive_number("epsilon", epsilon, or_zero=True)
        self.intercept = checks.flag("intercept", intercept)
        self.bank = kernel_bank(tasks, kernels)
        self.loss_term = self._loss(self.C)

    @property
    def kernels(self) -> list[Any]:
        """The kernel objects or Gram matrices that the problem was given."""
        return self.bank.kernels

    def _loss(self, C: float) -> Loss:
        return make_loss(
            self.loss, redesigned(self.tasks, self.tasks.design, C), self.intercept, self.epsilon
        )

    @cached_property
    def features(self) -> KernelFeatures:
        return KernelFeatures(self.bank, self.is_joint)

    @cached_property
    def explicit(self) -> ExplicitProblem:
        weighted = redesigned(self.tasks, self.features.design, self.C)
        return ExplicitProblem(weighted, self._norm(), self.loss, self.intercept, self.epsilon)

    def with_strength(self, strength: float) -> Self:
        C = checks.positive_number("C", strength)
        twin = self._changed(C=C, loss_term=self._loss(C))
        twin.__dict__.pop("explicit", None)
        return twin

    @abstractmethod
    def _norm(self) -> MatrixNorm: ...

    @abstractmethod
    def weights_of(self, coef: Array) -> Array:
        """Return the explicit W that `coef` stands for."""

    @abstractmethod
    def coef_of(self, W: Array) -> Array:
        """Return a `coef` that stands for the explicit W."""

    @property
    def dual_shapes(self) -> Shapes:
        return {"a": self.tasks.y.shape}

    @property
    def baseline(self) -> float:
        return self.loss_term.baseline

    @property
    def model_size(self) -> int:
        return self.explicit.model_size

    def as_linear(self, variables: Variables) -> Variables:
        return {"W": self.weights_of(variables["coef"]), "b": variables["b"]}

    def objective(self, variables: Variables) -> float:
        return self.explicit.objective(self.as_linear(variables))

    def violation(self, variables: Variables) -> float:
        return 0.0 if self.intercept else float(np.abs(variables["b"]).max())

    def certify(self, dual: Variables) -> Certificate:
        return self.explicit.certify(dual)

    def _checked(self, solution: Solution | Variables) -> Variables:
        return checks.named_arrays(
            "solution", solution.variables if isinstance(solution, Solution) else solution, self.shapes
        )

    def predict(self, solution: Solution | Variables, X: ArrayLike, task: ArrayLike | None = None) -> Array:
        """Return the values at m new rows: m × T, or with a `task` label a row, the m values of those tasks.

        With precomputed kernels, `X` holds their values between the new rows and the training ones: k × m × N.
        """
        variables, (rows, m) = self._checked(solution), self.bank.new_rows(X)
        columns = None if task is None else self.tasks.positions(task, m)
        training, shape = (self.bank.layout.row, self.tasks.task), (m, self.tasks.n_tasks)
        values = expansion_values(
            partial(self.bank.across, rows), variables["coef"], training, shape, columns
        )
        return values + (variables["b"] if columns is None else variables["b"][columns])

    def _describe(self, **exponent: float) -> str:
        settings = {"C": self.C, **exponent, "loss": self.loss, "intercept": self.intercept}
        listed = ", ".join(f"{name}={value!r}" for name, value in settings.items())
        return f"{type(self).__name__}({self.tasks!r}, {self.bank.size} kernels, {listed})"


def exponent_between(name: str, value: Any, low: float, high: float) -> float:
    if isinstance(value, bool) or not isinstance(value, Real) or not low <= float(value) <= high:
        raise ValueError(f"{name} must lie between {low:g} and {high:g}, got {value!r}")
    return float(value)


def conjugate_exponent(p: float) -> float:
    """Return p* with 1/p + 1/p* = 1."""
    return 1.0 if p == math.inf else math.inf if p == 1 else p / (p - 1.0)


def p_norms(sizes: Array, p: float) -> Array:
    """Return the p-norms of non-negative numbers along the last axis, without overflow."""
    largest = sizes.max(axis=-1, keepdims=True)
    if p == math.inf:
        return largest[..., 0]
    return largest[..., 0] * ((sizes / np.maximum(largest, TINY)) ** p).sum(axis=-1) ** (1.0 / p)
