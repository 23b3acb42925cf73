"""The sparse + low-rank workload."""

import numpy as np

from mtlopt import Tasks
from mtlopt.problems import SparseLowRank
from validation.benchmark import peers
from validation.benchmark.norms import standardised
from validation.benchmark.workload import Setup, Workload


def scene(seed):
    X, Y = standardised("scene")
    rows = np.random.default_rng(seed).choice(len(X), 240, replace=False)
    X, Y = X[rows], Y[rows]
    return Setup(lambda: SparseLowRank(Tasks.from_shared(X, Y), gamma=10, tau=0.5), lambda: X @ X.T)


WORKLOADS = [Workload("scene-sparse-lowrank", scene, peers.cvxpy, 200, 2000)]
