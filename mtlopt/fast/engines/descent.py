"""Block coordinate descent over the rows of W, for as long as it converges fast enough."""

import math

from mtlopt.fast.engines.column_sweeps import ColumnSweeper, DenseSweeper, SparseSweeper
from mtlopt.fast.engines.gram_sweeps import GramSweeper
from mtlopt.fast.engines.quadratic import Accuracy, Estimate, Quadratic
from mtlopt.fast.regulariser import Regulariser
from mtlopt.fast.run import Run

# Sweeps between two looks at the gap.
_ROUND = 4


def make_sweeper(model: Quadratic, penalty: Regulariser, start: Estimate) -> GramSweeper | ColumnSweeper:
    curvature = model.curvature
    if curvature.prefers_grams:
        return GramSweeper(model, penalty, start)
    return (DenseSweeper if curvature.is_one_dense_block else SparseSweeper)(model, penalty, start)


def descend(
    model: Quadratic, penalty: Regulariser, start: Estimate, accuracy: Accuracy, run: Run, patience: float
) -> tuple[Estimate, bool]:
    """Minimise a penalised model; give up once more than `patience` further sweeps look necessary."""
    sweeper = make_sweeper(model, penalty, start)
    shortfalls = [model.shortfall(penalty, accuracy, start)]
    while shortfalls[-1] > 1 and not run.is_spent:
        # Early sweeps also shorten the next engine's work, so some are worth it even if the rate is poor.
        spent = _ROUND * len(shortfalls)
        if (
            spent > patience / 4 and _sweeps_needed(shortfalls) > patience
        ) or spent > 3 * patience + 4 * _ROUND:
            break
        sweeps = min(_ROUND, run.max_iter - run.n_iter)
        run.n_iter += sweeps
        start = sweeper.sweep(sweeps)
        shortfalls.append(model.shortfall(penalty, accuracy, start))
    return start, shortfalls[-1] <= 1


def _sweeps_needed(shortfalls: list[float]) -> float:
    """Extrapolate the rate of the later half of the rounds."""
    if len(shortfalls) < 4:
        return 0.0
    half = len(shortfalls) // 2
    best = min(shortfalls[half:])
    rate = math.log(min(shortfalls[:half]) / best) / (len(shortfalls) - half)
    return _ROUND * math.log(best) / rate if rate > 0 else math.inf
