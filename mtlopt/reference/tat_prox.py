"""The proximal problem of GIST, Han 2015 (6), with D_h the differences between all pairs in layer h:

    minimise ½ Σ_h ‖W_h − V_h‖² + Σ_h lams_h Ω(W_h)   subject to   |D_h−1| ≥ |D_h|, entry by entry

The absolute value on the larger side makes this non-convex. Once its signs are fixed it is linear, and the
problem is convex. The best of all patterns of signs is the global optimum; one pattern gives a local one.
"""

import cvxpy as cp

from mtlopt.problems.tat_prox import PairFit, TreeProx
from mtlopt.reference.model import Forms, Model
from mtlopt.reference.tat import differences, spread


def sequence_constraints(layers: list[cp.Variable], signs: list[cp.Parameter]) -> list[cp.Constraint]:
    apart = [differences(layer) for layer in layers]
    return [cp.multiply(sign, apart[h]) >= cp.abs(apart[h + 1]) for h, sign in enumerate(signs)]


def signed_model(problem: TreeProx) -> Model:
    layers = [cp.Variable(V.shape) for V in problem.V]
    signs = [cp.Parameter(sign.shape) for sign in problem.patterns[0]]

    terms = zip(layers, problem.V, problem.lams, strict=True)
    objective = sum(cp.sum_squares(W - V) / 2 + lam * spread(W) for W, V, lam in terms)
    convex = cp.Problem(cp.Minimize(objective), sequence_constraints(layers, signs))
    cases = [dict(zip(signs, pattern, strict=True)) for pattern in problem.patterns]
    return Model(convex, {"layers": cp.vstack(layers)}, cases=cases)


def pair_fit_model(problem: PairFit) -> Model:
    """Han 2015 (9), the least-squares step of the ADMM."""
    W = cp.Variable(problem.V.shape, name="W")

    objective = cp.sum_squares(W - problem.V) + problem.rho * cp.sum_squares(differences(W) - problem.targets)
    return Model(cp.Problem(cp.Minimize(objective / 2)), {"W": W})


def forms(problem: TreeProx | PairFit) -> Forms:
    return {"signed": signed_model} if isinstance(problem, TreeProx) else {"least-squares": pair_fit_model}
