"""Checks on what users hand in. Every failure is an `InputError` that names the field."""

import difflib
import inspect
import math
import warnings
from collections.abc import Collection, Iterator, Mapping, Sequence
from contextlib import contextmanager
from numbers import Integral, Real
from typing import Any

import numpy as np

# Products of a few numbers in this range cannot overflow, so no cost is ever NaN.
SMALLEST, LARGEST = 1e-30, 1e30
MAX_USERS = 10_000
# A warning points at the first line outside these packages.
_NOT_THE_USERS = ("mecgym", "baselines", "agents", "experiments", "gymnasium", "stable_baselines3")


class InputError(ValueError):
    """The `ValueError` that mecgym raises for bad input.

    Its message names the field and the cause, and suggests the nearest spelling of an unknown name.
    """


def warn(message: str) -> None:
    """Say that something was accepted, but does not do what its user may think."""
    frame, level = inspect.currentframe(), 1
    while frame and frame.f_globals.get("__name__", "").split(".")[0] in _NOT_THE_USERS:
        frame, level = frame.f_back, level + 1
    warnings.warn(message, stacklevel=level)


@contextmanager
def blaming(where: object) -> Iterator[None]:
    """Put `where`, such as a file's path, before the message of an `InputError`."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{where}: {error}") from None


def check_choice(what: str, value: Any, choices: Collection[str]) -> str:
    """`value`, if it is one of `choices`; the error suggests the nearest."""
    if isinstance(value, str) and value in choices:
        return value
    nearest = difflib.get_close_matches(str(value).lower(), list(choices), n=1, cutoff=0.5)
    hint = f"did you mean {nearest[0]!r}? The" if nearest else "the"
    listed = ", ".join(choices) or "none"
    raise InputError(f"unknown {what} {value!r}: {hint} choices are: {listed}")


def check_keys(
    where: str, entry: Any, required: Collection[str], optional: Collection[str] = ()
) -> Mapping[str, Any]:
    """`entry`, if it is a mapping with all of `required` and nothing beyond `optional`."""
    if not isinstance(entry, Mapping):
        raise InputError(f"{where} must be a dictionary, got {type(entry).__name__}")
    known = [*required, *optional]
    for key in entry:
        check_choice(f"{where} key", key, known)
    if missing := [key for key in required if key not in entry]:
        raise InputError(f"{where} lacks {', '.join(missing)}")
    return entry


def check_list(name: str, value: Any, least: int, most: int) -> Sequence[Any]:
    """`value` as a sequence of `least` to `most` entries."""
    if isinstance(value, np.ndarray):
        value = value.tolist()
    if not isinstance(value, list | tuple):
        raise InputError(f"{name} must be a list, got {type(value).__name__}")
    if not least <= len(value) <= most:
        wanted = f"{least:,}" if least == most else f"{least:,} to {most:,}"
        raise InputError(f"{name} must have {wanted} entries, got {len(value):,}")
    return value


def check_number(name: str, value: Any, least: float = 0.0, most: float = LARGEST) -> float:
    """`value` as a float from `least` to `most`. Pass `least=SMALLEST` for a positive one."""
    if isinstance(value, bool) or not isinstance(value, Real):
        raise InputError(f"{name} must be a number, got {value!r}")
    number: Any = value
    if least <= number <= most:
        return float(number)
    if number > most:
        rule = f"be at most {most:g}"
    elif not isinstance(value, Integral) and math.isnan(number):
        rule = "be a number"
    elif least == SMALLEST and number <= 0:
        rule = "be positive"
    else:
        rule = "not be negative" if least == 0 else f"be at least {least:g}"
    raise InputError(f"{name} must {rule}, got {value}")


def check_count(name: str, value: Any, least: int = 1, most: int = 2**63) -> int:
    """`value` as a whole number from `least` to `most`."""
    if isinstance(value, bool) or not isinstance(value, Integral):
        raise InputError(f"{name} must be a whole number, got {value!r}")
    if not least <= int(value) <= most:
        rule = f"at least {least:,}" if int(value) < least else f"at most {most:,}"
        raise InputError(f"{name} must be {rule}, got {int(value):,}")
    return int(value)


def check_flag(name: str, value: Any) -> bool:
    """`value`, if it is true or false."""
    if not isinstance(value, bool):
        raise InputError(f"{name} must be true or false, got {value!r}")
    return value


def check_text(name: str, value: Any) -> str:
    """`value`, if it is a string."""
    if not isinstance(value, str):
        raise InputError(f"{name} must be text, got {value!r:.80}")
    return value


def check_array(name: str, value: Any) -> np.ndarray:
    """`value` as a float64 array without NaN."""
    try:
        array = np.asarray(value)
    except (TypeError, ValueError):
        array = np.asarray(None)
    if array.dtype.kind not in "biuf":
        raise InputError(f"{name} must be an array of numbers, got {value!r:.80}")
    refuse_entries(name, array, np.isnan(array), "must not be NaN")
    return array.astype(np.float64)


def refuse_entries(name: str, array: np.ndarray, bad: np.ndarray, rule: str) -> None:
    """Raise for the first entry of `array` where `bad` holds."""
    if np.count_nonzero(bad):
        index = tuple(np.argwhere(bad)[0])
        where = "".join(f"[{i}]" for i in index)
        raise InputError(f"{name}{where} {rule}, got {array[index]:g}")


def check_range(name: str, array: np.ndarray, least: float = 0.0, most: float = LARGEST) -> None:
    """`check_number` for every entry. A `{}` in `name` marks where the index goes."""
    if array.size and not (least <= array.min() and array.max() <= most):
        index = tuple(np.argwhere(~((least <= array) & (array <= most)))[0])
        template = name + "[{}]" * (array.ndim - name.count("{}"))
        check_number(template.format(*index), float(array[index]), least, most)
