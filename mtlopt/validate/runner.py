"""Runs both halves on one instance, and hands their answers to the judge."""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property, partial
from typing import Any

from mtlopt import fast, reference
from mtlopt.problems import Problem
from mtlopt.solution import Checkpoint, Solution
from mtlopt.validate.instance import Instance
from mtlopt.validate.judging import Judgement, judge
from mtlopt.validate.standards import CANDIDATE, Standard, standard_for
from mtlopt.validate.timing import CompileWatch, best_time, loosest_reference, timed

Candidate = Callable[[Problem], Any]

# Beyond this `model_size` a conic solver takes minutes and gigabytes.
REFERENCE_SIZE_LIMIT = 2_000_000
TIME_LIMIT = 300.0
_AGREEMENT = ("objective", "solution", "bound: exceeds")


@dataclass
class Result:
    """One row. The seconds are warm wall times at equal accuracy, and None where nothing was timed."""

    problem: str
    instance: str
    method: str
    judgement: Judgement
    status: str | None = None
    n_iter: int | None = None
    history: tuple[Checkpoint, ...] = ()
    seconds_fast: float | None = None
    seconds_compile: float = 0.0
    seconds_reference: float | None = None
    conic_solver: str | None = None
    seconds_conic_solver: float | None = None

    @property
    def speedup(self) -> float | None:
        if self.judgement.verdict != "pass" or not (self.seconds_reference and self.seconds_fast):
            return None
        return self.seconds_reference / self.seconds_fast


@dataclass
class Trial:
    """One instance with its reference answer, against which any number of methods can be checked."""

    problem_name: str
    instance: Instance
    reference_options: dict[str, Any] = field(default_factory=dict)

    @property
    def _options(self) -> dict[str, Any]:
        return {"form": self.instance.form, "time_limit": TIME_LIMIT, **self.reference_options}

    @cached_property
    def reference(self) -> Solution | None:
        problem = self.instance.build()
        if problem.model_size > REFERENCE_SIZE_LIMIT:
            return None
        return timed(reference.solve, problem, **self._options)[0]

    def check(
        self, method: str = "auto", candidate: Candidate | None = None, *, time_it: bool = False
    ) -> Result:
        """Judge `candidate` under the name `method`, or else that method of the fast side."""
        problem = self.instance.build()
        standard = CANDIDATE if candidate else standard_for(method, problem)
        solve = candidate or partial(fast.solve, tol=standard.tol, method=method, time_limit=TIME_LIMIT)
        try:
            with CompileWatch() as compiling:
                answer, seconds = timed(solve, self.instance.build())
        except (Exception, SystemExit) as error:
            if not candidate:
                raise
            crash = Judgement(failures=[f"answer: raised {type(error).__name__}: {error}"])
            return Result(self.problem_name, self.instance.name, method, crash)

        judgement = judge(problem, answer, self.reference, standard)
        # A conic solver can say "optimal" too early. Asked for more digits, it either finds them or gives up.
        for tol in (1e-10, 1e-12):
            if self._reference_is_suspect(judgement):
                sharper, _ = timed(reference.solve, problem, **{**self._options, "tol": tol})
                judgement = judge(problem, answer, sharper, standard)
        if standard.tol > Standard().tol:
            judgement.remarks.insert(0, f"held to {standard.objective_tolerance:g}")
        if self.instance.remark:
            judgement.remarks.append(self.instance.remark)
        result = Result(self.problem_name, self.instance.name, method, judgement)
        result.seconds_compile = compiling.seconds
        if isinstance(answer, Solution):
            result.status, result.n_iter, result.history = answer.status, answer.n_iter, answer.history
        if self.reference:
            result.conic_solver = self.reference.solver
        if time_it and judgement.verdict != "fail":
            # The first call may have compiled or loaded code, so only a long one without compiling counts.
            is_warm = seconds > 2.0 and not compiling.seconds
            self._time(result, solve, standard, seconds if is_warm else None)
        return result

    def _reference_is_suspect(self, judgement: Judgement) -> bool:
        """Whether a failing answer has a feasible point below the reference, or a proved bound above it."""
        if judgement.verdict != "fail" or self.reference is None or judgement.objective is None:
            return False
        if judgement.lower_bound is not None and judgement.lower_bound > self.reference.objective:
            is_beaten = True
        else:
            is_beaten = (
                judgement.objective < self.reference.objective and (judgement.violation or 0.0) <= 1e-9
            )
        return is_beaten and all(failure.startswith(_AGREEMENT) for failure in judgement.failures)

    def _time(self, result: Result, solve: Candidate, standard: Standard, seconds: float | None) -> None:
        def measure() -> float:
            return timed(solve, self.instance.build())[1]

        result.seconds_fast = best_time(measure, seconds or measure(), budget=0.1, most=4)
        if self.reference and self.reference.status == "optimal":
            ladder = [standard.tol * 10.0**power for power in (1, 0, -1)]
            found = loosest_reference(
                self.instance.build, self.reference.objective, standard.tol, ladder, **self._options
            )
            peer = found[0] if found else self.reference
            # One garbage collection can cost more than a small solve, and would flatter the speedup.
            if found and peer.seconds < 0.5:
                again, _ = timed(reference.solve, self.instance.build(), **{**self._options, "tol": found[1]})
                peer = min(peer, again, key=lambda solution: solution.seconds)
            result.seconds_reference, result.seconds_conic_solver = peer.seconds, peer.solver_seconds
