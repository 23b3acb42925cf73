"""Judges one random instance."""

import warnings
from typing import NamedTuple

from threadpoolctl import threadpool_limits

from mtlopt import ConvergenceWarning, fast
from mtlopt.validate.instance import Instance, problem_from
from mtlopt.validate.judging import Judge
from mtlopt.validate.runner import Trial
from mtlopt.validate.standards import CANDIDATE
from validation.sweep.families import draw


class Outcome(NamedTuple):
    """`verdict` is the harness's, or "crash". An honest stop short of the gap is "uncertified".

    It is "collinear" if the warning names an unpenalised column that depends on others nearly but not exactly.
    """

    family: str
    seed: int
    verdict: str
    seconds: float
    details: str


def check(family, seed, with_reference=True):
    raw, description = draw(family, seed)
    problem = problem_from(raw)
    try:
        with threadpool_limits(1), warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always", ConvergenceWarning)
            answer = fast.solve(problem, time_limit=30)
    except Exception as error:
        return Outcome(family, seed, "crash", 0.0, f"{problem!r} ({description}): {error!r}")
    judgement = Judge(raw, problem)(answer, None, CANDIDATE)
    verdict = "uncertified" if judgement.verdict == "inconclusive" else judgement.verdict
    if verdict == "uncertified" and "is not penalised; drop it" in str(caught[-1].message):
        verdict = "collinear"
    if verdict == "certified" and with_reference:
        with threadpool_limits(1):
            judgement = (
                Trial(family, Instance(description, lambda: raw), {"time_limit": 20}).check().judgement
            )
        verdict = judgement.verdict
    findings = "; ".join(
        [f"{answer.status}, gap {answer.gap:.1e}, {answer.n_iter} iterations", *judgement.failures]
    )
    return Outcome(family, seed, verdict, answer.seconds, f"{problem!r} ({description}): {findings}")
