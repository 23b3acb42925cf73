"""Chen 2010: sparse + low-rank against its two halves and two single-task baselines, and Algorithm 1 against 2."""

from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import numpy as np

from mtlopt import datasets, fast, kernels, metrics
from mtlopt.base.arrays import Array
from mtlopt.experiments.tools import Table, cross_validated, split, spread
from mtlopt.problems import MKMTFL, NormConstrained, NormPenalized, SparseLowRank
from mtlopt.rows import sampling
from mtlopt.tasks import Tasks, redesigned
from mtlopt.validate.timing import timed

_NOTES = """
    {splits} random splits of 1:9, in percent. Features are standardised on the training rows, each task has an
    intercept, and strengths are chosen by the squared error in three folds of the training rows, on coarser grids
    than the paper's. ASO is left out. The numbers of the paper's Table 2 are missing from our copy of its text, so
    the last column gives the order that the text states. A label counts as predicted above zero; the paper does not
    say how it set that threshold, to which F1 is sensitive, and choosing C by the squared error does the SVM no
    favour there. In full mode we do not find the paper's clear order: the methods lie within about two standard
    deviations of each other in most columns, and ridge regression matches MixedNorm in AUC. We do not know why. The
    paper does not say how it normalised the data.
"""


def _models(quick: bool) -> dict[str, tuple[list[Callable[[Tasks], Any]], Array, str]]:
    """Return each method's candidates, its strengths, and its place in the paper."""
    count = 3 if quick else 9
    gammas, radii, Cs = (
        np.geomspace(100, 1, count),
        np.geomspace(0.1, 10, count),
        np.geomspace(1e-5, 0.1, count),
    )
    single = partial(MKMTFL, kernels=[kernels.Linear()], intercept=True)
    return {
        "MixedNorm": (
            [partial(SparseLowRank, gamma=1, tau=tau, intercept=True) for tau in radii],
            gammas,
            "best",
        ),
        "TraceNorm": ([partial(NormConstrained, norm="trace", radius=1, intercept=True)], radii, "second"),
        "OneNorm": ([partial(NormPenalized, norm="l1", lam=1, intercept=True)], gammas, "third"),
        "SVM": ([partial(single, loss="hinge")], Cs, "behind"),
        "ridge": ([single], Cs, "behind"),
    }


def _accuracy(tasks: Tasks, quick: bool) -> Iterator[list[object]]:
    splits = [split(tasks, (0.1, 0.9), seed) for seed in range(1 if quick else 5)]
    for name, (makers, strengths, paper) in _models(quick).items():
        scores = []
        for training, test in splits:
            fitted = cross_validated(
                makers, strengths, sampling.standardised(training), sampling.standardised(test, training)
            )
            f1 = metrics.f1(test.y, fitted, test.task)
            scores.append([metrics.auc(test.y, fitted, test.task).mean, f1.mean, f1.pooled])
        yield [name, *(spread(100 * column, 1) for column in np.transpose(scores)), paper]


def _iterations(scene: Tasks, gamma: float, tau: float, most: int) -> Iterator[list[object]]:
    training = sampling.standardised(split(scene, (0.1, 0.9), seed=0)[0])
    problem = SparseLowRank(redesigned(training, training.design, 2.0), gamma=gamma, tau=tau)
    optimum = fast.solve(problem, 1e-9).objective
    for method in ("projected-gradient", "accelerated-gradient"):
        iterations, _, objectives, _ = np.array(timed(fast.solve, problem, 1e-6, method, most)[0].history).T
        reached = (iterations[objectives <= optimum * (1 + accuracy)] for accuracy in (1e-2, 1e-4, 1e-6))
        yield [
            gamma,
            tau,
            method,
            *(f"{found[0]:,.0f}" if len(found) else f"over {most:,}" for found in reached),
        ]


def tables(quick: bool) -> Iterator[Table]:
    scene, headings = datasets.load_scene(), ["method", "mean AUC", "macro F1", "micro F1", "paper"]
    yield Table(
        "Table 2: Scene", headings, list(_accuracy(scene, quick)), _NOTES.format(splits=1 if quick else 5)
    )
    yield Table("Table 2: Yeast", headings, list(_accuracy(datasets.load_yeast(), quick)))
    rows = [
        row
        for strengths in ((1, 2), (6, 4))
        for row in _iterations(scene, *strengths, 300 if quick else 100_000)
    ]
    notes = """
        Iterations until the objective is this close to the certified optimum, on a tenth of the rows. The paper
        stops on the change between two steps instead, and finds Algorithm 2 much faster.
    """
    yield Table(
        "Figure 5: Algorithm 1 against 2 on Scene", ["γ", "τ", "method", "1e-2", "1e-4", "1e-6"], rows, notes
    )
