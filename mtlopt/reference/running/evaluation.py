"""Puts an answer into the cvxpy model, and reads the objective and the constraints off it."""

from dataclasses import dataclass
from typing import Any

import cvxpy as cp
import numpy as np
from cvxpy.atoms.atom import Atom
from cvxpy.atoms.pnorm import Pnorm

from mtlopt.base.arrays import Array, Variables
from mtlopt.reference.running.building import Built, build_around
from mtlopt.reference.running.raw import ByTask, RawProblem

FEASIBILITY_TOLERANCE = 1e-6
_DEFINITIONS = {"b": "b = 0, as there is no intercept", "W": "W = the sum of its parts"}


@dataclass(frozen=True)
class Evaluation:
    """What the model makes of an answer.

    Attributes:
        violation, constraint: the largest relative violation, and the constraint that has it.
        values: the model's variables. For kernel models, that is W on the model's own features.
        built: the model itself.
    """

    objective: float
    violation: float
    constraint: str
    values: Variables
    built: Built


def evaluate(raw: RawProblem, answer: Variables, built: Built | None = None) -> Evaluation:
    """`built` saves building the stated model again, where it does not depend on the answer's signs."""
    built = built or build_around(raw, answer)
    if built.expansions:
        answer = {"W": built.expansions.weights_of(answer["coef"]), "b": answer["b"]}
    named: dict[str, Any] = {name: built.model.variables[name] for name in answer}
    point, violations = {}, {"": 0.0}
    for name, variable in named.items():
        if isinstance(variable, cp.Variable):
            given = np.reshape(answer[name], variable.shape)
            point[variable.id] = np.maximum(given, 0.0) if variable.is_nonneg() else given
            violations[f"{name} ≥ 0"] = _largest(given - point[variable.id])
    size = max(map(_largest, point.values())) or 1.0

    with np.errstate(all="ignore"):
        for name, expression in named.items():
            if not isinstance(expression, cp.Variable):
                error = _largest(_value(expression, point) - answer[name])
                violations[_DEFINITIONS[name]] = error / (1.0 if expression.is_constant() else size)
        for constraint in built.model.problem.constraints:
            violations[constraint.label] = _violation(constraint, point, size)
        objective = float(_value(built.model.problem.objective.expr, point))
    worst = max(violations, key=violations.__getitem__)
    return Evaluation(objective, violations[worst], worst, dict(answer), built)


def _largest(values: Any) -> float:
    return float(np.abs(values).max(initial=0.0))


def _value(expression: Any, point: dict[int, Array]) -> Any:
    """cvxpy's own `.value`, but for p-norms: it raises the entries to the power p, which overflows if p is large."""
    if isinstance(expression, cp.Variable):
        return point[expression.id]
    if not isinstance(expression, Atom):
        return expression.value
    arguments = [_value(argument, point) for argument in expression.args]
    if isinstance(expression, Pnorm):
        unit = _largest(arguments[0]) or 1.0
        return unit * expression.numeric([arguments[0] / unit])
    return expression.numeric(arguments)


def _violation(constraint: Any, point: dict[int, Array], size: float) -> float:
    """Measure against the constant side, such as a radius, or else against the `size` of the variables."""
    left, right = (_value(side, point) for side in constraint.args)
    excess = (
        left - right if isinstance(constraint, cp.constraints.Equality) else np.maximum(left - right, 0.0)
    )
    if constraint.args[1].is_constant():
        return _largest(excess) / (_largest(right) or 1.0)
    return _largest(excess) / size


def baseline(raw: RawProblem, shapes: dict[str, tuple[int, ...]], stated: Built | None = None) -> float:
    """Return F₀: the objective of zero coefficients with their best intercepts, or 0 if that is infinite."""
    null = {name: np.zeros(shape) for name, shape in shapes.items()}
    built = stated or build_around(raw, null)
    if built.data and raw.arguments["intercept"]:
        null["b"] = _best_constants(built.data, raw.arguments["loss"], raw.arguments.get("epsilon", 0.0))
    objective = evaluate(raw, null, built).objective
    return objective if np.isfinite(objective) else 0.0


def _best_constants(data: ByTask, loss: str, epsilon: float) -> Array:
    def best(y: Array, s: Array) -> float:
        if loss == "epsilon_insensitive":
            return np.quantile(
                np.r_[y - epsilon, y + epsilon], 0.5, weights=np.r_[s, s], method="inverted_cdf"
            )
        mean = np.average(y, weights=s)
        return {"logistic": lambda: 2 * np.arctanh(mean), "hinge": lambda: np.sign(mean)}.get(
            loss, lambda: mean
        )()

    return np.array(list(map(best, data.y, data.s)))
