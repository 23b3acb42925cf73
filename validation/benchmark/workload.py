"""A benchmark row: a problem, its peer, and the ratios to reach."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

from mtlopt.problems import Problem

ACCURACY = 1e-6


class Setup(NamedTuple):
    """`build` goes from raw arrays to the problem, and is timed with our solver.

    `groundwork` forms the Gram matrices once, or reads the input once: about the least any solver must do.
    `arrays` is the raw input, for peers that do not take a problem.
    """

    build: Callable[[], Problem]
    groundwork: Callable[[], object]
    arrays: tuple = ()


class Timing(NamedTuple):
    """A peer's first time at ACCURACY, and a way to time it again.

    For cvxpy, `own_seconds` gives the conic solver's part of each time that was measured.
    """

    name: str
    seconds: float
    measure: Callable[[], float]
    own_seconds: dict[float, float] | None = None


@dataclass(frozen=True)
class Workload:
    """`prepare` takes a seed. `peer` takes the setup and the optimum, and returns its time at ACCURACY."""

    name: str
    prepare: Callable[[int], Setup]
    peer: Callable[[Setup, float], Timing]
    floor: float
    aim: float
