"""The elastic net's paths beside the plain ones: `python -m validation.benchmark.elastic_net`."""

from functools import partial

import numpy as np
from threadpoolctl import threadpool_limits

from mtlopt.paths import solve_path
from mtlopt.problems import NormPenalized
from mtlopt.validate.summary import format_seconds
from mtlopt.validate.timing import timed
from validation.benchmark.isolation import print_table
from validation.benchmark.paths.workloads import WORKLOADS

L1_RATIOS = 1.0, 0.9, 0.7, 0.5, 0.1


def walk(workload, X, Y, strengths, l1_ratio):
    plain = workload.problem(X, Y)
    problem = NormPenalized(plain.tasks, lam=l1_ratio, ridge=1 - l1_ratio, loss=plain.loss)
    if {solution.status for solution in solve_path(problem, strengths).solutions} != {"optimal"}:
        raise RuntimeError("a strength is not certified")


def rows():
    for name, workload in WORKLOADS.items():
        X, Y = workload.draw(np.random.default_rng(0), 1.0)
        run = partial(timed, walk, workload, X, Y, workload.strengths(X, Y))
        rounds = np.array([[run(l1_ratio)[1] for l1_ratio in L1_RATIOS] for _ in range(6)])[1:]
        ratios = np.median(rounds[:, 1:] / rounds[:, :1], axis=0)
        yield name, format_seconds(np.median(rounds[:, 0])), *(f"{ratio:.2f}" for ratio in ratios)


if __name__ == "__main__":
    with threadpool_limits(1):
        print_table(["workload", "plain", *(f"l1_ratio = {ratio}" for ratio in L1_RATIOS[1:])], rows())
