"""Quantities as people write them, "10 MHz" or "100 to 600 KB", read into SI and written back."""

import math
import re
from decimal import Decimal
from typing import Any

from mecgym.settings.notation import plain_notation
from mecgym.settings.units import UnitError, in_si, wanted
from mecgym.support.checks import InputError

_LONGEST = 100  # characters

_AMOUNT = r"([+-]?(?:\d+(?:_\d+)*(?:\.\d+|\.(?!\.))?|\.\d+)(?:[eE][+-]?\d{1,3})?)\s*([^\d.,+~-]*?)"
_FIXED = re.compile(_AMOUNT)
_RANGE = re.compile(rf"{_AMOUNT}\s*(to|\.{{2,3}}|-|~)\s*{_AMOUNT}")

# The symbols that a number is written with, largest first.
_SYMBOLS = {
    "Hz": ("GHz", "MHz", "kHz", "Hz"),
    "W": ("W", "mW"),
    "J": ("J", "mJ"),
    "s": ("s", "ms"),
    "bit": ("MB", "KB", "bit"),
    "bit/s": ("Gbit/s", "Mbit/s", "kbit/s", "bit/s"),
    "cycle/bit": ("cycles/bit",),
    "rad": ("deg",),
    "cycle": ("Gcycles", "Mcycles", "cycles"),
}


def read_units(name: str, value: Any, unit: str, ranged: bool = False, depth: int = 2) -> Any:
    """`value` with each text in it as a number in `unit`. What is no text is left to its check."""
    if isinstance(value, str):
        try:
            return _read(value, unit, ranged)
        except UnitError as error:
            raise InputError(f"{name} cannot be {value!r:.80}: {error}") from None
    if not isinstance(value, list | tuple) or depth == 0:
        return value
    items = [read_units(name, item, unit, depth=depth - 1) for item in value]
    if unit and len(set(map(_has_symbol, value))) == 2:
        advice = "both numbers a unit, or neither" if len(value) == 2 else "all a unit, or none"
        raise InputError(f"{name} cannot be {value!r:.80}: give {advice}")
    return items


def _has_symbol(value: Any) -> bool:
    return isinstance(value, str) and not plain_notation(value[:_LONGEST])[-1:].isdigit()


def _read(text: str, unit: str, ranged: bool) -> float | tuple[float, float]:
    if len(" ".join(text.split())) > _LONGEST:
        raise UnitError(f"give {wanted(unit)}")
    text = plain_notation(text)
    if fixed := _FIXED.fullmatch(text):
        return in_si(Decimal(fixed[1]), fixed[2], unit)
    if "," in text:
        raise UnitError(
            "a comma may mark decimals or thousands: write 1.5 or 1500"
            + (', and a range as "1 to 5"' if ranged else "")
        )
    if not (span := _RANGE.fullmatch(text)):
        raise UnitError(f"give {wanted(unit)}")
    low, low_symbol, joint, high, symbol = span.groups()
    if not ranged:
        lost = low == "10" and joint == "-"  # as copying 10⁻¹³ gives
        raise UnitError("it takes one value here, not a range" + f": write 10^-{high}" * lost)
    if not low_symbol and (power := _lone_power(low, high)):
        both, apart = (f"{low}e{each} to {high} {symbol}".strip() for each in (power, 0))
        raise UnitError(f'the power of ten may be meant for both ends: write "{both}" or "{apart}"')
    # "10-28" is what copying 10⁻²⁸ gives.
    if not symbol and (low_symbol or (joint == "-" and "e" not in low)):
        raise UnitError('write a range as "1 to 5", with any unit last, and a power of ten as 1e-5')
    return in_si(Decimal(low), low_symbol or symbol, unit), in_si(Decimal(high), symbol, unit)


def _lone_power(low: str, high: str) -> int:
    """The exponent of a range's upper end, if the lower has none and could share it; or else 0."""
    factor, _, exponent = high.lower().partition("e")
    could = exponent and "e" not in low.lower() and 0 < Decimal(low) < Decimal(factor)
    return int(exponent) if could and abs(int(exponent)) > 1 else 0


def write_quantity(value: float | tuple[float, float], unit: str) -> str:
    """A number or a range with a handy unit. `read_units` gives back exactly `value`."""
    if not isinstance(value, tuple):
        return " ".join(_written(value, unit)).strip()
    (low, low_symbol), (high, symbol) = (_written(end, unit) for end in value)
    low += "e0" * bool(_lone_power(low, high))
    first = low if low_symbol == symbol else f"{low} {low_symbol}"
    return f"{first} to {high} {symbol}".strip()


def _written(value: float, unit: str) -> tuple[str, str]:
    if unit in ("W", "W/Hz") and 0 < value < 1e-6:
        level, symbol = f"{10 * math.log10(value) + 30:.6g}", unit.replace("W", "dBm")
        if in_si(Decimal(level), symbol, unit) == value:
            return level, symbol
    for symbol in _SYMBOLS.get(unit, ()):
        number = f"{value / in_si(Decimal(1), symbol, unit):.12g}"
        if abs(float(number)) >= 1 and in_si(Decimal(number), symbol, unit) == value:
            return number, symbol
    return repr(float(value)).removesuffix(".0"), unit
