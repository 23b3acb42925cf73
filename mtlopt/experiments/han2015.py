"""Han 2015, Tables 2, 3 and 5, with the learned tree as an extra row."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from sklearn.metrics import adjusted_rand_score

from mtlopt import datasets, fast, metrics, paths, reference, trees
from mtlopt.base.arrays import Array, Variables
from mtlopt.experiments.tools import Table, first_tasks, split, spread, squared_errors
from mtlopt.problems import NormPenalized, Problem, TaskTree, TreeGuided, TreeSequence
from mtlopt.rows import sampling
from mtlopt.tasks import Tasks

_METHODS = ("MTFL", "TAT", "learned tree")
_TABLE_2 = {3: (2.188, 0.155), 4: (2.396, 0.202), 5: (2.830, 0.240), 6: (6.435, 0.265), 7: (10.208, 0.335)}
_TABLE_5 = {
    (1000, 5): 662,
    (1000, 10): 283,
    (1000, 20): 235,
    (10, 1000): 66,
    (10, 5000): 45,
    (10, 10_000): 54,
}

_SYNTHETIC_NOTES = """
    The mean squared error of the predictions against the noiseless targets of new rows, over {seeds} seeds, with the
    paper's in brackets. Strengths are chosen on validation rows, from 11 on a path. TAT is the certified optimum, for
    which the number of layers makes no difference. Dirty, Cascade, CMTL, GOMTL and MeTaG are left out; MeTaG has
    the same optimum as TAT. The paper's TAT row is out of reach under its own protocol: even if four tasks were
    identical, least squares on their 400 rows would leave an error of 100 / 299 = 0.33. In full mode all our errors
    are 7 to 24 times the paper's, which suggests another scale. TAT's error is about a tenth of MTFL's throughout,
    where the paper's lead grows from 32 tasks on.
"""
_TREE_NOTES = """
    The adjusted Rand index of each layer between the root and the leaves, against the true tree. The paper reports
    good recovery of the top four layers at 32 tasks. Its read-out here cuts the layers after 10 steps of GIST, with
    φ = 1.2. With as many features as rows, the least-squares start is mostly noise, and by the time that GIST has
    removed the noise it has fused the upper layers.
"""
_REAL_NOTES = """
    Over {seeds} splits in the paper's proportions, with the paper's figures in brackets. Each task has an intercept,
    and School's features are standardised. The error on School is the mean squared error over the variance of all
    test targets. The paper divides by a mean of squared targets, and does not say how it scaled them, so that column
    compares only within itself. In full mode TAT beats MTFL on School, as in the paper. On Arabidopsis it does not,
    and the differences are below one standard deviation; we do not know why. The traffic data are not available.
"""


class Fits(NamedTuple):
    variables: dict[str, Variables]
    tree: trees.Tree
    lam_pairs: float


def _best(problem: Problem, validation: Tasks) -> tuple[Variables, float]:
    strengths = paths.default_strengths(problem, 11, 1e4)
    errors, solutions = squared_errors(problem, strengths, validation)
    return solutions[errors.argmin()].variables, strengths[errors.argmin()]


def fit_all(training: Tasks, validation: Tasks, intercept: bool = False) -> Fits:
    """Fit the three methods, with each strength chosen on the validation rows."""
    sparse, _ = _best(NormPenalized(training, lam=1.0, intercept=intercept), validation)
    fused, lam_pairs = _best(TaskTree(training, lams=[1.0], intercept=intercept), validation)
    full = trees.ward_tree(fused["W"])
    guided, _ = _best(TreeGuided(training, groups=full.groups, lam=1.0, intercept=intercept), validation)
    return Fits(
        dict(zip(_METHODS, (sparse, fused, guided), strict=True)),
        full.without(~guided["U"].any(axis=0)),
        lam_pairs,
    )


def agreement(tree: trees.Tree, truth: np.ndarray) -> list[float]:
    """Return the adjusted Rand index of each inner layer."""
    found = tree.labels
    return [
        adjusted_rand_score(truth[depth], found[min(depth, len(found) - 1)])
        for depth in range(1, len(truth) - 1)
    ]


def _synthetic(height: int, seeds: int) -> tuple[list[object], list[object]]:
    errors, learned, cut = [], [], []
    for seed in range(seeds):
        (training, validation, test), W, truth = datasets.make_task_tree(height, n_samples=3, seed=seed)
        fits = fit_all(training, validation)
        errors.append([np.mean(test.predict(each["W"] - W) ** 2) for each in fits.variables.values()])
        layers = trees.gist_layers(TaskTree(training, lams=fits.lam_pairs * 1.2 ** np.arange(height)))
        learned.append(agreement(fits.tree, truth))
        cut.append(agreement(trees.tree_from_layers(layers), truth))
    papers = [f" ({figure})" for figure in _TABLE_2[height]] + [""]
    cells = [spread(column, 2) + paper for column, paper in zip(np.transpose(errors), papers, strict=True)]
    indices = (", ".join(f"{index:.2f}" for index in np.mean(found, axis=0)) for found in (learned, cut))
    return [2 ** (height - 1), *cells], [2 ** (height - 1), *indices]


def _real_errors(tasks: Tasks, shares: tuple[float, float, float], seeds: int, is_school: bool) -> Array:
    errors = []
    for seed in range(seeds):
        parts = split(tasks, shares, seed)
        training, test, validation = (
            sampling.standardised(part, parts[0]) if is_school else part for part in parts
        )
        fitted = (
            test.predict(each["W"], each["b"])
            for each in fit_all(training, validation, True).variables.values()
        )
        errors.append(
            [
                metrics.normalised_mse(test.y, f).pooled if is_school else np.mean((test.y - f) ** 2)
                for f in fitted
            ]
        )
    return np.array(errors).T


def _sequence_row(shape: tuple[int, int], paper: int) -> list[object]:
    problem = TreeSequence(np.random.default_rng(0).standard_normal(shape))
    ours = min(fast.solve(problem).seconds for _ in range(5))
    conic = min(reference.solve(problem, tol=1e-6).seconds for _ in range(2))
    return [*shape, f"{conic:.3f}", f"{ours:.5f}", f"{conic / ours:,.0f} ({paper})"]


def tables(quick: bool) -> Iterator[Table]:
    seeds = 1 if quick else 10
    errors, indices = zip(
        *(_synthetic(height, seeds) for height in list(_TABLE_2)[: 1 if quick else None]), strict=True
    )
    yield Table(
        "Table 2: synthetic trees", ["tasks", *_METHODS], errors, _SYNTHETIC_NOTES.format(seeds=seeds)
    )
    yield Table("Figure 3: the trees", ["tasks", "learned tree", "normalised cuts"], indices, _TREE_NOTES)
    genes = _real_errors(datasets.load_arabidopsis(), (0.6, 0.2, 0.2), seeds, is_school=False)
    school = _real_errors(
        first_tasks(datasets.load_school(), 10 if quick else 139), (0.3, 0.5, 0.2), seeds, is_school=True
    )
    papers = [(" (0.634)", " (0.439)"), (" (0.597)", " (0.417)"), ("", "")]
    rows = [
        [name, spread(genes[m]) + papers[m][0], spread(school[m]) + papers[m][1]]
        for m, name in enumerate(_METHODS)
    ]
    yield Table(
        "Table 3: real data", ["method", "Arabidopsis", "School"], rows, _REAL_NOTES.format(seeds=seeds)
    )
    sequences = [_sequence_row(*entry) for entry in list(_TABLE_5.items())[: 1 if quick else None]]
    notes = (
        "Seconds, with the paper's speedup over CVX in brackets. Both sides solve all sequences in one call."
    )
    yield Table(
        "Table 5: the sequence problem",
        ["sequences", "length", "cvxpy", "Algorithm 3", "speedup"],
        sequences,
        notes,
    )
