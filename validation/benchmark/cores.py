"""The gain from a second core, and how soon long solves stop: `python -m validation.benchmark.cores`."""

import _thread
import threading
import time
from functools import partial

import numpy as np
from threadpoolctl import threadpool_limits

from mtlopt import JointSparseClassifier, PathCV, datasets, fast, kernels, problems
from mtlopt.validate.timing import timed
from validation.benchmark import large
from validation.benchmark.isolation import print_table
from validation.benchmark.norms import standardised


def gain(name, call):
    """`call(cores)` returns numbers that must not depend on the cores."""
    results, seconds = [], []
    for cores in (1, 2):
        with threadpool_limits(cores):
            runs = [timed(call, cores) for _ in range(3)]
        results.append(runs[-1][0])
        seconds.append(min(taken for _, taken in runs))
    difference = np.max(np.abs(results[1] / results[0] - 1))
    return [
        name,
        *(f"{taken:.2f} s" for taken in seconds),
        f"{seconds[0] / seconds[1]:.1f}x",
        f"{difference:.0e}",
    ]


def _objective(build, tol, _cores):
    return fast.solve(build(), tol).objective


def gains():
    letter, signs = datasets.load_letter(), datasets.make_joint_sparse(8, 500, 10, classify=True)[0]
    hinge = problems.NormPenalized(letter, lam=0.02 * problems.lam_max(letter, loss="hinge"), loss="hinge")
    yield gain("by task: ℓ2,1 hinge, all of Letter", lambda _: fast.solve(hinge).objective)
    bank = [kernels.Gaussian(gamma) for gamma in (0.02, 0.1, 0.5)]
    build = partial(problems.MKMTFL, signs, kernels=bank, loss="hinge", intercept=True)
    yield gain("by task: MK-MTFL, 8 × 500 rows", lambda _: fast.solve(build()).objective)
    for how, name in (
        ("by task and kernel", "MK-MTSFL, School 139 × 15, 7 kernels"),
        ("by row", "sparse + low-rank, 1,400 × 5,576, 100 tasks"),
    ):
        prepare, tol = large.CASES[name]
        yield gain(f"{how}: {name}", partial(_objective, prepare(), tol))
    X, Y = standardised("yeast")
    search = PathCV(JointSparseClassifier(), cv=4, n_strengths=10, progress=False)
    yield gain(
        "by fold: PathCV, logistic, Yeast",
        lambda cores: search.set_params(n_jobs=cores).fit(X, Y > 0).losses_,
    )


def lateness(name):
    """Ask a solve that would take far longer to stop after 3 seconds, in both ways."""
    problem = large.CASES[name][0]()()
    timed(fast.solve, problem, max_iter=10)
    solution, seconds = timed(fast.solve, problem, 1e-15, time_limit=3.0)
    timer, began = threading.Timer(3.0, _thread.interrupt_main), time.perf_counter()
    timer.start()
    try:
        timed(fast.solve, problem, 1e-15)
        timer.cancel()
        by_hand = "ended first"
    except KeyboardInterrupt:
        by_hand = f"{time.perf_counter() - began - 3:.2f} s"
    return [name, f"{seconds - 3:.2f} s" if solution.status == "time_limit" else "ended first", by_hand]


if __name__ == "__main__":
    print_table(["work", "one core", "two cores", "gain", "difference"], gains())
    print()
    print_table(["problem", "after time_limit", "after Ctrl-C"], map(lateness, large.CASES))
