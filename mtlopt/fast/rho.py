"""The ρ step as a solver."""

import numpy as np

from mtlopt.base.arrays import Variables
from mtlopt.fast.operators.rho_step import rho_step
from mtlopt.fast.runs.run import Method, Methods, Run
from mtlopt.problems.rho import RhoStep


def _auto(problem: RhoStep, run: Run, start: Variables | None) -> None:
    run.n_iter += 1
    logs, prices = rho_step(problem.c.copy(), problem.q_bar)
    run.offer({"rho": np.exp(logs)})
    run.offer_dual({"prices": prices})


def methods(problem: RhoStep) -> Methods:
    return {"auto": Method(_auto)}
