"""Taking turns with the random generators that all threads of a process share.

stable-baselines3 draws from torch's and NumPy's global generators. Two threads that drew from them
at once would each get other numbers than their seeds give.
"""

import os
import threading
from collections.abc import Iterator
from contextlib import contextmanager

_lock = threading.RLock()


@contextmanager
def using_global_generators() -> Iterator[None]:
    """Wait until no other thread of mecgym uses the generators, and keep them for this block."""
    with _lock:
        yield


def _renew_lock() -> None:
    global _lock
    _lock = threading.RLock()


if hasattr(os, "register_at_fork"):
    # A child inherits the lock without the thread that would release it.
    os.register_at_fork(after_in_child=_renew_lock)
