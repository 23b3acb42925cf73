"""What a fill value or a timestamp costs: the time of each linear family over that on the clean data."""

import statistics

import numpy as np
from threadpoolctl import threadpool_limits

from mtlopt import Tasks, fast, paths, problems
from mtlopt.validate.timing import timed

T, N, D = 10, 5000, 40
FAMILIES = {
    **{
        norm: (problems.NormPenalized, {"norm": norm, "lam": 1.0}) for norm in ("l21", "l1inf", "l1", "trace")
    },
    "sparse-lowrank": (problems.SparseLowRank, {"gamma": 1.0, "tau": 3.0}),
    "tat": (problems.TaskTree, {"lams": [1.0]}),
    "tree-guided": (problems.TreeGuided, {"groups": np.eye(T), "lam": 1.0}),
}


def versions():
    """Return the arguments of `Tasks`: clean, with fill values, and with an offset."""
    rng, task = np.random.default_rng(0), np.arange(N) * T // N
    X, W = rng.standard_normal((N, D)), rng.standard_normal((D, T)) * (np.arange(D) < 10)[:, None]
    y = np.vecdot(X, W.T[task]) + rng.standard_normal(N)
    filled = (
        np.vstack([X, np.full((50, D), 1e20)]),
        np.r_[y, np.full(50, 1e20)],
        np.r_[task, np.arange(50) % T],
    )
    return (X, y, task), (*filled, np.arange(N + 50) < N), (X + 1.7e9 * np.eye(D)[0], y, task)


def main():
    print("| family | clean | fill values | seconds since 1970 |\n| --- | --- | --- | --- |")
    data = versions()
    for name, (kind, options) in FAMILIES.items():
        strength = 0.1 * paths.first_strength(kind(Tasks(*data[0]), intercept=True, **options))

        def solve(arrays, kind=kind, options=options, strength=strength):
            solution = fast.solve(kind(Tasks(*arrays), intercept=True, **options).with_strength(strength))
            if solution.status != "optimal":
                raise RuntimeError(f"{kind.__name__} is not certified")

        rounds = [[timed(solve, arrays)[1] for arrays in data] for _ in range(16)][1:]
        ratios = (f"{statistics.median(times[k] / times[0] for times in rounds):.2f}×" for k in (1, 2))
        print(
            f"| {name} | {1e3 * statistics.median(times[0] for times in rounds):.1f} ms | {' | '.join(ratios)} |"
        )


if __name__ == "__main__":
    with threadpool_limits(1):
        main()
