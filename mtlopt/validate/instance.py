"""What the harness runs: one problem, one fast method and one reference model."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Generic, TypeVar

from mtlopt.problems import Problem
from mtlopt.tasks import Tasks

SIZES = ("small", "medium", "large")

Value = TypeVar("Value")


@dataclass(frozen=True)
class Settings:
    """What the user chose. `data` replaces the seeded tasks of every problem that has tasks."""

    size: str = "small"
    seed: int = 0
    data: Tasks | None = None
    data_name: str = ""

    def pick(self, small: Value, medium: Value, large: Value) -> Value:
        return (small, medium, large)[SIZES.index(self.size)]


ProblemType = TypeVar("ProblemType", bound=Problem, covariant=True)


@dataclass(frozen=True)
class Instance(Generic[ProblemType]):
    """A named problem.

    Attributes:
        build: makes the problem afresh, so that no solver profits from what another one cached.
        form: the reference model, if not the default.
        showcase: the papers' methods that run on this instance when the user names no method.
        remark: a limit of what the row shows, printed with it.
    """

    name: str
    build: Callable[[], ProblemType]
    form: str | None = None
    showcase: tuple[str, ...] = ()
    remark: str = ""


def rounded(strength: float) -> float:
    """Keep three digits of a derived strength, so that an instance does not depend on rounding errors."""
    return float(f"{strength:.3g}")
