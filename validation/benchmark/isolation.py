"""Measurements in a process of their own, so that its peak memory and its start-up belong to one problem."""

import multiprocessing
import resource
import sys
from concurrent.futures import ProcessPoolExecutor

from threadpoolctl import threadpool_limits


def _measured(function, arguments):
    with threadpool_limits(1):
        value = function(*arguments)
    return value, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / (
        1e9 if sys.platform == "darwin" else 1e6
    )


def with_peak_memory(function, *arguments):
    """Return the function's value, and the peak gigabytes of the whole process that ran it."""
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        return pool.submit(_measured, function, arguments).result()


def print_table(headings, rows):
    print("|", " | ".join(headings), "|\n" + "| --- " * len(headings) + "|")
    for row in rows:
        print("|", " | ".join(map(str, row)), "|", flush=True)
