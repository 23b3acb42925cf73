"""Multiple kernel multi-task feature learning (Jawanpuria 2011, §3)."""

import math
from typing import Any

import numpy as np

from mtlopt.arrays import Array, Indices, Variables
from mtlopt.problems.base import Certificate, Shapes
from mtlopt.problems.kernel_features import KernelFeatures, expansion
from mtlopt.problems.kernel_models import (
    KernelProblem,
    conjugate_exponent,
    exponent_between,
    p_norms,
    rounding_in_kernels,
)
from mtlopt.problems.matrix_norms import MatrixNorm
from mtlopt.problems.task_grams import small_task_grams
from mtlopt.solution import Solution
from mtlopt.tasks import Tasks


class BlockNorm(MatrixNorm):
    """Σ_j ‖(‖w_tj‖)_t‖_p over the blocks of rows that begin at `starts`."""

    def __init__(self, starts: Indices, p: float) -> None:
        self.starts, self.p = starts, p

    def lengths(self, W: Array) -> Array:
        """Return ‖w_tj‖ as k × T."""
        return np.sqrt(np.add.reduceat(W * W, self.starts[:-1], axis=0))

    def __call__(self, W: Array) -> float:
        return float(p_norms(self.lengths(W), self.p).sum())

    def dual(self, G: Array) -> float:
        return float(p_norms(self.lengths(G), conjugate_exponent(self.p)).max())


class MKMTFL(KernelProblem):
    """Minimise ½ (Σ_j ‖(‖w_tj‖)_t‖_p)² + C·L: all tasks use the same few kernels.

    The variables are `coef` (k × N), with w_tj = Σ_{i in t} coef[j, i] φ_j(x_i), and `b`.

    Args:
        tasks: the data.
        kernels: a list of `mtlopt.kernels`, or Gram matrices of shape (k, N, N) over the observations.
            With a shared design of n rows, (k, n, n) will do.
        C: the weight of the loss, positive.
        p: from 2 to infinity. The larger it is, the more equally the tasks use a kernel.
        loss: "squared", "hinge" or "epsilon_insensitive".
        epsilon: the error that the last of these ignores.
        intercept: whether each task has an unpenalised intercept.
    """

    family, is_joint = "mk_mtfl", False

    def __init__(
        self,
        tasks: Tasks,
        *,
        kernels: Any,
        C: float = 1.0,
        p: float = 2.0,
        loss: str = "squared",
        epsilon: float = 0.1,
        intercept: bool = False,
    ) -> None:
        self.p = exponent_between("p", p, 2, math.inf)
        super().__init__(tasks, kernels, C, loss, epsilon, intercept)
        self.grams = small_task_grams(self.bank)
        if self.grams is None:
            self.features = KernelFeatures(self.bank, self.is_joint)

    def _norm(self) -> BlockNorm:
        return BlockNorm(self.features.starts, self.p)

    @property
    def shapes(self) -> Shapes:
        return {"coef": (self.bank.size, self.tasks.n_observations), "b": (self.tasks.n_tasks,)}

    def objective(self, variables: Variables) -> float:
        if self.grams is None:
            return super().objective(variables)
        lengths, values = self.grams.apply(variables["coef"])
        fitted = values.sum(axis=0).ravel()[self.grams.slots] + variables["b"][self.tasks.task]
        return self.loss_term.value(fitted) + 0.5 * float(p_norms(lengths, self.p).sum()) ** 2

    def certify(self, dual: Variables) -> Certificate:
        if self.grams is None:
            return super().certify(dual)
        a = self.loss_term.allowed_dual(dual["a"])
        dual_norm = p_norms(self.grams.apply(a[None])[0], conjugate_exponent(self.p)).max()
        cost = 0.5 * float(dual_norm) ** 2 + rounding_in_kernels(self.grams.peak, a)
        return Certificate(self.loss_term.dual_value(a) - cost, {"a": a})

    def weights_of(self, coef: Array) -> Array:
        ranks = np.diff(self.features.starts)
        tasks = self.features.by_task()
        return np.column_stack(
            [np.einsum("ir,ri->r", Phi, coef[:, i].repeat(ranks, axis=0)) for i, Phi in tasks]
        )

    def coef_of(self, W: Array) -> Array:
        coef, is_used = np.zeros(self.shapes["coef"]), self._norm().lengths(W) > 0
        for t, (members, Phi) in enumerate(self.features.by_task()):
            for j in np.flatnonzero(is_used[:, t]):
                block = self.features.blocks[j]
                coef[j, members] = expansion(Phi[:, block], W[block, t])
        return coef

    def _lengths(self, solution: Solution | Variables) -> Array:
        coef = self._checked(solution)["coef"]
        return (
            self._norm().lengths(self.weights_of(coef)) if self.grams is None else self.grams.apply(coef)[0]
        )

    def kernel_weights(self, solution: Solution | Variables) -> Array:
        """Return the paper's γ: each kernel's share of R. The shares sum to 1, unless all are 0."""
        sizes = p_norms(self._lengths(solution), self.p)
        return sizes / (sizes.sum() or 1.0)

    def task_weights(self, solution: Solution | Variables) -> Array:
        """Return the paper's λ as k × T, with 0 for unused kernels. Task t uses the kernel Σ_j γ_j K_j / λ_jt."""
        lengths = self._lengths(solution)
        sizes = p_norms(lengths, self.p)[:, None]
        if self.p < math.inf:
            return (lengths / np.where(sizes > 0, sizes, 1.0)) ** (self.p - 2) * (sizes > 0)
        # The longest vectors tie, and only the dual point tells how they share the weight.
        if not isinstance(solution, Solution) or solution.dual is None:
            raise ValueError(
                "for p = inf, the task weights need a Solution of the fast side, with its dual point"
            )
        pulls = self._norm().lengths(self.features.design.correlate(solution.dual["a"]))
        return pulls * (sizes > 0) / np.maximum(pulls.sum(axis=1, keepdims=True), 1e-300)

    def __repr__(self) -> str:
        return self._describe(p=self.p)
