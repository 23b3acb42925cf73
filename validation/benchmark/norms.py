"""The ℓ2,1 and ℓ1,∞ workloads. Each strength is a share of lam_max."""

from functools import cache, partial

import numpy as np

from mtlopt import Tasks
from mtlopt.datasets import loaders
from mtlopt.datasets.synthetic import correlated_features
from mtlopt.problems import NormPenalized, lam_max
from validation.benchmark import peers
from validation.benchmark.workload import Setup, Workload


@cache
def standardised(name):
    X, Y = loaders.multilabel_arrays(name)
    return (X - X.mean(axis=0)) / X.std(axis=0), Y - Y.mean(axis=0)


def wide_arrays(seed):
    rng = np.random.default_rng(seed)
    X, W = correlated_features(rng, 300, 5000, 0.7), np.zeros((5000, 50))
    W[rng.choice(5000, 50, replace=False)] = rng.standard_normal((50, 50))
    signal, noise = X @ W, rng.standard_normal((300, 50))
    return X, signal + noise * np.linalg.norm(signal) / (3 * np.linalg.norm(noise))


def shared(arrays, norm, share, seed):
    X, Y = standardised(arrays) if isinstance(arrays, str) else arrays(seed)
    lam = share * lam_max(Tasks.from_shared(X, Y), norm=norm)
    return Setup(
        lambda: NormPenalized(Tasks.from_shared(X, Y), norm=norm, lam=lam),
        lambda: X.T @ X if len(X) >= X.shape[1] else X @ X.T,
        (X, Y),
    )


def per_task(Xs, ys, norm, loss, share):
    lam = share * lam_max(Tasks.from_lists(Xs, ys), norm=norm, loss=loss)
    return Setup(
        lambda: NormPenalized(Tasks.from_lists(Xs, ys), norm=norm, lam=lam, loss=loss),
        lambda: [X.T @ X for X in Xs],
    )


def school(share, seed):
    return per_task(*loaders.school_lists(), "l21", "squared", share)


def letter(loss, seed):
    return per_task(*loaders.letter_lists(rows_per_task=500, seed=seed), "l1inf", loss, 0.02)


WORKLOADS = [
    Workload("scene-l21", partial(shared, "scene", "l21", 0.01), peers.scikit_learn, 10, 30),
    Workload("yeast-l21", partial(shared, "yeast", "l21", 0.01), peers.scikit_learn, 10, 30),
    Workload("wide-l21", partial(shared, wide_arrays, "l21", 0.1), peers.scikit_learn, 5, 15),
    Workload("wide-dense-l21", partial(shared, wide_arrays, "l21", 0.03), peers.scikit_learn, 2, 10),
    Workload("school-l21", partial(school, 1e-3), peers.cvxpy, 30, 200),
    Workload("school-dense-l21", partial(school, 1e-5), peers.cvxpy, 10, 50),
    Workload("scene-l1inf", partial(shared, "scene", "l1inf", 0.01), peers.spams, 8, 30),
    Workload("letter-logistic", partial(letter, "logistic"), peers.cvxpy, 30, 200),
    Workload("letter-hinge", partial(letter, "hinge"), peers.cvxpy, 5, 30),
]
