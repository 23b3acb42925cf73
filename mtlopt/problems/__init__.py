"""What each problem is: its data, input checks, objective and dual bound, in plain NumPy."""

from mtlopt.problems.base import Problem
from mtlopt.problems.norms import NormConstrained, NormPenalized, NormSquared, lam_max

__all__ = ["NormConstrained", "NormPenalized", "NormSquared", "Problem", "lam_max"]
