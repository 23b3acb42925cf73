"""The task tree workloads."""

import numpy as np

from mtlopt import Tasks, datasets
from mtlopt.problems import TaskTree, TreeSequence
from validation.benchmark import peers
from validation.benchmark.workload import Setup, Workload


def tat(seed):
    (tasks,), _, _ = datasets.make_task_tree(height=5, seed=seed)
    Xs, ys = np.split(tasks.design.matrix, 16), np.split(tasks.y, 16)
    lams = 1.56 * 2.0 ** np.arange(5)
    return Setup(lambda: TaskTree(Tasks.from_lists(Xs, ys), lams=lams), lambda: [X.T @ X for X in Xs])


def tree_qp(seed):
    u = np.random.default_rng(seed).standard_normal((1000, 10))
    return Setup(lambda: TreeSequence(u), u.copy)


WORKLOADS = [Workload("tat", tat, peers.cvxpy, 30, 150), Workload("tree-qp", tree_qp, peers.cvxpy, 300, 2000)]
