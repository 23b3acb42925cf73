"""One cvxpy model a formulation, written to be read. Start with `norms.py`."""

from mtlopt.reference.model import Model
from mtlopt.reference.solving import build, forms, solve

__all__ = ["Model", "build", "forms", "solve"]
