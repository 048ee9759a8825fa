"""A kernel's named tuples reach Python as plain tuples, and get their names back there.

numba builds a named tuple by running Python code, and does not check whether that failed. It does
fail if Ctrl-C was pressed during the kernel, and the process then crashes.
"""

from collections.abc import Callable, Iterable
from typing import Any, get_args, get_origin, get_type_hints

from numba import types
from numba.extending import overload

Restorer = Callable[[Any], Any]


def name_restorer(function: Callable[..., Any]) -> Restorer | None:
    """What turns plain tuples into `function`'s annotated result, or None if that has no names."""
    return _restorer(get_type_hints(function).get("return"))


def _restorer(annotation: Any) -> Restorer | None:
    is_named = hasattr(annotation, "_fields")
    if not is_named and get_origin(annotation) is not tuple:
        return None
    fields: Iterable[Any] = (
        get_type_hints(annotation).values() if is_named else get_args(annotation)
    )
    restorers, make = list(map(_restorer, fields)), annotation._make if is_named else tuple
    if not any(restorers):
        return make if is_named else None
    return lambda values: make(
        restore(value) if restore else value
        for restore, value in zip(restorers, values, strict=True)
    )


def without_names(dispatcher: Any) -> Callable[..., Any]:
    """A function for numba to compile, which returns `dispatcher`'s result as plain tuples."""

    def entry(*args: Any) -> Any:
        return _plain(dispatcher(*args))

    # numba names machine code after its function, and cached code must not share a name.
    entry.__module__ = dispatcher.py_func.__module__
    entry.__qualname__ = f"{dispatcher.py_func.__qualname__}.without_names"
    return entry


def check_results(dispatcher: Any) -> None:
    """Refuse a dispatcher that was compiled to return a named tuple to Python."""
    if any(_has_names(signature.return_type) for signature in dispatcher.nopython_signatures):
        raise TypeError(
            f"kernel {dispatcher.py_func.__name__} returns a named tuple, so its return annotation "
            "must name that class. Otherwise Ctrl-C during the kernel would crash the process"
        )


def _has_names(numba_type: Any) -> bool:
    return isinstance(numba_type, types.BaseNamedTuple) or any(map(_has_names, _parts(numba_type)))


def _parts(numba_type: Any) -> Iterable[Any]:
    if isinstance(numba_type, types.Optional):
        return [numba_type.type]
    return numba_type.types if isinstance(numba_type, types.BaseTuple) else []  # type: ignore[attr-defined]


def _plain(value: Any) -> Any:
    """`value` with plain tuples in the place of named ones."""
    raise NotImplementedError("only compiled code can call this")


@overload(_plain, strict=False)
def _compile_plain(value: Any) -> Callable[[Any], Any]:
    if not isinstance(value, types.BaseTuple):
        return lambda value: value
    if not any(map(_has_names, _parts(value))):
        return lambda value: value[:]  # A slice of a named tuple is a plain one.
    return lambda value: (_plain(value[0]),) + _plain(value[1:])  # noqa: RUF005 (numba needs +)
