"""`PathCV` against scikit-learn's `MultiTaskLassoCV` on Scene: `python -m validation.benchmark.selection`."""

import numpy as np
from sklearn.linear_model import MultiTaskLassoCV
from sklearn.model_selection import KFold
from threadpoolctl import threadpool_limits

from mtlopt import JointSparseRegressor, PathCV, Tasks, paths, problems
from mtlopt.validate.timing import timed
from validation.benchmark.isolation import print_table
from validation.benchmark.norms import standardised
from validation.benchmark.workload import ACCURACY


def main():
    X, Y = standardised("scene")
    largest = problems.lam_max(Tasks.from_shared(X, Y)) / len(X)
    alphas, folds = largest * np.geomspace(1, 1e-3, 30), KFold(5, shuffle=True, random_state=0)
    ours = PathCV(JointSparseRegressor(tol=ACCURACY), strengths=alphas, cv=folds, progress=False)
    tol = loosest_tolerance(X, Y, alphas)
    theirs = MultiTaskLassoCV(alphas=alphas, cv=folds, tol=tol, max_iter=10**6)
    # Taking turns exposes both to the same drift in the machine's speed.
    seconds, their_seconds = np.min(
        [[timed(search.fit, X, Y)[1] for search in (ours, theirs)] for _ in range(4)], axis=0
    )
    rows = [["PathCV", f"{seconds:.2f} s", f"{ours.alpha_:.4g}", f"{their_seconds / seconds:.0f}x"]]
    rows.append([f"MultiTaskLassoCV, tol={tol:.0e}", f"{their_seconds:.1f} s", f"{theirs.alpha_:.4g}", ""])
    print_table(["30 strengths, 5 folds", "time", "chosen alpha", "ratio"], rows)


def loosest_tolerance(X, Y, alphas):
    """Return the loosest `tol` at which scikit-learn's whole path is within ACCURACY of the optima."""
    problem = problems.NormPenalized(Tasks.from_shared(X, Y), lam=1.0)
    optima = [
        each.objective for each in paths.solve_path(problem, len(X) * alphas, tol=ACCURACY / 100).solutions
    ]
    for tol in 10.0 ** -np.arange(2, 10, 0.5):
        coefs = MultiTaskLassoCV.path(X, Y, alphas=alphas, tol=tol, max_iter=10**6)[1].T
        found = [
            problem.with_strength(len(X) * a).objective({"W": W, "b": np.zeros(6)})
            for a, W in zip(alphas, coefs, strict=True)
        ]
        if (np.array(found) <= np.array(optima) * (1 + ACCURACY)).all():
            return tol
    raise RuntimeError(f"scikit-learn does not reach {ACCURACY:g}")


if __name__ == "__main__":
    with threadpool_limits(1):
        main()
