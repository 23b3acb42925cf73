"""A slice of the sweep, and the instances that once defeated a solver."""

import pytest

from validation.sweep.checking import check
from validation.sweep.families import FAMILIES

ONCE_MISSED = {
    "a constant column under an intercept": ("tat", 266),
    "separable classes on a fused tree": ("tree-guided", 268),
    "collinear, badly scaled columns": ("tree-guided", 374),
    "separable classes that need large coefficients": ("tat", 95),
    "a root on the edge of its bracket": ("mk-mtsfl", 17),
    "a sum that rounds below zero": ("mk-mtsfl", 26),
    "steps that run away": ("mk-mtfl", 158),
    "steps that run away, with missing targets": ("mk-mtfl", 565),
    "correlations that are only rounding": ("sparse-lowrank", 102),
    "free, non-negative coefficients with every dual variable at a bound": ("options", 58),
}


@pytest.mark.parametrize("family", FAMILIES)
def test_the_first_instances(family):
    outcomes = [check(family, seed) for seed in range(8)]
    assert [
        outcome for outcome in outcomes if outcome.verdict not in ("pass", "inconclusive", "collinear")
    ] == []
    assert any(outcome.verdict == "pass" for outcome in outcomes)


@pytest.mark.parametrize(("family", "seed"), ONCE_MISSED.values(), ids=ONCE_MISSED)
def test_an_instance_that_was_missed(family, seed):
    outcome = check(family, seed, with_reference=False)
    assert outcome.verdict == "certified", outcome.details


@pytest.mark.parametrize("seed", [384, 519])
def test_columns_that_gram_matrices_cannot_tell_apart_get_no_false_proof(seed):
    assert check("tat", seed).verdict in ("collinear", "inconclusive", "pass")
