"""One function a family, from a random generator to a problem and its description."""

from functools import partial

import numpy as np

from mtlopt import kernels, problems
from mtlopt.problems.svm import SVM
from validation.sweep.data import draw_setting, draw_share

LINEAR_LOSSES = ("squared", "logistic", "hinge")


def _coefficient_size(tasks):
    """Return roughly how large a norm of W can get before it stops mattering."""
    spread = np.sqrt(tasks.design.squared().matrix.mean()) or 1.0
    return (np.abs(tasks.y).max() or 1.0) / spread * tasks.n_tasks


def norm_problem(norm, rng):
    tasks, description, options = draw_setting(rng, LINEAR_LOSSES)
    options["norm"] = norm
    if norm != "trace" and rng.random() < 0.3:
        options["feature_weights"] = rng.uniform(0.3, 3.0, tasks.n_features)
    lam, size = draw_share(rng) * (problems.lam_max(tasks, **options) or 1.0), _coefficient_size(tasks)
    form = rng.integers(3)
    if form == 0:
        return problems.NormPenalized(tasks, lam=lam, **options), description
    if form == 1:
        return problems.NormSquared(tasks, lam=lam / size, **options), description
    return problems.NormConstrained(
        tasks, radius=min(0.1 / draw_share(rng), 100) * size, **options
    ), description


def sparse_low_rank(rng):
    tasks, description, options = draw_setting(rng, LINEAR_LOSSES)
    gamma = draw_share(rng) * (problems.lam_max(tasks, norm="l1", **options) or 1.0)
    tau = min(0.01 / draw_share(rng), 100) * _coefficient_size(tasks) * (rng.random() > 0.05)
    return problems.SparseLowRank(tasks, gamma=gamma, tau=tau, **options), description


def _kernel_setting(rng):
    tasks, description, options = draw_setting(rng, ("squared", "hinge", "epsilon_insensitive"), most_rows=12)
    width = tasks.design.squared().matrix.mean() * tasks.n_features or 1.0
    bank = [
        kernels.Linear(normalise=True),
        kernels.Polynomial(2, 1 / width, normalise=True),
        kernels.Linear(features=[0]),
    ]
    bank += [kernels.Gaussian(share / width) for share in (0.01, 1.0, 1.0, 30.0)]
    chosen = [bank[j] for j in rng.choice(len(bank), rng.integers(1, 5), replace=False)]
    unit = np.abs(tasks.y).max() if options["loss"] == "epsilon_insensitive" else 1.0
    options |= {"C": 0.1 * (unit or 1.0) / draw_share(rng), "epsilon": unit * rng.choice([0.0, 0.05, 0.5])}
    return tasks, description, chosen, options


def kernel_problem(exponent, rng):
    tasks, description, bank, options = _kernel_setting(rng)
    if exponent == "p":
        return problems.MKMTFL(
            tasks, kernels=bank, p=rng.choice([2, 2.1, 6, 8.67, 50, np.inf]), **options
        ), description
    return problems.MKMTSFL(
        tasks, kernels=bank, q=rng.choice([1, 1.01, 1.5, 1.99, 2]), **options
    ), description


def svm(rng):
    tasks, description, bank, options = _kernel_setting(rng)
    return SVM(tasks, kernel=bank[0], **options), description


def rho_step(rng):
    c = rng.normal(rng.choice([-3, 0, 3]), rng.choice([0, 1, 30, 300]), rng.integers(1, 40))
    return problems.RhoStep(c, rng.choice([1, 1.0001, 1.01, 1.5, 1.99, 1.9999, 2])), f"{len(c)} kernels"


def _pull(tasks):
    """Return the scale of a strength that acts on one task's gradient."""
    return np.linalg.norm(tasks.design.correlate(tasks.weights * tasks.y), axis=0).max() or 1.0


def task_tree(rng):
    tasks, description, options = draw_setting(rng, LINEAR_LOSSES[:2])
    lams = draw_share(rng) * _pull(tasks) / tasks.n_tasks * np.cumprod(rng.choice([1, 2], rng.integers(1, 4)))
    return problems.TaskTree(tasks, lams=lams, **options), description


def tree_guided(rng):
    tasks, description, options = draw_setting(rng, LINEAR_LOSSES[:2])
    groups, tops = list(np.eye(tasks.n_tasks)), list(np.eye(tasks.n_tasks))
    while len(tops) > rng.integers(2, 4):
        tops.append(tops.pop(rng.integers(len(tops))) + tops.pop(rng.integers(len(tops))))
        groups.append(tops[-1])
    return problems.TreeGuided(
        tasks, groups=groups, lam=draw_share(rng) * _pull(tasks), **options
    ), description


def tree_sequence(rng):
    u = rng.standard_normal(rng.integers(1, 12, 2)) * 2
    return problems.TreeSequence(np.round(u, rng.choice([0, 9])) * 10.0 ** rng.integers(-3, 4)), f"{u.shape}"


FAMILIES = {norm: partial(norm_problem, norm) for norm in ("l21", "l1inf", "l1", "trace")}
FAMILIES |= {
    "mk-mtfl": partial(kernel_problem, "p"),
    "mk-mtsfl": partial(kernel_problem, "q"),
    "svm": svm,
    "rho": rho_step,
}
FAMILIES |= {
    "sparse-lowrank": sparse_low_rank,
    "tat": task_tree,
    "tree-guided": tree_guided,
    "tree-qp": tree_sequence,
}


def draw(family, seed):
    return FAMILIES[family](np.random.default_rng([seed, *family.encode()]))
