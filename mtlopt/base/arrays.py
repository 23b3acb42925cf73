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
    if A.shape[1] <= len(_ONES) and 100 <= len(A) <= 50_000 and A.flags.c_contiguous:
        return (A * B) @ _ONES[: A.shape[1]]  # einsum pays for each short row.
    return np.einsum("ij,ij->i", A, B)


def row_norms(A: Array) -> Array:
    return np.sqrt(row_products(A, A))


def is_constant(low: Array, high: Array) -> Mask:
    """Whether columns with these extremes differ only by rounding, as a sum of shares does.

    Such a sum may have been formed in single precision. Large numbers, such as timestamps, need all their digits.
    """
    size = np.maximum(np.abs(low), np.abs(high))
    return high - low <= size * np.where(size < 101.0, 5e-7, 1e-14)
