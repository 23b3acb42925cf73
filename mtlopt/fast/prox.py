"""The proximal operators and projections as solvers. The step that each takes is its own multiplier."""

import numpy as np

from mtlopt.base.arrays import Variables
from mtlopt.fast.operators import shrinkage
from mtlopt.fast.operators.row_updates import NORM_CODES, update_row
from mtlopt.fast.runs.run import Method, Methods, Run
from mtlopt.problems.prox import ConeProjection, NormProx


def _norm_prox(problem: NormProx, run: Run, start: Variables | None) -> None:
    V, h, weights = problem.V, problem.curvature.copy(), problem.norm_of.weights
    run.n_iter += 1
    if problem.is_euclidean:
        W = shrinkage.prox(V, problem.norm, weights, problem.form)
    else:
        W = np.zeros(V.shape)
        for j, threshold in enumerate(problem.form.dual_limit * weights):
            update_row((NORM_CODES[problem.norm], 0.0), h[j] * V[j], h[j], threshold, W[j])
    run.offer({"W": W})
    run.offer_dual({"G": h * (V - W)})


def _cone_projection(problem: ConeProjection, run: Run, start: Variables | None) -> None:
    run.n_iter += 1
    t, W = shrinkage.project_onto_cones(problem.v, problem.U)
    run.offer({"t": t, "W": W})
    run.offer_dual({"s": problem.v - t, "G": problem.U - W})


def methods(problem: NormProx | ConeProjection) -> Methods:
    return {"auto": Method(_norm_prox if isinstance(problem, NormProx) else _cone_projection)}
