"""Judges one random instance."""

from typing import NamedTuple

from threadpoolctl import threadpool_limits

from mtlopt import fast
from mtlopt.validate.instance import Instance
from mtlopt.validate.judging import judge
from mtlopt.validate.runner import Trial
from mtlopt.validate.standards import Standard
from mtlopt.validate.timing import timed
from validation.sweep.families import draw


class Outcome(NamedTuple):
    """`verdict` is the harness's, or "crash". An honest stop short of the gap is "uncertified"."""

    family: str
    seed: int
    verdict: str
    seconds: float
    details: str


def check(family, seed, with_reference=True):
    problem, description = draw(family, seed)
    try:
        with threadpool_limits(1):
            answer, seconds = timed(fast.solve, problem, time_limit=30)
    except Exception as error:
        return Outcome(family, seed, "crash", 0.0, f"{problem!r} ({description}): {error!r}")
    judgement = judge(problem, answer, None, Standard(must_certify=False))
    verdict = "uncertified" if judgement.verdict == "inconclusive" else judgement.verdict
    if verdict == "certified" and with_reference:
        trial = Trial(family, Instance(description, lambda: problem), {"time_limit": 20})
        judgement = trial.check("auto", lambda _: answer).judgement
        verdict = judgement.verdict
    findings = "; ".join(
        [f"{answer.status}, gap {answer.gap:.1e}, {answer.n_iter} iterations", *judgement.failures]
    )
    return Outcome(family, seed, verdict, seconds, f"{problem!r} ({description}): {findings}")
