"""What the problems with a linear model f_i = x_iᵀ w_t(i) + b_t(i) have in common."""

from abc import abstractmethod
from dataclasses import dataclass
from functools import cached_property
from typing import ClassVar

import numpy as np

from mtlopt import checks, memory
from mtlopt.arrays import Array, Variables
from mtlopt.problems.base import Certificate, Problem, Shapes
from mtlopt.problems.losses import make_loss
from mtlopt.tasks import Tasks, require_tasks


@dataclass(frozen=True, eq=False)
class LinearCertificate(Certificate):
    """A certificate with Xᵀa (d × T), taken before `a` was scaled: it shows which features are wanted."""

    correlation: Array


class LinearProblem(Problem):
    """Minimise L(XW + b) + penalty."""

    losses: ClassVar[tuple[str, ...]] = ("squared", "logistic", "hinge")

    def __init__(self, tasks: Tasks, loss: str, intercept: bool, epsilon: float = 0.0) -> None:
        self.tasks = require_tasks(tasks)
        self.loss = checks.choice("loss", loss, self.losses)
        self.intercept = checks.flag("intercept", intercept)
        self.loss_term = make_loss(self.loss, tasks, self.intercept, epsilon)
        what = f"coefficients for {tasks.n_features:,} features and {tasks.n_tasks:,} tasks"
        memory.require_room(30 * tasks.n_features * tasks.n_tasks, what, "use fewer of either")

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
        return self.loss_term.baseline

    @property
    def model_size(self) -> int:
        design = self.tasks.design
        per_row = design.matrix.size / design.matrix.shape[0]
        fill = self.tasks.n_tasks * min(self.tasks.n_features, self.tasks.n_observations) ** 2
        return super().model_size + int(per_row * self.tasks.n_observations) + fill

    def is_rounding(self, correlation: Array, a: Array) -> bool:
        """Whether Xᵀa is zero but for the rounding in a long sum."""
        return bool((np.abs(correlation).max(axis=1) <= 1e-12 * self._feature_sizes * np.sqrt(a @ a)).all())

    @cached_property
    def _feature_sizes(self) -> Array:
        design = self.tasks.design
        X = design.matrix
        squares = (X * X).sum(axis=0) if design.is_sparse else np.einsum("ij,ij->j", X, X)
        return np.sqrt(squares * len(design.row) / X.shape[0])

    def _describe(self, **strengths: object) -> str:
        settings = {**strengths, "loss": self.loss, "intercept": self.intercept}
        listed = ", ".join(f"{name}={value!r}" for name, value in settings.items())
        return f"{type(self).__name__}({self.tasks!r}, {listed})"

    def fitted(self, variables: Variables) -> Array:
        return self.tasks.predict(variables["W"], variables["b"])

    def objective(self, variables: Variables) -> float:
        return self.loss_term.value(self.fitted(variables)) + self.penalty(variables)

    def violation(self, variables: Variables) -> float:
        return 0.0 if self.intercept else float(np.abs(variables["b"]).max())
