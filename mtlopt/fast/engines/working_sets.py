"""Which rows of W a solver works on. The certificate always covers all of them."""

import numpy as np

from mtlopt.arrays import Array, Indices, Mask

_ALL_ROWS_UP_TO = 400
_FIRST_SIZE = 200


def choose_rows(kept: Mask, pulls: Array, strength: float) -> tuple[Indices, bool]:
    """Return the `kept` rows with those that pull hardest, and whether no wanted row had to wait."""
    wanted = kept | (pulls >= 0.9 * min(strength, pulls.max()))
    room = len(pulls) if len(pulls) <= _ALL_ROWS_UP_TO else max(_FIRST_SIZE, 2 * int(kept.sum()))
    if wanted.sum() <= room:
        return np.flatnonzero(wanted), True
    order = np.argpartition(np.where(kept, -np.inf, -pulls), room)
    return np.sort(order[:room]), bool(pulls[order[room]] <= strength)


def embed(W: Array, rows: Indices, n_features: int) -> Array:
    full = np.zeros((n_features, W.shape[1]))
    full[rows] = W
    return full
