"""Chen 2009, Figures 1 to 3: accelerated gradient against FOLOS and projected subgradient."""

from collections.abc import Iterator

import numpy as np

from mtlopt import datasets, fast
from mtlopt.experiments.tools import Table, split
from mtlopt.problems import NormConstrained, NormPenalized
from mtlopt.problems.norms import NormProblem
from mtlopt.tasks import Tasks, redesigned
from mtlopt.validate.timing import timed

_LOOKS = (10, 30, 70)
_HEADINGS = [
    "loss",
    "method",
    *(f"excess at {look}" for look in _LOOKS),
    "within 1%",
    "paper",
    "test error",
    "rows",
]
_NOTES = """
    Half of each task trains, with the paper's mean loss and strengths. The excess is the objective's distance above
    the certified optimum, as a share of the distance at W = 0, after so many iterations. "Within 1%" is the first
    iteration with an excess below 0.01. The test error and the non-zero rows are those after {most} iterations. The
    paper shows curves, and gives only the iteration from which its method looks stable. It does not give the step
    sizes of the other two methods; ours are 3 / (L √t). The projected subgradient method solves the constrained
    problem at the paper's radius, so its optimum differs. Our copy of Letter has no writers, so the split ignores
    them. The paper lists a/o twice, where we take a/g. In full mode the order of the methods is the paper's, and the
    logistic loss settles sooner than it reports, perhaps because the paper's first step size differs.
"""


def _row(problem: NormProblem, method: str, test: Tasks, most: int, paper: str) -> list[object]:
    optimum, (solution, _) = fast.solve(problem).objective, timed(fast.solve, problem, 1e-9, method, most)
    iterations, _, objectives, _ = np.array(solution.history).T
    excess = (objectives - optimum) / max(problem.baseline - optimum, 1e-9 * optimum)
    looks = [f"{max(excess[iterations <= look][-1], 0):.1e}" for look in _LOOKS]
    within = int(iterations[excess < 0.01][0]) if excess[-1] < 0.01 else f"over {most}"
    W = solution.variables["W"]
    fitted, is_real = test.predict(W), np.abs(test.y).max() > 1
    error = (
        f"{np.sqrt(np.mean((test.y - fitted) ** 2)):.2f}"
        if is_real
        else f"{np.mean(test.y * fitted <= 0):.1%}"
    )
    return [
        problem.loss,
        method,
        *looks,
        within,
        paper if method == "agm" else "slower",
        error,
        W.any(axis=1).sum(),
    ]


def _figure(tasks: Tasks, lam: float, radius: float, stable: dict[str, str], most: int) -> list[list[object]]:
    rows, (training, test) = [], split(tasks, (0.5, 0.5), seed=0)
    for loss, paper in stable.items():
        mean = redesigned(training, training.design, (1 + (loss == "squared")) / training.n_observations)
        penalized = NormPenalized(mean, norm="l1inf", lam=lam, loss=loss)
        constrained = NormConstrained(mean, norm="l1inf", radius=radius, loss=loss)
        for problem, method in (
            (penalized, "agm"),
            (penalized, "folos"),
            (constrained, "projected-subgradient"),
        ):
            rows.append(_row(problem, method, test, most, paper))
    return rows


def tables(quick: bool) -> Iterator[Table]:
    letter, most = datasets.load_letter(rows_per_task=100 if quick else None), 100 if quick else 500
    stable = {"squared": "about 30", "logistic": "about 70", "hinge": "about 30"}
    yield Table(
        "Figure 1: Letter, λ = 0.01, C = 100",
        _HEADINGS,
        _figure(letter, 0.01, 100, stable, most),
        _NOTES.format(most=most),
    )
    yield Table(
        "Figure 2: Letter, λ = 0.05, C = 50",
        _HEADINGS,
        _figure(letter, 0.05, 50, dict.fromkeys(stable, "fastest"), most),
    )
    rows = _figure(datasets.load_school(), 1.0, 100, {"squared": "fastest"}, most)
    yield Table(
        "Figure 3: School, λ = 1, C = 100",
        _HEADINGS,
        rows,
        "The columns are raw, and the test error is the RMSE.",
    )
