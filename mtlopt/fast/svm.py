"""Independent support vector machines, by SMO on each task's Gram matrix."""

import numpy as np

from mtlopt.arrays import Variables
from mtlopt.fast.engines.machines import KernelMachines, task_designs
from mtlopt.fast.run import Method, Methods, Run
from mtlopt.problems.svm import SVM


def _auto(problem: SVM, run: Run, start: Variables | None) -> None:
    loss = problem.explicit.loss_term
    run.offer({"coef": np.zeros(problem.shapes["coef"]), "b": loss.null_intercept()}, problem.baseline)
    run.offer_trivial_bound()
    kernels = [Phi @ Phi.T for Phi in task_designs(problem.features.design)]
    machines = KernelMachines(loss, kernels, None if start is None else start["coef"][0])
    before = np.empty(0)
    while not np.array_equal(machines.a, before) and run.advance():
        before, a = machines.a, machines.solve(problem.tasks.y, rounds=12)
        run.offer({"coef": a[None], "b": machines.b})
        run.offer_dual({"a": a})


def methods(problem: SVM) -> Methods:
    return {"auto": Method(_auto, 1000)}
