"""The harness must fail a solver with a planted fault, and say which check caught it."""

from dataclasses import replace

import pytest

from mtlopt import fast
from mtlopt.problems import NormConstrained, NormPenalized
from mtlopt.validate.timing import timed
from validation.bank import assert_passes, find, rebuilt, trials


def assert_caught(trial, candidate, check):
    judgement = trial.check("faulty", candidate).judgement
    assert judgement.verdict == "fail"
    assert any(failure.startswith(check) for failure in judgement.failures), judgement.failures


@pytest.mark.parametrize("factor", [0.97, 1.03])
@pytest.mark.parametrize("loss", ["squared", "logistic"])
@pytest.mark.parametrize("norm", ["l21", "l1inf"])
def test_strength_off_by_three_percent(norm, loss, factor):
    def candidate(problem):
        return fast.solve(rebuilt(problem, NormPenalized, lam=factor * problem.lam)).variables

    assert_caught(find(norm, f"penalized/{loss}/ragged"), candidate, "objective")


@pytest.mark.parametrize("loss", ["squared", "logistic", "hinge"])
def test_dropped_constraint(loss):
    def candidate(problem):
        return fast.solve(rebuilt(problem, NormConstrained, radius=100 * problem.radius), tol=1e-3).variables

    assert_caught(find("l21", f"constrained/{loss}/ragged"), candidate, "feasibility")


def flipped_sign(problem):
    return {name: -value for name, value in fast.solve(problem).variables.items()}


def false_objective(problem):
    solution = fast.solve(problem)
    return replace(solution, objective=solution.objective - 1e-5 * abs(solution.objective))


def false_bound(problem):
    solution = fast.solve(problem)
    return replace(solution, lower_bound=solution.objective + 1e-5 * abs(solution.objective))


def false_dual(problem):
    solution = fast.solve(problem)
    return replace(solution, dual={name: 0.5 * value for name, value in solution.dual.items()})


FAULTS = {flipped_sign: "objective", false_objective: "reported objective", false_bound: "reported bound"}
FAULTS[false_dual] = "status"
FIRST_OF_EACH = list(
    {param.values[0].problem_name: param for param in list(trials(seeds=[0]))[::-1]}.values()
)


@pytest.mark.parametrize("fault", FAULTS)
@pytest.mark.parametrize("trial", FIRST_OF_EACH)
def test_fault_in_any_family(trial, fault):
    assert_caught(trial, fault, FAULTS[fault])


def test_false_status():
    def candidate(problem):
        return replace(timed(fast.solve, problem, max_iter=2)[0], status="optimal")

    assert_caught(find("l21", "penalized/logistic/ragged"), candidate, "status")


@pytest.mark.parametrize("answer", [None, {}, {"W": [[1.0]], "b": [0.0]}])
def test_malformed_answer(answer):
    assert_caught(find("l21", "penalized/squared/ragged"), lambda _: answer, "answer")


@pytest.mark.parametrize("trial", FIRST_OF_EACH)
def test_an_honest_candidate_passes(trial):
    assert_passes(trial.check("honest", lambda problem: fast.solve(problem).variables))


@pytest.mark.parametrize("trial", FIRST_OF_EACH)
def test_a_capped_reference_is_inconclusive(trial):
    capped = replace(trial, reference_options={"max_iter": 5})
    assert capped.check().judgement.verdict == "inconclusive"
