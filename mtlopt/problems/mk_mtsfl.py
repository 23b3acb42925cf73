"""Multiple kernel multi-task sparse feature learning (Jawanpuria 2011, §4)."""

from typing import Any

import numpy as np

from mtlopt.arrays import Array, Indices, Variables
from mtlopt.problems.base import Shapes, semidefinite_size
from mtlopt.problems.kernel_features import KernelFeatures, expansion
from mtlopt.problems.kernel_models import KernelProblem, conjugate_exponent, exponent_between, p_norms
from mtlopt.problems.matrix_norms import MatrixNorm, spectral_norm, trace_norm
from mtlopt.solution import Solution
from mtlopt.tasks import Tasks
from mtlopt.threads import in_spans


class BlockTraceNorm(MatrixNorm):
    """‖(‖W_j‖_*)_j‖_q over blocks of rows."""

    def __init__(self, blocks: list[slice], q: float) -> None:
        self.blocks, self.q = blocks, q

    def sizes(self, W: Array) -> Array:
        return np.array([trace_norm(W[block]) for block in self.blocks])

    def __call__(self, W: Array) -> float:
        return float(p_norms(self.sizes(W), self.q))

    def dual(self, G: Array) -> float:
        return float(
            p_norms(np.array([spectral_norm(G[block]) for block in self.blocks]), conjugate_exponent(self.q))
        )


class MKMTSFL(KernelProblem):
    """Minimise ½ ‖(‖W_j‖_*)_j‖_q² + C·L: the tasks share a few directions in the space of each kernel.

    The variables are `coef` (k × N × T), with w_tj = Σ_i coef[j, i, t] φ_j(x_i), and `b`.
    `q` lies between 1, which keeps the fewest kernels, and 2. The other arguments are those of `MKMTFL`.
    """

    family, is_joint = "mk_mtsfl", True

    def __init__(
        self,
        tasks: Tasks,
        *,
        kernels: Any,
        C: float = 1.0,
        q: float = 1.5,
        loss: str = "squared",
        epsilon: float = 0.1,
        intercept: bool = False,
    ) -> None:
        self.q = exponent_between("q", q, 1, 2)
        super().__init__(tasks, kernels, C, loss, epsilon, intercept)
        self.features = KernelFeatures(self.bank, self.is_joint)

    def _norm(self) -> BlockTraceNorm:
        return BlockTraceNorm(self.features.blocks, self.q)

    @property
    def shapes(self) -> Shapes:
        T = self.tasks.n_tasks
        return {"coef": (self.bank.size, self.tasks.n_observations, T), "b": (T,)}

    @property
    def model_size(self) -> int:
        ranks = np.diff(self.features.starts).tolist()
        return super().model_size + 4 * sum(semidefinite_size(rank, self.tasks.n_tasks) for rank in ranks)

    def weights_of(self, coef: Array) -> Array:
        Phi = self.features.design.matrix
        return np.vstack(
            [
                Phi[:, block].T @ self.features.by_point(coef[j])
                for j, block in enumerate(self.features.blocks)
            ]
        )

    def coef_of(self, W: Array) -> Array:
        design, coef = self.features.design, np.zeros(self.shapes["coef"])
        # Where observations share a point, the first of them takes its coefficient.
        points, firsts = np.unique(design.row, return_index=True)

        def expand(own: slice) -> None:
            for j, block in enumerate(self.features.blocks[own], own.start):
                if W[block].any():
                    coef[j, firsts] = expansion(design.matrix[points, block], W[block])

        in_spans(expand, len(coef), len(points) * W.size)
        return coef

    def kernel_weights(self, solution: Solution | Variables) -> Array:
        """Return the paper's λ: (‖W_j‖_* / R)^(2 − q), and 0 for unused kernels."""
        sizes = self._norm().sizes(self.weights_of(self._checked(solution)["coef"]))
        return (sizes / (p_norms(sizes, self.q) or 1.0)) ** (2 - self.q) * (sizes > 0)

    def ranks(self, solution: Solution | Variables) -> Indices:
        """Return the dimension of the subspace that the tasks share in each kernel."""
        W = self.weights_of(self._checked(solution)["coef"])
        negligible = 1e-6 * spectral_norm(W)
        return np.array([np.linalg.matrix_rank(W[block], tol=negligible) for block in self.features.blocks])

    def __repr__(self) -> str:
        return self._describe(q=self.q)
