"""Compiled kernels on disk. Whatever goes wrong with the files is a cache miss.

numba's own cache raises on a damaged file or a full disk, runs machine code unchecked, and falls
back to folders that know nothing of a kernel's callees.

numba has no public way to replace it, so this module uses private names. If one of them goes,
kernels are compiled in every process, and the tests of cache hits fail.
"""

import functools
import hashlib
import os
import pickle
import re
import shutil
import sys
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any

import numba
import numpy as np

_PROJECT_IMPORT = re.compile(r"(?m)^from ((?:mecgym|baselines)\.[\w.]+) import (\([^)]*|.*)")
_VERSIONS = sys.implementation.cache_tag, numba.__version__, np.__version__
_CHECKSUM_BYTES = hashlib.sha256().digest_size


def cache_on_disk(dispatcher: Any, function: Callable[..., Any]) -> None:
    """Keep `dispatcher`'s code for later processes, until the source behind `function` changes."""
    # An OSError means that there is no source to take a fingerprint of.
    with suppress(AttributeError, OSError):
        dispatcher._cache = _KernelCache(function, dispatcher._cache)


class _KernelCache:
    """One kernel's files: a checksum and then the code.

    There is one for each signature and processor, with and without `NUMBA_BOUNDSCHECK`.
    """

    def __init__(self, function: Callable[..., Any], replaced: Any) -> None:
        self._replaced = replaced
        self._folder = _cache_root() / _fingerprint(function.__module__)
        self._name = f"{function.__module__}.{function.__name__}"
        self._line = function.__code__.co_firstlineno

    def __getattr__(self, name: str) -> Any:
        """Whatever else numba asks of a cache is answered by its own, which stores nothing."""
        return getattr(self._replaced, name)

    def load_overload(self, signature: Any, context: Any) -> Any:
        with suppress(Exception):  # unpickling can raise anything
            from numba.core.compiler import CompileResult

            context.refresh()
            stored = self._file(signature, context.codegen()).read_bytes()
            checksum, content = stored[:_CHECKSUM_BYTES], stored[_CHECKSUM_BYTES:]
            if hashlib.sha256(content).digest() == checksum:
                compiled_for, code = pickle.loads(content)
                if compiled_for == (self._name, signature):  # two types may print alike
                    return CompileResult._rebuild(context, *code)
        return None

    def save_overload(self, signature: Any, compiled: Any) -> None:
        with suppress(Exception):  # so can pickling
            from numba.core.serialize import dumps

            if not compiled.library.has_dynamic_globals:  # addresses hold in this process only
                content = dumps(((self._name, signature), compiled._reduce()))
                self._write(self._file(signature, compiled.codegen), content)

    def _write(self, file: Path, content: bytes) -> None:
        try:
            if not self._folder.is_dir():
                with suppress(OSError):
                    self._folder.unlink()
                self._folder.mkdir(parents=True, exist_ok=True)
            _remove(file)
            file.write_bytes(hashlib.sha256(content).digest() + content)
        except OSError:
            _remove(file)  # half a file would take the last of a full disk

    def _file(self, signature: Any, codegen: Any) -> Path:
        checks_bounds = bool(numba.config.BOUNDSCHECK)  # type: ignore[attr-defined]
        key = repr((self._line, signature, codegen.magic_tuple(), _VERSIONS, checks_bounds))
        return self._folder / f"{self._name}-{hashlib.sha256(key.encode()).hexdigest()[:16]}"


def _remove(path: Path) -> None:
    try:
        path.unlink()
    except OSError:
        shutil.rmtree(path, ignore_errors=True)


def _cache_root() -> Path:
    # Outside the package, which may be installed read-only.
    chosen = os.environ.get("NUMBA_CACHE_DIR") or os.environ.get("XDG_CACHE_HOME")
    return Path(chosen or os.path.expanduser("~/.cache")) / "mecgym"  # noqa: PTH111 (never raises)


@functools.cache
def _fingerprint(module_name: str) -> str:
    """A hash of a module, and of the project's modules that it imports from.

    A kernel's machine code holds its callees and constants from those too.
    """
    file = getattr(sys.modules[module_name], "__file__", None) or ""
    source = Path(file.removesuffix("c")).read_bytes()  # bytecode would not show the imports
    digest = hashlib.sha256(source)
    for origin, names in _PROJECT_IMPORT.findall(source.decode()):
        # What is imported from a package may be a module itself.
        for name in (origin, *(f"{origin}.{each}" for each in re.findall(r"\w+", names))):
            if name in sys.modules:
                digest.update(_fingerprint(name).encode())
    return digest.hexdigest()[:16]
