"""Sparse + low-rank, Chen 2010 (5). Q is what the tasks share, and P what sets each apart:

    minimise L(P + Q, b) + gamma ‖P‖₁   subject to   ‖Q‖_* ≤ tau

The ℓ1 norm stands in for the number of non-zeros, and the trace norm for the rank. Both are convex, as is L.
"""

import cvxpy as cp

from mtlopt.problems.sparse_low_rank import SparseLowRank
from mtlopt.reference.losses import intercepts, linear_loss
from mtlopt.reference.model import Forms, Model


def norm_model(problem: SparseLowRank) -> Model:
    P, Q = cp.Variable(problem.shapes["P"], name="P"), cp.Variable(problem.shapes["Q"], name="Q")
    b = intercepts(problem)

    objective = linear_loss(problem, P + Q, b) + problem.gamma * cp.sum(cp.abs(P))
    convex = cp.Problem(cp.Minimize(objective), [cp.normNuc(Q) <= problem.tau])
    return Model(convex, {"P": P, "Q": Q, "W": P + Q, "b": b}, solver="SCS")


def semidefinite_model(problem: SparseLowRank) -> Model:
    """The same without norms. S bounds |P|, and ‖Q‖_* is the least (tr A + tr B) / 2 with [[A, Q], [Qᵀ, B]] ⪰ 0."""
    d, T = problem.shapes["W"]
    P, Q, S = (cp.Variable((d, T), name=name) for name in "PQS")
    A, B = cp.Variable((d, d), symmetric=True, name="A"), cp.Variable((T, T), symmetric=True, name="B")
    b = intercepts(problem)

    objective = linear_loss(problem, P + Q, b) + problem.gamma * cp.sum(S)
    sparse = [-S <= P, P <= S]
    low_rank = [cp.bmat([[A, Q], [Q.T, B]]) >> 0, cp.trace(A) + cp.trace(B) <= 2 * problem.tau]
    convex = cp.Problem(cp.Minimize(objective), sparse + low_rank)
    return Model(convex, {"P": P, "Q": Q, "W": P + Q, "b": b, "S": S, "A": A, "B": B}, solver="SCS")


def forms(problem: SparseLowRank) -> Forms:
    return {"norm": norm_model, "sdp": semidefinite_model}
