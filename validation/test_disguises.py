"""A slice of the sweep by disguise, and the faults that it must see."""

from dataclasses import replace

import numpy as np
import pytest

from mtlopt import fast
from mtlopt.validate.instance import problem_from
from validation.disguises import checking
from validation.disguises.changes import CHANGES
from validation.disguises.checking import FAULTS, check, disguised
from validation.disguises.easy import FAMILIES

# These can cost digits that the answer needs. No other change may cost the proof.
COSTLY = {"offsets_in_x", "offsets_in_y", "nearly_equal_columns", "units_of_columns"}


@pytest.mark.parametrize("family", FAMILIES)
def test_the_first_disguises(family):
    outcomes = [outcome for seed in range(12) for outcome in check(family, seed)]
    assert [outcome for outcome in outcomes if outcome.verdict in FAULTS] == []
    assert [o for o in outcomes if o.verdict != "certified" and not COSTLY & set(o.changes)] == []
    assert [
        o for o in outcomes if o.verdict == "uncertified" and "rounding prevents a proof" not in o.details
    ] == []


def test_every_change_occurs():
    used = {
        name
        for f in ("l21", "tat", "svm")
        for seed in range(12)
        for o in check(f, seed)
        for name in o.changes
    }
    assert used == {change.__name__ for change in CHANGES}


@pytest.mark.parametrize(
    ("verdict", "spoil"),
    [
        ("false bound", lambda solution: replace(solution, lower_bound=solution.objective * (1 + 1e-9))),
        (
            "false optimal",
            lambda solution: replace(
                solution, variables={**solution.variables, "W": 0.9 * solution.variables["W"]}
            ),
        ),
        ("crash", lambda solution: replace(solution, status="stalled")),
    ],
)
def test_the_sweep_sees_a_fault(verdict, spoil, monkeypatch):
    solve = fast.solve
    monkeypatch.setattr(
        checking.fast, "solve", lambda *a, **k: spoil(solve(*a, **k)) if "time_limit" in k else solve(*a, **k)
    )
    assert verdict in {outcome.verdict for outcome in check("l21", 0)}


@pytest.mark.parametrize(("family", "seed", "number"), [("l1inf", 569, 8), ("l1", 222, 9)])
def test_rounded_intercepts_do_not_keep_a_run_going(family, seed, number):
    table = FAMILIES[family](np.random.default_rng([seed, *family.encode()]))
    changed = disguised(np.random.default_rng([seed, number, *family.encode()]), table)[0]
    assert fast.solve(problem_from(changed.raw()), max_iter=1000).n_iter < 500
