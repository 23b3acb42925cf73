"""What each problem is: its data, input checks, objective and dual bound, in plain NumPy."""

from mtlopt.problems.base import Problem
from mtlopt.problems.mk_mtfl import MKMTFL
from mtlopt.problems.mk_mtsfl import MKMTSFL
from mtlopt.problems.norms import NormConstrained, NormPenalized, NormSquared, lam_max
from mtlopt.problems.rho import RhoStep
from mtlopt.problems.sparse_low_rank import SparseLowRank
from mtlopt.problems.tat import TaskTree
from mtlopt.problems.tree_guided import TreeGuided
from mtlopt.problems.tree_sequence import TreeSequence

__all__ = [
    "MKMTFL",
    "MKMTSFL",
    "NormConstrained",
    "NormPenalized",
    "NormSquared",
    "Problem",
    "RhoStep",
    "SparseLowRank",
    "TaskTree",
    "TreeGuided",
    "TreeSequence",
    "lam_max",
]
