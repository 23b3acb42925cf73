"""Warm timings, with numba's compilation kept apart."""

import time
import warnings
from collections.abc import Callable, Iterable
from typing import Any, TypeVar

from numba.core import event

from mtlopt import reference
from mtlopt.problems import Problem
from mtlopt.solution import ConvergenceWarning, Solution

Value = TypeVar("Value")


class CompileWatch(event.Listener):
    """Adds up the time that numba spends compiling, and tells `announce` what is compiling, or None."""

    def __init__(self, announce: Callable[[str | None], None] = lambda _: None) -> None:
        self.announce, self.seconds, self._depth, self._began = announce, 0.0, 0, 0.0

    def __enter__(self) -> "CompileWatch":
        event.register("numba:compile", self)
        return self

    def __exit__(self, *_: object) -> None:
        event.unregister("numba:compile", self)

    def on_start(self, started: Any) -> None:
        self._depth += 1
        if self._depth == 1:
            self._began = time.perf_counter()
            self.announce(started.data["dispatcher"].py_func.__name__)

    def on_end(self, _: Any) -> None:
        self._depth -= 1
        if self._depth == 0:
            self.seconds += time.perf_counter() - self._began
            self.announce(None)


def timed(call: Callable[..., Value], *arguments: Any, **keywords: Any) -> tuple[Value, float]:
    """Call without convergence warnings: the caller reads the status instead."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ConvergenceWarning)
        began = time.perf_counter()
        value = call(*arguments, **keywords)
        return value, time.perf_counter() - began


def best_time(measure: Callable[[], float], first: float, budget: float, most: int) -> float:
    """Return the least of `first` and of up to `most` more measurements that fit into `budget` seconds."""
    times = [first]
    while len(times) <= most and sum(times) + min(times) <= budget:
        times.append(measure())
    return min(times)


def loosest_reference(
    build: Callable[[], Problem], optimum: float, accuracy: float, tolerances: Iterable[float], **options: Any
) -> tuple[Solution, float] | None:
    """Return the answer at the first of `tolerances` that reaches `accuracy`, and that tolerance."""
    for tol in tolerances:
        problem = build()
        solution, _ = timed(reference.solve, problem, tol=tol, **options)
        is_close = abs(solution.objective - optimum) <= accuracy * problem.scale(optimum)
        if is_close and problem.violation(solution.variables) <= accuracy:
            return solution, tol
        if solution.status == "time_limit":
            break
    return None
