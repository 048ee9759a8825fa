"""The `kernel` decorator: numba with a compile cache that is never stale."""

import functools
import hashlib
import logging
import os
import re
import sys
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from numba.core import event
from numba.core.dispatcher import Dispatcher

Function = TypeVar("Function", bound=Callable[..., Any])

_PROJECT_IMPORT = re.compile(r"^from ((?:mecgym|baselines)\.[\w.]+) import", re.MULTILINE)
_kernels: set[Dispatcher] = set()


def kernel(function: Function) -> Function:
    """Compile `function` on its first call. It releases the GIL and divides as NumPy does."""
    options: dict[str, Any] = {"nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True}
    dispatcher = numba.njit(**options)(function)
    config: Any = numba.config
    users_folder = config.CACHE_DIR
    config.CACHE_DIR = str(_cache_root() / _fingerprint(function.__module__))
    try:
        dispatcher.enable_caching()
    except (RuntimeError, AttributeError):
        pass  # Nowhere to write, or the JIT is switched off: go without a cache.
    finally:
        config.CACHE_DIR = users_folder
    _kernels.add(dispatcher)
    return cast(Function, dispatcher)


def _cache_root() -> Path:
    # Outside the package, which may be installed read-only.
    chosen = os.environ.get("NUMBA_CACHE_DIR") or os.environ.get("XDG_CACHE_HOME")
    return Path(chosen or os.path.expanduser("~/.cache")) / "mecgym"  # noqa: PTH111 (never raises)


@functools.cache
def _fingerprint(module_name: str) -> str:
    """A hash of a module, and of the project's modules that it imports from.

    numba watches a kernel's own file only, and would keep old callees and constants from others.
    """
    source = Path(sys.modules[module_name].__file__ or "").read_bytes()
    digest = hashlib.sha256(source)
    for name in _PROJECT_IMPORT.findall(source.decode()):
        if name in sys.modules:
            digest.update(_fingerprint(name).encode())
    return digest.hexdigest()[:16]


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
