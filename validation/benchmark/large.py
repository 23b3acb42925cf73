"""Problems of the papers' sizes and beyond: `python -m validation.benchmark.large`."""

import sys
from functools import partial

import numpy as np

from mtlopt import Tasks, datasets, fast, kernels, paths, problems
from mtlopt.datasets.synthetic import correlated_features
from mtlopt.rows import sampling
from mtlopt.validate.banks.data import huge_sparse_tasks
from mtlopt.validate.instance import tasks_from
from mtlopt.validate.timing import timed
from validation.benchmark.isolation import print_table, with_peak_memory


def faces():
    """100 people with 14 images each: smooth, related faces plus noise. A task tells one person from the rest."""
    rng, person = np.random.default_rng(0), np.arange(1400) // 14
    looks = rng.standard_normal((100, 10)) @ correlated_features(rng, 10, 5576, 0.95) / 3
    X = (looks + 0.5 * correlated_features(rng, 100, 5576, 0.5))[person] + correlated_features(
        rng, 1400, 5576, 0.9
    )
    tasks = Tasks.from_shared(X, np.where(person[:, None] == np.arange(100), 1.0, -1.0))
    gamma = 0.1 * problems.lam_max(tasks, norm="l1", intercept=True)
    return partial(problems.SparseLowRank, tasks, gamma=gamma, tau=0.15, intercept=True)


def at_share(build, share):
    strength = share * paths.first_strength(build())
    return lambda: build().with_strength(strength)


def task_tree(height):
    tasks = datasets.make_task_tree(height)[0][0] if height else datasets.load_school()
    return at_share(partial(problems.TaskTree, tasks, lams=[1, 2, 4]), 0.02)


def school_kernels(kind, is_feature_wise, **exponent):
    school, bank = datasets.load_school(), kernels.paper_bank(normalise=True)
    tasks = sampling.standardised(
        sampling.subset(school, sampling.ranks_within_tasks(school, np.random.default_rng(0)) < 15)
    )
    bank += kernels.feature_wise(bank, 28) * is_feature_wise
    return partial(
        kind, tasks, kernels=bank, C=5.0, loss="epsilon_insensitive", epsilon=1.0, intercept=True, **exponent
    )


CASES = {
    "sparse + low-rank, 1,400 × 5,576, 100 tasks": (faces, 1e-4),
    "TAT, School, 139 tasks": (partial(task_tree, 0), 1e-6),
    "TAT, 256 synthetic tasks, 100 × 100 each": (partial(task_tree, 9), 1e-6),
    "MK-MTFL, School 139 × 15, 203 kernels": (partial(school_kernels, problems.MKMTFL, True, p=6), 1e-4),
    "MK-MTSFL, School 139 × 15, 7 kernels": (partial(school_kernels, problems.MKMTSFL, False, q=1.5), 1e-4),
    "MK-MTSFL, School 139 × 15, 203 kernels": (partial(school_kernels, problems.MKMTSFL, True, q=1.5), 1e-4),
    "ℓ2,1, 1,000,000 × 100,000 sparse, 10 tasks": (
        lambda: at_share(
            partial(problems.NormPenalized, tasks_from(huge_sparse_tasks(0)), lam=1, intercept=True), 0.2
        ),
        1e-6,
    ),
}


def run(name):
    prepare, tol = CASES[name]
    build = prepare()
    solution, seconds = timed(lambda: fast.solve(build(), tol))
    return solution.status, f"{tol:.0e}", solution.n_iter, f"{seconds:.1f} s"


def main():
    measured = ((name, *with_peak_memory(run, name)) for name in CASES if "".join(sys.argv[1:]) in name)
    rows = ([name, *cells, f"{peak:.2f} GB"] for name, cells, peak in measured)
    print_table(["problem", "status", "gap asked", "iterations", "time", "peak memory"], rows)


if __name__ == "__main__":
    main()
