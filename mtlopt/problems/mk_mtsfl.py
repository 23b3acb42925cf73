"""Multiple kernel multi-task sparse feature learning (Jawanpuria 2011, §4)."""

from typing import Any

import numpy as np
from scipy import sparse

from mtlopt.base.arrays import Array, Indices, Variables
from mtlopt.base.threads import in_spans
from mtlopt.problems.base import Shapes, semidefinite_size
from mtlopt.problems.kernel_features import expansion
from mtlopt.problems.kernel_models import (
    Enclosed,
    KernelProblem,
    conjugate_exponent,
    exponent_between,
    p_norms,
)
from mtlopt.problems.matrix_norms import MatrixNorm, spectral_norm, trace_norm
from mtlopt.problems.proofs.kernel_values import over_all_points
from mtlopt.problems.proofs.rounding import gamma
from mtlopt.solution import Solution
from mtlopt.tasks import Tasks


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

    def _norm(self) -> BlockTraceNorm:
        return BlockTraceNorm(self.features.blocks, self.q)

    @property
    def shapes(self) -> Shapes:
        T = self.tasks.n_tasks
        return {"coef": (self.bank.size, self.tasks.n_observations, T), "b": (T,)}

    @property
    def model_size(self) -> int:
        ranks = np.diff(self.working.features.starts).tolist()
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

    def _enclose_primal(self, coef: Array, careful: bool) -> Enclosed:
        """‖W_j‖_* is at most the sum of the norms of its columns in any orthonormal basis, and equals it in one."""
        (k, N, T), design = coef.shape, self.features.design
        norms, largest, fitted, fitted_errors = np.zeros(k), np.zeros(k), np.zeros((k, N)), np.zeros((k, N))
        for j in np.flatnonzero(coef.any(axis=(1, 2))).tolist():
            V = self.features.by_point(coef[j])
            W = design.matrix[:, self.features.blocks[j]].T @ V
            basis = np.linalg.svd(W, full_matrices=len(W) < T)[2].T
            turned = V @ basis
            values, errors, roots = over_all_points(self.bank, j, turned, careful)
            squares = np.vecdot(turned.T, values.T)
            uncertain = np.vecdot(np.abs(turned.T), (errors + gamma(len(V)) * np.abs(values)).T)
            # How far rounding in the turn may have moved each function.
            moved = gamma(2 * T) * float(np.linalg.norm(roots[design.row] @ np.abs(coef[j])))
            norms[j] = np.sqrt(np.maximum(squares, 0.0)).sum()
            largest[j] = np.sqrt(np.maximum(squares + uncertain, 0.0)).sum() + T * moved
            back = basis[design.task]
            fitted[j] = np.vecdot(values[design.row], back)
            fitted_errors[j] = np.vecdot((errors + gamma(T) * np.abs(values))[design.row], np.abs(back))
            fitted_errors[j] += T**0.5 * moved * roots[design.row]
        return Enclosed(norms, largest, fitted, fitted_errors)

    def _enclose_dual(self, a: Array, drift: Array, careful: bool) -> Enclosed:
        design, T = self.features.design, self.tasks.n_tasks
        V = sparse.csc_array((a, (design.row, design.task)), shape=(design.matrix.shape[0], T))
        table, sizes = V.toarray(), abs(V)
        norms, largest = np.zeros((2, self.bank.size))
        for j in range(self.bank.size):
            values, errors, roots = over_all_points(self.bank, j, table, careful)
            gram = V.T @ values
            square = max(float(np.linalg.eigvalsh(gram + gram.T)[-1]) / 2, 0.0)
            uncertain = np.linalg.norm(sizes.T @ (errors + gamma(len(values) + T * T) * np.abs(values)))
            norms[j], largest[j] = (
                square**0.5,
                (square + uncertain) ** 0.5 + np.linalg.norm(drift * (roots @ sizes)),
            )
        return Enclosed(norms, largest, np.zeros(0), np.zeros(0))

    def _combined(self, terms: Array, *, is_dual: bool) -> float:
        return float(p_norms(terms, conjugate_exponent(self.q) if is_dual else self.q))

    def _blocks(self, solution: Solution | Variables) -> list[Array]:
        problem, variables = self._for(self._checked(solution))
        W = problem.weights_of(variables["coef"])
        return [W[block] for block in problem.features.blocks]

    def kernel_weights(self, solution: Solution | Variables) -> Array:
        """Return the paper's λ: (‖W_j‖_* / R)^(2 − q), and 0 for unused kernels."""
        sizes = np.array(list(map(trace_norm, self._blocks(solution))))
        return (sizes / (p_norms(sizes, self.q) or 1.0)) ** (2 - self.q) * (sizes > 0)

    def ranks(self, solution: Solution | Variables) -> Indices:
        """Return the dimension of the subspace that the tasks share in each kernel."""
        blocks = self._blocks(solution)
        negligible = 1e-6 * spectral_norm(np.vstack(blocks))
        return np.array([np.linalg.matrix_rank(block, tol=negligible) for block in blocks])

    def __repr__(self) -> str:
        return self._describe(q=self.q)
