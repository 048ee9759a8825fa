"""The `kernel` decorator: numba with a compile cache that is never stale."""

import logging
from collections.abc import Callable
from contextlib import suppress
from typing import Any, TypeVar, cast

import numba
from numba.core import event
from numba.core.dispatcher import Dispatcher

from mecgym.support.kernel_cache import KernelCache

Function = TypeVar("Function", bound=Callable[..., Any])

_kernels: set[Dispatcher] = set()


def kernel(function: Function) -> Function:
    """Compile `function` on its first call. It releases the GIL and divides as NumPy does."""
    options: dict[str, Any] = {"nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True}
    dispatcher: Any = numba.njit(**options)(function)
    with suppress(OSError):  # no source to take a fingerprint of, so no cache
        dispatcher._cache = KernelCache(function)
    _kernels.add(dispatcher)
    return cast(Function, dispatcher)


class _CompileNotice(event.Listener):
    """Explains the wait, once a process."""

    said = False

    def on_start(self, compile_event: Any) -> None:
        if not self.said and compile_event.data["dispatcher"] in _kernels:
            self.said = True
            logging.getLogger("mecgym").warning(
                "mecgym: compiling its numba kernels, which takes some seconds on first use."
            )

    def on_end(self, compile_event: Any) -> None:
        """numba requires the method; there is nothing to add."""


event.register("numba:compile", _CompileNotice())
