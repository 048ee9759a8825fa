"""Frozen dataclasses whose fields state their own unit, bounds and meaning.

One declaration gives a setting its validation, its stored form and its line in the manual.
"""

import dataclasses
import functools
import re
from collections.abc import Callable, Collection, Iterator, Mapping
from dataclasses import MISSING, dataclass
from typing import Any, Self

import numpy as np
from numpy.random import Generator

from mecgym.settings.quantities import read_units
from mecgym.support.checks import (
    LARGEST,
    MAX_USERS,
    InputError,
    check_choice,
    check_count,
    check_flag,
    check_keys,
    check_list,
    check_number,
)

Quantity = float | tuple[float, float]  # fixed, or drawn uniformly between two ends


@dataclass(frozen=True)
class Rule:
    """What a setting means, and how its value is checked and brought to its usual form."""

    meaning: str
    check: Callable[[str, Any], Any]
    unit: str | None = None  # of a number, in SI; "" where it has none
    ranged: bool = False  # whether it may be a range
    per_user: bool = False  # whether it may be a list with an entry for each user

    def apply(self, name: str, value: Any) -> Any:
        """`value` in SI and checked."""
        if self.unit is None:
            return self.check(name, value)
        try:
            return self.check(name, read_units(name, value, self.unit, self.ranged))
        except InputError as error:
            if self.unit == "W" and isinstance(value, int | float) and value < 0:
                raise InputError(
                    f'{error}: a plain number is watts, so write "{value} dBm"'
                ) from None
            raise


def setting(
    meaning: str, check: Callable[[str, Any], Any], default: Any = MISSING, unit: str | None = None
) -> Any:
    """A field with a check of its own."""
    return dataclasses.field(default=default, metadata={"rule": Rule(meaning, check, unit)})


def number(default: Any, unit: str, meaning: str, least: float = 0.0, most: float = LARGEST) -> Any:
    """Declare a setting that holds one number. Users may give it with any usual unit.

    Args:
        default: A number in `unit`, or text with a unit, such as "-30 dB".
        unit: The SI unit that the value is kept in, such as "Hz", "W", "J", "s", "m", "bit",
            "bit/s", "cycle/bit", "dB", "rad", "m/s" or "W/Hz". A plain number or a gain has "".
        meaning: A few words on it, for scenario files.
        least: The lowest value that is allowed.
        most: The highest value that is allowed.

    Returns:
        A dataclass field, whose value is a float.

    Example:
        >>> from dataclasses import dataclass
        >>> from mecgym.settings import BaseScenario, number
        >>> @dataclass(frozen=True, kw_only=True)
        ... class Cell(BaseScenario):
        ...     link_bps: float = number(20e6, "bit/s", "rate of the uplink")
        >>> Cell(link_bps="30 Mbit/s").link_bps
        30000000.0
    """
    return setting(meaning, lambda name, x: check_number(name, x, least, most), default, unit)


def quantity(
    default: Any, unit: str, meaning: str, least: float = 0.0, optional: bool = False
) -> Any:
    """Declare a setting that holds a number, or a range for `draw_quantity` to draw from.

    Args:
        default: A number, a pair of ends, or text such as "100 to 600 KB".
        unit: The SI unit that the value is kept in, as in `number`.
        meaning: A few words on it, for scenario files.
        least: The lowest value that is allowed.
        optional: Whether the setting may be None.

    Returns:
        A dataclass field, whose value is a float or a pair of floats.
    """

    def check(name: str, value: Any) -> Quantity | None:
        if value is None and optional:
            return None
        if not isinstance(value, list | tuple):
            return check_number(name, value, least)
        low, high = (check_number(name, end, least) for end in check_list(name, value, 2, 2))
        if low > high:
            raise InputError(f"{name} must have its lower end first, got {low:g} to {high:g}")
        return low, high

    return dataclasses.field(default=default, metadata={"rule": Rule(meaning, check, unit, True)})


def per_user(
    default: Any, unit: str, meaning: str, least: float = 0.0, most: float = LARGEST
) -> Any:
    """Declare a setting that holds one number for all users, or a list with a number for each.

    Args:
        default: A number or a list, with or without units. With None the setting may stay unset.
        unit: The SI unit that the numbers are kept in, as in `number`.
        meaning: A few words on it, for scenario files.
        least: The lowest value that a user may have.
        most: The highest value that a user may have.

    Returns:
        A dataclass field. Its value is a float or a tuple, and NumPy broadcasts either over users.
    """

    def check(name: str, value: Any) -> float | tuple[float, ...] | None:
        if value is None and default is None:
            return None
        if not isinstance(value, list | tuple | np.ndarray):
            return check_number(name, value, least, most)
        entries = enumerate(check_list(name, value, 1, MAX_USERS))
        return tuple(check_number(f"{name}[{user}]", each, least, most) for user, each in entries)

    # A dataclass refuses a default that could be changed in place.
    default = tuple(default) if isinstance(default, list | np.ndarray) else default
    rule = Rule(meaning, check, unit, per_user=True)
    return dataclasses.field(default=default, metadata={"rule": rule})


def count(default: int, meaning: str, most: int = 2**31) -> Any:
    """Declare a setting that holds a positive whole number.

    Args:
        default: Its value unless another is given.
        meaning: A few words on it, for scenario files.
        most: The highest value that is allowed.

    Returns:
        A dataclass field, whose value is an int.
    """

    def check(name: str, value: Any) -> int:
        whole = isinstance(value, str | float) and re.fullmatch(r" *(\d{1,18})(\.0)? *", str(value))
        return check_count(name, int(whole[1]) if whole else value, 1, most)

    return setting(meaning, check, default)


def flag(default: bool, meaning: str) -> Any:
    """Declare a setting that is true or false.

    Args:
        default: Its value unless another is given.
        meaning: A few words on it, for scenario files.

    Returns:
        A dataclass field, whose value is a bool.
    """
    return setting(meaning, check_flag, default)


def choice(default: str, choices: Collection[str], meaning: str) -> Any:
    """Declare a setting that holds one of a few words.

    Args:
        default: Its value unless another is given.
        choices: The words that are allowed. Write them in small letters, and users may then type
            them in either case.
        meaning: A few words on it, for scenario files.

    Returns:
        A dataclass field, whose value is one of `choices`.
    """
    return setting(meaning, lambda name, value: check_word(name, value, choices), default)


def check_word(what: str, value: Any, choices: Collection[str]) -> str:
    """`check_choice` for a typed word, whose letter case and surrounding spaces do not count."""
    word = value.strip().lower() if isinstance(value, str) else ""
    return check_choice(what, word if word in choices else value, choices)


def section(default: "Settings", meaning: str) -> Any:
    """A field that holds further settings. A dictionary changes the keys that it has."""
    return setting(meaning, lambda name, value: check_section(name, value, default), default)


def part(default: "Settings", meaning: str) -> Any:
    """A section in whose place users may put a function of their own."""

    def check(name: str, value: Any) -> Any:
        return value if callable(value) else check_section(name, value, default)

    return setting(meaning, check, default)


def check_section(name: str, value: Any, default: "Settings") -> "Settings":
    """`value` as settings of the same kind as `default`, which fills in what it leaves out."""
    if isinstance(value, type(default)):
        return value
    if isinstance(value, str):
        value = default._from_text(name, value)
    if not isinstance(value, Mapping):
        kind = type(default).__name__
        raise InputError(f"{name} must be a {kind} or a dictionary, got {value!r:.80}")
    if "custom" in value:
        raise InputError(
            f"{name} was the Python object {value['custom']}, which a file cannot bring back: "
            "build the scenario in Python"
        )
    check_keys(name, value, (), default.rules())
    try:
        return default.replace(**value)
    except InputError as error:
        joint = ": " if str(error).startswith("unknown") else "."
        raise InputError(f"{name}{joint}{error}") from None


def ends(value: Quantity) -> tuple[float, float]:
    """A quantity's lowest and highest value."""
    return value if isinstance(value, tuple) else (value, value)


def draw_quantity(rng: Generator, value: Quantity, shape: int | tuple[int, ...]) -> np.ndarray:
    """Draw independent values, uniformly between the ends of a `quantity` setting.

    A fixed value uses up random numbers too, so changing it to a range shifts no later draw.

    Args:
        rng: The generator to draw from.
        value: The setting's value, which is a number or a pair of ends.
        shape: The shape of the result.

    Returns:
        An array of floats.
    """
    low, high = ends(value)
    return rng.uniform(low, high, shape)


@dataclass(frozen=True, kw_only=True)
class Settings:
    """The base of a scenario and of its sections."""

    def __new__(cls, **values: Any) -> Self:
        for key in values:
            check_choice(f"{cls.__name__} setting", key, cls.rules())
        return super().__new__(cls)

    def __post_init__(self) -> None:
        for name, rule in self.rules().items():
            vars(self)[name] = rule.apply(name, getattr(self, name))

    @classmethod
    @functools.cache
    def rules(cls) -> dict[str, Rule]:
        """Each setting's rule, by name.

        One that only gets another default keeps its rule. A subclass in which an inherited setting
        would have no effect declares it as a ClassVar, and it is then no setting there.
        """
        rules: dict[str, Rule] = {}
        for base in reversed(cls.__mro__):
            for name, field in vars(base).get("__dataclass_fields__", {}).items():
                rules |= {name: field.metadata["rule"]} if field.metadata else {}
        for field in dataclasses.fields(cls):
            if field.name not in rules:
                raise InputError(
                    f"{cls.__name__}.{field.name} needs its unit and meaning: declare it with "
                    "number, quantity, per_user, count, flag or choice from mecgym.settings"
                )
        return {field.name: rules[field.name] for field in dataclasses.fields(cls)}

    def replace(self, **changes: Any) -> Self:
        """Make a copy with other settings.

        Args:
            **changes: Settings and their new values, with or without units. A dictionary for a
                section, such as `tasks`, changes only the keys that it has.

        Returns:
            The copy.

        Raises:
            InputError: If a setting is unknown, or its value has the wrong unit or is out of range.
        """
        for name, value in changes.items():
            current = getattr(self, name, None)
            if isinstance(value, Mapping | str) and isinstance(current, Settings):
                changes[name] = check_section(name, value, current)
        return dataclasses.replace(self, **changes)

    def _from_text(self, name: str, text: str) -> Any:
        """The changes that a formula stands for, in a section that may be written as one."""
        return text

    def to_dict(self) -> dict[str, Any]:
        """Plain values, ready for JSON. A user's own part is recorded by its name alone."""
        return {name: _plain(getattr(self, name)) for name in self.rules()}


def sections_in(value: Any) -> tuple[Settings, ...]:
    """The sections that a setting's value holds: itself, several, or none."""
    items = value if isinstance(value, tuple) else (value,)
    return items if items and isinstance(items[0], Settings) else ()


def leaves(settings: Settings, prefix: str = "") -> Iterator[tuple[str, Rule, Any]]:
    """The path, rule and value of every setting that is no section, as "small_cells[0].kappa"."""
    for key, rule in settings.rules().items():
        value = getattr(settings, key)
        if not sections_in(value):
            yield prefix + key, rule, value
        for index, section in enumerate(sections_in(value)):
            yield from leaves(section, prefix + key + ("." if section is value else f"[{index}]."))


def without_indices(path: str) -> str:
    """A path of `leaves` as it stands for all small cells: "small_cells.kappa"."""
    return re.sub(r"\[\d+\]", "", path)


def _plain(value: Any) -> Any:
    if isinstance(value, Settings):
        return value.to_dict()
    if isinstance(value, tuple):
        return [_plain(item) for item in value]
    if callable(value):
        return {"custom": getattr(value, "__qualname__", type(value).__qualname__)}
    return value
