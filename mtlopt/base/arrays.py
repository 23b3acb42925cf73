"""Type names for the arrays that pass between modules, and two reductions that NumPy does slowly."""

import sys
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

Array: TypeAlias = NDArray[np.float64]
Indices: TypeAlias = NDArray[np.intp]
Mask: TypeAlias = NDArray[np.bool_]
Variables: TypeAlias = dict[str, Array]
# A dense Array or a SciPy CSR array. SciPy ships no types.
Matrix: TypeAlias = Any

# The least normal number. Raising a divisor to it turns 0 / 0 into 0.
TINY = sys.float_info.min
_ONES = np.ones(16)


def row_products(A: NDArray[np.floating], B: NDArray[np.floating]) -> Array:
    """Each of NumPy's ways is the quickest on some shapes."""
    if not A.flags.c_contiguous or (A.shape[1] <= len(_ONES) and len(A) > 50_000):
        return np.einsum("ij,ij->i", A, B)
    if A.shape[1] <= len(_ONES) and len(A) >= 200:
        return (A * B) @ _ONES[: A.shape[1]]
    return np.vecdot(A, B)


def row_norms(A: Array) -> Array:
    return np.sqrt(row_products(A, A))


def is_constant(low: Array, high: Array) -> Mask:
    """Whether columns with these extremes differ only by rounding, as a sum of shares does.

    Such a sum may have been formed in single precision. Large numbers, such as timestamps, need all their digits.
    """
    size = np.maximum(np.abs(low), np.abs(high))
    return high - low <= size * np.where(size < 101.0, 5e-7, 1e-14)
