"""Who gets the cores during a solve: independent pieces of work, such as one a task, and not BLAS.

NumPy and SciPy each bring a BLAS whose idle threads spin. Left on, they take the cores from each other and from the
pieces, and a solve on two cores is slower than on one.
"""

import os
import threading
from collections import deque
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from functools import cache
from typing import Any, TypeVar

Value = TypeVar("Value")

# About a millisecond of multiplications. Smaller pieces are not worth a thread.
_PIECE = 2e7
# The threads that are sharing out pieces just now.
_sharing: set[int] = set()


@cache
def _blas_libraries() -> list[Any]:
    import scipy.linalg  # noqa: F401  Its BLAS must be loaded to be found.
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController().select(user_api="blas").lib_controllers


class _SerialBlas:
    """Holds BLAS to one thread. The setting is the whole process's, so the last solve to end restores it."""

    def __init__(self) -> None:
        self.lock, self.holders = threading.Lock(), set[int]()
        self.allowed: list[int] = []

    def run(self, work: Callable[[], Value]) -> Value:
        thread = threading.get_ident()
        if thread in self.holders:
            return work()
        try:
            with self.lock:
                if not self.holders:
                    self.allowed = [library.num_threads for library in _blas_libraries()]
                self.holders.add(thread)
                self._set_threads(serial=True)
            return work()
        finally:
            with self.lock:
                self.holders.discard(thread)
                if not self.holders:
                    self._restore()

    def _set_threads(self, *, serial: bool) -> None:
        for library, allowed in zip(_blas_libraries(), self.allowed, strict=False):
            if allowed > 1:
                library.set_num_threads(1 if serial else allowed)
                # Since threadpoolctl 3.8, other threads could not change the setting until this one lets go.
                if hasattr(library, "clear_controlling_thread"):
                    library.clear_controlling_thread()

    def _restore(self) -> None:
        self._set_threads(serial=False)
        self.allowed = []

    def after_fork(self) -> None:
        """The solves of other threads do not exist in the child."""
        self.lock = threading.Lock()
        self.holders &= {threading.get_ident()}
        _sharing.intersection_update(self.holders)
        if self.allowed and not self.holders:
            self._restore()


_serial_blas = _SerialBlas()
with_serial_blas = _serial_blas.run
if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_serial_blas.after_fork)


def in_spans(work: Callable[[slice], Value], count: int, multiplications: float) -> list[Value]:
    """Call `work` on spans that cover `count` items, on as many threads as BLAS was allowed before the solve.

    The spans do not depend on the threads, and each writes only to its own, so threads change no result. Even on one
    thread, returning from compiled code between spans lets Ctrl-C through.
    """
    pieces = min(count, int(multiplications / _PIECE))
    if pieces < 2:
        return [work(slice(0, count))]
    spans = [slice(count * piece // pieces, count * (piece + 1) // pieces) for piece in range(pieces)]
    # A piece that has pieces of its own runs them itself.
    thread = threading.get_ident()
    if thread in _sharing or thread not in _serial_blas.holders or max(_serial_blas.allowed, default=1) == 1:
        return [work(span) for span in spans]
    _sharing.add(thread)
    try:
        return _shared(work, spans, min(max(_serial_blas.allowed), pieces) - 1)
    finally:
        _sharing.discard(thread)


def _shared(work: Callable[[slice], Value], spans: list[slice], n_helpers: int) -> list[Value]:
    """The caller takes spans too, because waking a thread can take as long as a span does."""
    waiting, results = deque(enumerate(spans)), dict[int, Value]()

    def drain() -> None:
        try:
            while (taken := _take(waiting)) is not None:
                results[taken[0]] = work(taken[1])
        finally:
            waiting.clear()

    # A pool that outlived the call would be dead in a forked child.
    with ThreadPoolExecutor(n_helpers) as pool:
        helpers = [pool.submit(drain) for _ in range(n_helpers)]
        drain()
    for helper in helpers:
        helper.result()
    return [results[number] for number in range(len(spans))]


def _take(waiting: deque[Value]) -> Value | None:
    try:
        return waiting.popleft()
    except IndexError:
        return None
