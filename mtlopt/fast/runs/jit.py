"""The one numba policy of the package."""

import zlib
from collections.abc import Callable
from contextlib import AbstractContextManager, nullcontext, suppress
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from numba.core.caching import FunctionCache
from numba.core.extending import _Intrinsic
from numba.extending import is_jitted

Function = TypeVar("Function", bound=Callable[..., Any])

# Reordered sums vectorise. The flags that assume away NaN and infinity stay off.
_FAST_MATH = {"reassoc", "contract", "nsz"}
_OPTIONS = {
    "nogil": True,
    "no_cfunc_wrapper": True,
    "error_model": "numpy",
    "fastmath": _FAST_MATH,
}
KERNELS: list[Any] = []


class Cache(FunctionCache):
    """A cache that is damaged or cannot be written costs a compilation, and never the answer."""

    # numba numbers a function's files without a lock, so processes that compile side by side bring their own.
    saving: AbstractContextManager[Any] = nullcontext()
    failure: Exception | None = None

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        try:
            return super().load_overload(sig, target_context)
        except Exception:  # Unpickling a damaged file can raise anything.
            with suppress(OSError):
                self.flush()
            return None

    def save_overload(self, sig: Any, data: Any) -> None:
        try:
            with self.saving:
                super().save_overload(sig, data)
        except Exception as error:
            Cache.failure = error


def kernel(function: Function, **options: Any) -> Function:
    """Compile `function` on first use, and keep the result on disk wherever that is possible."""
    function.__qualname__ += _helper_digest(function)
    compiled = numba.njit(**_OPTIONS, **options)(function)
    try:
        compiled._cache = Cache(function)
    except RuntimeError as error:  # No writable cache folder: compile in each process instead.
        Cache.failure = error
    KERNELS.append(compiled)
    return cast(Function, compiled)


def inner_kernel(function: Function) -> Function:
    """A kernel that only other kernels may call. Without an entry for Python, it compiles sooner."""
    return kernel(function, no_cpython_wrapper=True)


def inlined(function: Function) -> Function:
    """A part of the one kernel in its file that calls it. Compiled apart, it would be optimised twice."""
    return cast(Function, numba.njit(inline="always", **_OPTIONS)(function))


def _helper_digest(function: Callable[..., Any]) -> str:
    """Fingerprint the options, and the kernels and intrinsics imported from other files.

    numba names a cache entry after the function, and notices edits to its own file alone.
    """
    values = function.__globals__.values()
    helpers = [value.__wrapped__ for value in values if is_jitted(value) or isinstance(value, _Intrinsic)]
    digest = zlib.crc32(repr({**_OPTIONS, "fastmath": sorted(_FAST_MATH)}).encode())
    for used in helpers:
        source = Path(used.__code__.co_filename)
        if used.__module__ != function.__module__ and source.is_file():
            digest = zlib.crc32(source.read_bytes() + used.__qualname__.encode(), digest)
    return f"_{digest:08x}"
