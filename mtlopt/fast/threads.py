"""Runs independent pieces of compiled work, such as one a task, on as many threads as BLAS is allowed."""

from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from functools import cache
from typing import Any, TypeVar

Value = TypeVar("Value")

# About a millisecond of multiplications. Smaller pieces are not worth a thread.
_PIECE = 2e7


@cache
def _blas() -> Any:
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController().select(user_api="blas")


def in_spans(work: Callable[[slice], Value], count: int, multiplications: float) -> list[Value]:
    """Call `work` on spans that cover `count` items. Each must write only to its own, so threads change no result.

    Even on one thread, returning from compiled code between spans lets Ctrl-C through.
    """
    pieces = min(count, int(multiplications / _PIECE))
    if pieces < 2:
        return [work(slice(0, count))]
    spans = [slice(count * piece // pieces, count * (piece + 1) // pieces) for piece in range(pieces)]
    n_threads = max((library.num_threads for library in _blas().lib_controllers), default=1)
    if n_threads == 1:
        return [work(span) for span in spans]
    # A pool that outlived the call would be dead in a forked child.
    pool = ThreadPoolExecutor(n_threads)
    try:
        return list(pool.map(work, spans))
    finally:
        pool.shutdown(cancel_futures=True)
