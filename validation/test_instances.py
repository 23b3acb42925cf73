"""Agreement on a trivial instance would show nothing, so the bank holds none."""

import numpy as np
import pytest

from mtlopt import fast
from mtlopt.problems import NormConstrained
from mtlopt.validate.banks.norms import richness
from mtlopt.validate.banks.trees import distinct_tasks
from validation.bank import rebuilt, trials


@pytest.mark.parametrize("trial", list(trials("l21", "l1inf", "l1", "trace")))
def test_norm_solutions_are_neither_zero_nor_dense(trial):
    problem = trial.instance.build()
    solution = fast.solve(problem)
    assert 0 < richness(problem.norm, solution.variables["W"]) < 1
    if isinstance(problem, NormConstrained):
        assert (
            fast.solve(rebuilt(problem, NormConstrained, radius=2 * problem.radius)).objective
            < solution.lower_bound
        )


@pytest.mark.parametrize("trial", list(trials("prox", "tree-qp", "tat-prox", "rho")))
def test_operators_move_their_input_but_not_to_zero(trial):
    problem = trial.instance.build()
    solution = fast.solve(problem)
    assert 1e-3 * abs(problem.baseline) < abs(solution.objective - problem.baseline)
    assert solution.objective != 0
    assert all(np.any(value) for value in solution.variables.values())


@pytest.mark.parametrize("trial", list(trials("sparse-lowrank")))
def test_both_parts_are_in_use(trial):
    problem = trial.instance.build()
    variables = fast.solve(problem).variables
    assert 0 < np.mean(variables["P"] != 0) < 1
    assert np.linalg.norm(variables["Q"], "nuc") == pytest.approx(problem.tau)


@pytest.mark.parametrize("trial", list(trials("tat")))
def test_tasks_are_not_all_fused(trial):
    assert distinct_tasks(fast.solve(trial.instance.build())) > 1


def test_some_tasks_fuse_exactly():
    problems = [param.values[0].instance.build() for param in trials("tat")]
    assert (
        np.mean([distinct_tasks(fast.solve(problem)) < problem.tasks.n_tasks for problem in problems]) >= 0.5
    )


@pytest.mark.parametrize("trial", list(trials("tree-guided")))
def test_some_nodes_merge_and_some_do_not(trial):
    assert 0 < fast.solve(trial.instance.build()).variables["U"].any(axis=0).mean() < 1


@pytest.mark.parametrize("trial", list(trials("mk-mtfl", "mk-mtsfl", "svm")))
def test_kernel_models_pay_for_both_terms(trial):
    problem = trial.instance.build()
    solution = fast.solve(problem)
    assert 0.02 < problem.explicit.penalty(problem.as_linear(solution.variables)) / solution.objective < 0.98


@pytest.mark.parametrize("trial", list(trials("rho")))
def test_the_ball_of_rho_binds(trial):
    assert fast.solve(trial.instance.build()).dual["prices"].any()
