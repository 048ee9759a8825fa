"""Reading `vary`: a setting's name, and its values as they were typed."""

import json
import re
from collections.abc import Iterable, Mapping
from decimal import Decimal
from itertools import islice
from typing import Any

import numpy as np

from mecgym import InputError
from mecgym.settings.notation import plain_notation
from mecgym.support.checks import check_text

MAX_POINTS, MAX_CHARACTERS = 100, 10_000
_NUMBER = r"[+-]?(?:\d+\.?\d*|\.\d+)(?:[eE][+-]?\d{1,3})?"
_STEPS = re.compile(rf"({_NUMBER}) to ({_NUMBER}) by ({_NUMBER}) ?(\D*)", re.IGNORECASE)
_COMMA_OUTSIDE_BRACKETS = re.compile(r",(?![^\[(]*[\])])")
_EXAMPLES = 'as in n_users=10,20,40 or "macro.bandwidth_hz=5 to 20 by 5 MHz"'


def read_vary(vary: Any) -> tuple[str, list[Any]]:
    """The setting and the values of "SETTING=V1,V2" or of {"SETTING": [V1, V2]}."""
    if isinstance(vary, str) and "=" in vary:
        vary = dict([vary.split("=", 1)])
    if not isinstance(vary, Mapping):
        raise InputError(f"give a setting and its values, {_EXAMPLES}")
    path = []
    while isinstance(vary, Mapping):  # TOML reads macro.bandwidth_hz as a table in a table.
        if len(vary) != 1:
            raise InputError(f"one setting can vary at a time, got {len(vary)}")
        ((key, vary),) = vary.items()
        path.append(check_text("a setting's name", key).strip())
    if isinstance(vary, str):
        values = _split(vary)
    else:
        values = list(islice(vary, MAX_POINTS + 1)) if isinstance(vary, Iterable) else [vary]
    if not 2 <= len(values) <= MAX_POINTS:
        raise InputError(f"give 2 to {MAX_POINTS} values, {_EXAMPLES}")
    return ".".join(path), [
        x.tolist() if isinstance(x, np.ndarray | np.generic) else x for x in values
    ]


def symbol_of(value: Any) -> str:
    """The unit that a value was written with, if any."""
    found = isinstance(value, str) and re.search(
        r"\d\.? ?([^\d. ]\D*)$", plain_notation(value[:200])
    )
    return found[1] if found else ""


def _split(text: str) -> list[Any]:
    if len(text) > MAX_CHARACTERS:
        raise InputError(f"the values may have at most {MAX_CHARACTERS:,} characters")
    items = (" ".join(item.split()) for item in _COMMA_OUTSIDE_BRACKETS.split(text))
    words = [word for item in items if item for word in _steps(item)]
    return [_typed(word) for word in _share_unit(words)]


def _steps(item: str) -> list[str]:
    """The values of "10 to 50 by 10". Any other item is one value."""
    if not (match := _STEPS.fullmatch(item)):
        return [item]
    first, last, step = (Decimal(number) for number in match.groups()[:3])
    if step <= 0 or last < first:
        raise InputError(f"{item!r} must go upwards, in steps above 0")
    count = int(min((last - first) / step, Decimal(MAX_POINTS))) + 1
    return [f"{first + index * step} {match[4]}".strip() for index in range(count)]


def _share_unit(words: list[str]) -> list[str]:
    """Read "5,10,20 MHz" as three values in MHz. Other plain numbers beside units are refused."""
    plain = [word for word in words if re.fullmatch(_NUMBER, word)]
    if not (plain and any(map(symbol_of, words))):
        return words
    last = re.fullmatch(rf"({_NUMBER}) ?(\D+)", words[-1])
    if last and plain == words[:-1] and np.all(np.diff([*map(float, plain), float(last[1])]) > 0):
        return [f"{word} {last[2]}" for word in plain] + words[-1:]
    raise InputError("give every value a unit, or only the last of a rising list, or none")


def _typed(word: str) -> Any:
    """A number, a flag or a list, if the word is one. Settings read any other text themselves."""
    try:
        return json.loads(word.lower())
    except (ValueError, RecursionError):
        return word
