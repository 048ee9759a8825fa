"""A clock for time limits, which stands still while numba compiles or loads a kernel."""

import time

from numba.core import event

_compiling = event.TimingListener()
event.register("numba:compiler_lock", _compiling)


def now_s() -> float:
    return time.monotonic() - (_compiling.duration if _compiling.done else 0.0)
