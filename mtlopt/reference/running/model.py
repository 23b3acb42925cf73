"""A model as `reference.build` returns it."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import cvxpy as cp


@dataclass(frozen=True)
class Derived:
    """A variable that is computed from a solved model, such as a multiplier."""

    compute: Callable[[], Any]

    @property
    def value(self) -> Any:
        return self.compute()


@dataclass(frozen=True)
class Model:
    """A cvxpy problem, its variables under the names that `Solution` uses, and the solver that suits it.

    `cases` lists values of the problem's parameters. Each is solved, and the best one is the answer.
    """

    problem: cp.Problem
    variables: dict[str, cp.Expression | Derived]
    solver: str = "CLARABEL"
    cases: Sequence[Mapping[cp.Parameter, Any]] = ({},)
