"""Refusing work that would not fit in memory, before any of it is done."""

import os
import sys
from collections.abc import Mapping
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import NamedTuple

import numpy as np

from mecgym.support.checks import InputError

# Where Linux states a container's limit, in the second and the first version of its control groups.
_CONTAINER_LIMITS = ("/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes")
# Kernels are compiled and threads are started after the check, and need memory too.
_SPARE_BYTES = 300_000_000


class ArrayBytes(NamedTuple):
    """The bytes that one environment's arrays take."""

    slot: int  # a drawn slot
    drawing: int = 0  # the temporary arrays for each slot, while an episode is drawn
    history: int = 0  # what is kept of each slot that has been played
    state: int = 0
    state_setting: str = ""  # as in " or deadline_s", if a setting makes the state smaller


def check_memory(what: str, needs: Mapping[str, int]) -> None:
    """Refuse `what` unless the process can have the bytes in `needs`.

    Each key of `needs` says what its bytes are for, and what makes them fewer. The error names the
    largest.
    """
    total, largest = sum(needs.values()), max(needs, key=needs.__getitem__)
    if total > _SPARE_BYTES and not _can_allocate(total + _SPARE_BYTES):
        raise InputError(
            f"{what} would need {total / 1e9:,.1f} GB of memory, which is more than this process "
            f"can have. {needs[largest] / 1e9:,.1f} GB of it is for {largest}"
        )


def _can_allocate(n_bytes: int) -> bool:
    if n_bytes > _installed_bytes():
        return False
    try:
        np.empty(n_bytes, np.uint8)  # It is never written to, so this only tests limits.
    except MemoryError:
        return False
    return True


@cache
def _installed_bytes() -> int:
    """The memory of the machine or the container. A system may promise more, and then kill."""
    limits = [sys.maxsize]
    with suppress(AttributeError, ValueError, OSError):  # Windows has no sysconf.
        limits.append(os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE"))
    for file in _CONTAINER_LIMITS:
        with suppress(ValueError, OSError):  # Without a limit, the file is missing or says "max".
            limits.append(int(Path(file).read_text()))
    return min(limit for limit in limits if limit > 0)
