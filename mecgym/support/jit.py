"""The decorators `kernel` and `leaf`: numba with a compile cache that is never stale."""

import functools
import logging
from collections.abc import Callable
from contextlib import suppress
from typing import Any, TypeVar, cast

from numba.core import event, serialize
from numba.core.dispatcher import Dispatcher
from numba.core.registry import CPUDispatcher

from mecgym.support.kernel_cache import KernelCache

Function = TypeVar("Function", bound=Callable[..., Any])

_OPTIONS = {"nopython": True, "nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True}
_kernels: set[Dispatcher] = set()

# A kernel calls this to box its result. As Python code it would meet a Ctrl-C that came during the
# kernel, which then ends in a SystemError or a crash. A cache in front of it runs no Python code.
with suppress(AttributeError):
    serialize._numba_unpickle = functools.cache(serialize._numba_unpickle)


class _Entry(CPUDispatcher):
    """A kernel as Python calls it. Other kernels call a twin without the costly Python wrapper."""

    def __init__(self, function: Callable[..., Any], options: dict[str, Any]) -> None:
        self._twin = CPUDispatcher(function, targetoptions=options | {"no_cpython_wrapper": True})
        super().__init__(function, targetoptions=options)

    @property
    def _numba_type_(self) -> Any:
        return self._twin._numba_type_


def _compiled(function: Function, **options: Any) -> Function:
    entry: Any = _Entry(function, _OPTIONS | options)
    with suppress(OSError):  # no source to take a fingerprint of, so no cache
        entry._cache = KernelCache(function)
    _kernels.add(entry)
    return cast(Function, entry)


def kernel(function: Function) -> Function:
    """Compile `function` on its first call. It releases the GIL and divides as NumPy does."""
    return _compiled(function)


def leaf(function: Function) -> Function:
    """A kernel that makes no array, gets none from another, and returns none.

    It then need not count references to its arguments, which can take longer than its own work.
    """
    return _compiled(function, _nrt=False)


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
