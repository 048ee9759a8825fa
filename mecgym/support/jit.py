"""The decorators `kernel` and `leaf`, which compile functions with numba.

With `NUMBA_DISABLE_JIT=1` they leave them plain Python, for a debugger or a profiler.
"""

import functools
import inspect
import logging
import weakref
from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numba.core import event
from numba.extending import typeof_impl

from mecgym.support import named_results
from mecgym.support.kernel_cache import cache_on_disk

Function = TypeVar("Function", bound=Callable[..., Any])

_PLAIN_PYTHON = bool(numba.config.DISABLE_JIT)  # type: ignore[attr-defined]
_entries: weakref.WeakSet[Any] = weakref.WeakSet()  # the dispatchers that Python calls


def kernel(function: Function) -> Function:
    """Compile `function` on its first call. It releases the GIL and divides as NumPy does."""
    return _compiled(function)


def leaf(function: Function) -> Function:
    """A kernel that makes no array, gets none from another, and returns none.

    It then need not count references to its arguments. With the oracle, that gains about half in
    `mecgym bench`.
    """
    return _compiled(function, _nrt=False)


def kernel_dtype(fields: list[Any]) -> np.dtype:
    """A structured dtype whose fields kernels can read as attributes, compiled or not."""
    dtype = np.dtype(fields, align=True)
    return np.dtype((np.record, dtype)) if _PLAIN_PYTHON else dtype


def _compiled(function: Function, **shortcuts: bool) -> Function:
    if _PLAIN_PYTHON:
        return np.errstate(all="ignore")(function)  # Compiled code divides by zero in silence.
    return cast(Function, _Kernel(function, shortcuts))


def _dispatcher(function: Callable[..., Any], **shortcuts: bool) -> Any:
    """`numba.njit`, with those of the `shortcuts` that this numba knows.

    They are options outside its public interface. They only save time, so any can be left out.
    """
    try:
        from numba.core.cpu import CPUTargetOptions
    except ImportError:
        known = {}
    else:
        wanted = shortcuts | {"no_cfunc_wrapper": True}
        known = {name: value for name, value in wanted.items() if hasattr(CPUTargetOptions, name)}
    options: dict[str, Any] = {"nogil": True, "error_model": "numpy", **known}
    return numba.njit(function, **options)


class _Kernel:
    """A function with two numba dispatchers: `entry` for Python, and `callee` for other kernels.

    Most kernels are only ever called by others. `callee` lacks the code that converts arguments
    and results for Python, which is slow to compile.
    """

    __qualname__: str

    def __init__(self, function: Callable[..., Any], shortcuts: dict[str, bool]) -> None:
        functools.update_wrapper(self, function)
        self.callee = _dispatcher(function, no_cpython_wrapper=True, **shortcuts)
        self._restore_names = named_results.name_restorer(function)
        if self._restore_names is None:
            self.entry = _dispatcher(function, **shortcuts)
        else:
            self.entry = _dispatcher(named_results.without_names(self.callee), **shortcuts)
        cache_on_disk(self.entry, function)
        _entries.add(self.entry)

    def __call__(self, *args: Any, **kwargs: Any) -> Any:
        if kwargs:
            args = inspect.signature(self).bind(*args, **kwargs).args
        try:
            result = self.entry(*args)
        except SystemError as error:
            # numba runs Python code to convert each array that it returns, so a Ctrl-C that came
            # during the kernel is raised there. numba carries on, and Python wraps the exception.
            cause: BaseException = error
            while isinstance(cause, SystemError) and cause.__cause__ is not None:
                cause = cause.__cause__
            raise cause from None
        return result if self._restore_names is None else self._restore_names(result)

    def __reduce__(self) -> str:
        return self.__qualname__  # by name, like any function


@typeof_impl.register(_Kernel)
def _type_in_compiled_code(called: _Kernel, context: Any) -> Any:
    return typeof_impl(called.callee, context)


class _CompileWatcher(event.Listener):
    """Explains the wait, once a process, and refuses a kernel that Ctrl-C could crash."""

    explained = False

    def on_start(self, compile_event: Any) -> None:
        if not self.explained and compile_event.data["dispatcher"] in _entries:
            self.explained = True
            logging.getLogger("mecgym").warning(
                "mecgym: compiling its numba kernels, which takes some seconds on first use."
            )

    def on_end(self, compile_event: Any) -> None:
        if (dispatcher := compile_event.data["dispatcher"]) in _entries:
            named_results.check_results(dispatcher)


event.register("numba:compile", _CompileWatcher())
