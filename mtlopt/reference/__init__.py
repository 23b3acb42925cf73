"""One cvxpy model a formulation, written to be read. Start with `l21.py`, or with `mtlopt explain l21`."""

from mtlopt.reference.adapter import build, forms, solve
from mtlopt.reference.running.model import Model

__all__ = ["Model", "build", "forms", "solve"]
