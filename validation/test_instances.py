"""Agreement on a trivial instance would show nothing, so the bank holds none."""

import numpy as np
import pytest

from mtlopt import fast
from mtlopt.problems import NormConstrained
from mtlopt.validate.banks.norms import richness
from validation.bank import trials


@pytest.mark.parametrize("trial", list(trials("l21", "l1inf")))
def test_norm_solutions_are_neither_zero_nor_dense(trial):
    problem = trial.instance.build()
    W = fast.solve(problem).variables["W"]
    assert 0 < richness(problem.norm, W) < 1
    if isinstance(problem, NormConstrained):
        assert problem.norm_of(W) == pytest.approx(problem.radius, rel=1e-4)


@pytest.mark.parametrize("trial", list(trials("prox")))
def test_operators_move_their_input_but_not_to_zero(trial):
    problem = trial.instance.build()
    solution = fast.solve(problem)
    assert 1e-3 * abs(problem.baseline) < abs(solution.objective - problem.baseline)
    assert solution.objective != 0
    assert all(np.any(value) for value in solution.variables.values())
