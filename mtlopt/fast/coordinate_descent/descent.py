"""Block coordinate descent over the rows of W, for as long as it converges fast enough."""

import math
from collections.abc import Callable

from mtlopt.fast.coordinate_descent.column_sweeps import ColumnSweeper, DenseSweeper, WeightedSweeper
from mtlopt.fast.coordinate_descent.gram_sweeps import GramSweeper
from mtlopt.fast.operators.regulariser import Regulariser
from mtlopt.fast.quadratics.quadratic import Accuracy, Answer, Estimate, Quadratic
from mtlopt.fast.runs.run import Run

# Sweeps between two looks at the gap: at first, and at most.
_FIRST_ROUND, _LONGEST_ROUND = 5, 6
# A ridge makes the gap of second order in the error, so it closes sooner.
_FIRST_UNDER_RIDGE = 2


def make_sweeper(model: Quadratic, penalty: Regulariser, start: Estimate) -> GramSweeper | ColumnSweeper:
    curvature = model.curvature
    if curvature.prefers_grams:
        return GramSweeper(model, penalty, start)
    return (DenseSweeper if curvature.is_one_dense_block else WeightedSweeper)(model, penalty, start)


def descend(
    model: Quadratic,
    penalty: Regulariser,
    start: Estimate,
    accuracy: Accuracy,
    run: Run,
    patience: float,
    advance: Callable[[int], Answer] | None = None,
) -> tuple[Answer, bool]:
    """Minimise a penalised model; give up once more than `patience` further sweeps look necessary.

    `advance` takes a number of steps of another method in place of the sweeps.
    """
    if advance is None:
        sweeper = make_sweeper(model, penalty, start)
        advance = lambda sweeps: Answer.of(sweeper.sweep(sweeps))  # noqa: E731
    answer, spent, shortfall = Answer.of(start), 0, model.shortfall(penalty, accuracy, start)
    looks = [(spent, shortfall)]
    while shortfall > 1 and not run.is_spent:
        needed = _sweeps_needed(looks) if spent else _FIRST_UNDER_RIDGE if penalty.ridge else _FIRST_ROUND
        # Early sweeps also shorten the next engine's work, so some are worth it even if the rate is poor.
        if (spent > max(patience / 4, 10) and needed > patience) or spent > 3 * patience + 12:
            break
        sweeps = min(math.ceil(min(needed, _LONGEST_ROUND)), run.max_iter - run.n_iter)
        run.n_iter, spent = run.n_iter + sweeps, spent + sweeps
        answer = advance(sweeps)
        shortfall = model.shortfall(penalty, accuracy, *answer)
        looks.append((spent, shortfall))
    return answer, shortfall <= 1


def _sweeps_needed(looks: list[tuple[int, float]]) -> float:
    """Extrapolate the rate of the later half of the looks, each a count of sweeps and a shortfall."""
    half = len(looks) // 2
    earlier, best = (min(shortfall for _, shortfall in part) for part in (looks[:half], looks[half:]))
    rate = math.log(earlier / best) / (looks[-1][0] - looks[half - 1][0])
    return max(math.log(best) / rate, 2.0) if rate > 0 else math.inf
