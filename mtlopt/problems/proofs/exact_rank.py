"""Decides in integer arithmetic whether columns are exactly dependent. Floating point cannot tell that from nearly."""

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from mtlopt.base.arrays import Array, Indices, Matrix
from mtlopt.base.designs import dense

_MOST_ENTRIES, _MOST_INTEGERS = 50_000_000, 3_000_000


def linked(point: Indices, task: Indices, intercept: bool) -> tuple[Indices, Indices | None]:
    """Return the points whose rows span all that the observations can fit, and the point to subtract from each.

    Intercepts leave only differences within tasks. Those span the differences between points that tasks link.
    """
    points = np.unique(point)
    if not intercept:
        return points, None
    n = points[-1] + 1
    graph = sparse.coo_array((np.ones(len(point)), (point, n + task)), shape=(n + task.max() + 1,) * 2)
    components = connected_components(graph, directed=False)[1][points]
    _, first, which = np.unique(components, return_index=True, return_inverse=True)
    anchors = points[first][which]
    return points[points != anchors], anchors[points != anchors]


def rank_at_most(X: Matrix, row: Indices, task: Indices, intercept: bool, limit: int) -> bool | None:
    """Whether the observations' rows of X, less their tasks' means if there are intercepts, have no higher rank.

    None means that they are too many to work through.
    """
    from flint import fmpz_mat

    points, anchors = linked(row, task, intercept)
    if min(len(points), X.shape[1]) <= limit:
        return True
    if (
        small := _as_small_integers(X[points], 0.0 * X[points] if anchors is None else X[anchors])
    ) is not None:
        return fmpz_mat((small.T @ small).toarray().astype(np.int64).tolist()).rank() <= limit
    if X.shape[0] * X.shape[1] > _MOST_ENTRIES:
        return None
    distinct, which = np.unique(dense(X) + 0.0, axis=0, return_inverse=True)
    distinct = np.array(list({column.tobytes(): column for column in distinct.T}.values())).T
    points, anchors = linked(which.ravel()[row], task, intercept)
    if min(len(points), distinct.shape[1]) <= limit:
        return True
    if distinct.size > _MOST_INTEGERS:
        return None
    integers = _as_integers(distinct)
    rows = integers[points] if anchors is None else integers[points] - integers[anchors]
    # FLINT proves a rank by a null space, which is far smaller for the tall matrix.
    return fmpz_mat((rows if len(rows) >= rows.shape[1] else rows.T).tolist()).rank() <= limit


def _as_small_integers(A: Matrix, B: Matrix) -> Matrix | None:
    """Return A − B with its columns scaled to integers whose Gram matrix has no rounding, if that is easy.

    It is for counts, and for dummies, scaled or not, whose differences all have one size.
    """
    rounded = A - B
    back = rounded - A
    lost = (A - (rounded - back)) - (B + back)  # Knuth's two-sum: the difference is exactly rounded + lost.
    entries = sparse.coo_array(rounded)
    entries.eliminate_zeros()
    columns, signs = entries.col, np.sign(entries.data)
    parts = signs * np.array([entries.data, np.ravel(lost[entries.row, columns]) if entries.nnz else signs])
    some = np.zeros((2, A.shape[1]))
    some[:, columns] = parts
    is_dummy = np.bincount(columns, (parts != some[:, columns]).any(axis=0), A.shape[1])[columns] == 0
    values = np.where(is_dummy, signs, entries.data)
    is_whole = (is_dummy | ((parts[1] == 0) & (values == np.rint(values)))).all()
    if not is_whole or np.abs(values).max(initial=0.0) > 2.0**26 / A.shape[0] ** 0.5:
        return None
    return sparse.csc_array((values, (entries.row, columns)), shape=A.shape)


def _as_integers(values: Array) -> np.ndarray:
    """Scale each column by a power of two until it holds only integers."""
    fractions, exponents = np.frexp(values)
    lowest = np.where(values != 0, exponents, exponents.max()).min(axis=0)
    shifts = np.maximum(exponents - lowest, 0).astype(object)
    return np.ldexp(fractions, 53).astype(np.int64).astype(object) << shifts
