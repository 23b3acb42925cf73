"""Multi-task learning by convex optimisation, with every formulation written twice.

State a problem with `problems`, then solve it with `fast` (numba, certified) or `reference` (cvxpy).
"""

from importlib import import_module
from types import ModuleType

from mtlopt.solution import ConvergenceWarning, Solution
from mtlopt.tasks import Tasks

__all__ = [
    "ConvergenceWarning",
    "Solution",
    "Tasks",
    "datasets",
    "fast",
    "kernels",
    "problems",
    "reference",
    "trees",
]


def __getattr__(name: str) -> ModuleType:
    # Subpackages load on first use, so that nobody waits for cvxpy or numba without needing it.
    if name in __all__:
        return import_module(f"mtlopt.{name}")
    raise AttributeError(f"module 'mtlopt' has no attribute {name!r}")
