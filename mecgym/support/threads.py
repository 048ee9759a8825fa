"""Spreads a batch over the cores.

Kernels release the GIL, so plain threads do. numba's own threading layers are avoided on purpose:
GNU OpenMP aborts in a forked child, and the fallback layer cannot be entered from two threads.
"""

import functools
import os
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from typing import TypeVar

Result = TypeVar("Result")


def available_cores() -> int:
    """The cores that this process may run on."""
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


def map_rows(work: Callable[[slice], Result], n_rows: int, n_threads: int) -> list[Result]:
    """Call `work` on `n_threads` even slices of the rows, the first of them in this thread."""
    if n_threads == 1:
        return [work(slice(0, n_rows))]
    edges = [n_rows * part // n_threads for part in range(n_threads + 1)]
    first, *others = map(slice, edges, edges[1:])
    futures = [_pool().submit(work, rows) for rows in others]
    return [work(first), *(future.result() for future in futures)]


@functools.cache
def _pool() -> ThreadPoolExecutor:
    # The calling thread has a core too.
    return ThreadPoolExecutor(max(available_cores() - 1, 1), thread_name_prefix="mecgym")


if hasattr(os, "register_at_fork"):
    # A child inherits the pool without its threads.
    os.register_at_fork(after_in_child=_pool.cache_clear)
