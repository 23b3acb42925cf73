"""Which rows of W a solver works on. The certificate always covers all of them."""

import numpy as np

from mtlopt.arrays import Array, Indices, Mask

_ALL_ROWS_UP_TO = 400
_FIRST_SIZE = 200


def choose_rows(kept: Mask, pulls: Array, strength: float, affordable: int = 0) -> tuple[Indices, bool]:
    """Return the `kept` rows with those that pull hardest, and whether no wanted row had to wait.

    The set at most doubles, or grows to `affordable` rows.
    """
    # Rows just short of the strength may enter later. The less the others overshoot, the fewer will.
    margin = min(0.1, 0.2 * (pulls.max() / strength - 1.0)) if kept.any() and strength > 0 else 0.1
    wanted = kept | (pulls >= (1.0 - max(margin, 1e-3)) * min(strength, pulls.max()))
    room = len(pulls) if len(pulls) <= _ALL_ROWS_UP_TO else max(_FIRST_SIZE, 2 * int(kept.sum()), affordable)
    if wanted.sum() <= room:
        return np.flatnonzero(wanted), True
    order = np.argpartition(np.where(kept, -np.inf, -pulls), room)
    return np.sort(order[:room]), bool(pulls[order[room]] <= strength)
