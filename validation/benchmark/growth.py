"""How time and memory grow with ten times the rows, features or tasks: `python -m validation.benchmark.growth`."""

import math
import tracemalloc
from functools import partial

from threadpoolctl import threadpool_limits

from mtlopt import datasets, fast, kernels, paths, problems, trees
from mtlopt.validate.timing import best_time, timed
from validation.benchmark.isolation import print_table


def _bank(tasks):
    return [
        kernels.Linear(normalise=True),
        kernels.Gaussian(1 / tasks.n_features),
        kernels.Gaussian(0.2 / tasks.n_features),
    ]


def _guided(tasks, W):
    return problems.TreeGuided(tasks, groups=trees.ward_tree(W).groups, lam=1)


LINEAR, KERNEL = (20, 600, 50), (10, 20, 10)
FAMILIES = {
    **{
        norm: (LINEAR, lambda tasks, _, norm=norm: problems.NormPenalized(tasks, norm=norm, lam=1))
        for norm in ("l21", "l1inf", "l1", "trace")
    },
    "sparse-lowrank": (
        LINEAR,
        lambda tasks, W: problems.SparseLowRank(tasks, gamma=1, tau=0.1 * W.size**0.5),
    ),
    "tat": (LINEAR, lambda tasks, _: problems.TaskTree(tasks, lams=[1])),
    "tree-guided": (LINEAR, _guided),
    "mk-mtfl": (KERNEL, lambda tasks, _: problems.MKMTFL(tasks, kernels=_bank(tasks), p=6)),
    "mk-mtsfl": (KERNEL, lambda tasks, _: problems.MKMTSFL(tasks, kernels=_bank(tasks))),
}


def cost(make, T, n, d):
    """Return the seconds and the peak bytes of building and solving, at a tenth of λ_max or at C = 1."""
    tasks, W = datasets.make_joint_sparse(T, n, d, d // 5)
    build = partial(make, tasks, W)
    strength = 1.0 if hasattr(build(), "C") else 0.1 * paths.first_strength(build())

    def solve():
        if fast.solve(build().with_strength(strength)).status != "optimal":
            raise RuntimeError(f"{build()!r} is not certified")

    seconds = best_time(lambda: timed(solve)[1], timed(solve)[1], budget=8.0, most=4)
    tracemalloc.start()
    solve()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return seconds, peak + tasks.design.matrix.nbytes


def exponents(name):
    (T, n, d), make = FAMILIES[name]
    base = cost(make, T, n, d)
    grown = (cost(make, *sizes) for sizes in ((T, 10 * n, d), (T, n, 10 * d), (10 * T, n, d)))
    cells = (
        " / ".join(f"{math.log10(after / before):.1f}" for after, before in zip(each, base, strict=True))
        for each in grown
    )
    return [name, f"{T} × {n} × {d}", *cells]


if __name__ == "__main__":
    with threadpool_limits(1):
        print_table(
            ["family", "tasks × rows × features", "rows", "features", "tasks"], map(exponents, FAMILIES)
        )
