"""Norms of W (features × tasks), and the three ways to put one into a problem.

A sum of row norms has a kink wherever a whole row is zero, so it drops a feature from all tasks at once.
The ℓ1 norm drops single entries. The trace norm drops singular values, so the tasks share a few directions.
"""

import cvxpy as cp

from mtlopt.arrays import Array
from mtlopt.problems.forms import Constrained, Form, Penalized, Squared


def matrix_norm(norm: str, W: cp.Expression, delta: Array) -> cp.Expression:
    if norm == "l21":
        return delta @ cp.norm(W, 2, axis=1)  # Σ_j δ_j ‖W^j‖₂
    if norm == "l1inf":
        return delta @ cp.norm(W, "inf", axis=1)  # Σ_j δ_j max_t |W_jt|
    if norm == "l1":
        return delta @ cp.norm(W, 1, axis=1)  # Σ_j δ_j Σ_t |W_jt|
    return cp.normNuc(W)  # the sum of the singular values


def solver_for(norm: str) -> str:
    """The trace norm makes a semidefinite program, which SCS solves at sizes that Clarabel cannot."""
    return "SCS" if norm == "trace" else "CLARABEL"


def regularised(fit: cp.Expression, size: cp.Expression, form: Form) -> cp.Problem:
    """Trade a convex `fit` against a norm. A norm is convex and non-negative, so its square is convex too."""
    match form:
        case Penalized(lam):
            return cp.Problem(cp.Minimize(fit + lam * size))
        case Constrained(radius):
            return cp.Problem(cp.Minimize(fit), [size <= radius])
        case Squared(lam):
            return cp.Problem(cp.Minimize(fit + lam / 2 * cp.square(size)))
    raise ValueError(f"unknown form {form!r}")
