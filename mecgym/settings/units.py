"""What a unit's symbol is worth in SI, or why it cannot be trusted.

A general library reads "Mb" as megabarn, "MW" as megawatt and "cycle" as 2π without a word. These
tables hold only what the field means, and refuse the spellings that it uses for two things.
"""

import math
import re
from contextlib import suppress
from decimal import Decimal

from mecgym.support.checks import InputError


class UnitError(ValueError):
    """Why a text is no quantity of the wanted kind."""


_POWERS = {"f": -15, "p": -12, "n": -9, "u": -6, "m": -3, "c": -2, "k": 3, "M": 6, "G": 9, "T": 12}
_WORDS = {"u": "micro", "m": "milli", "c": "centi", "k": "kilo", "M": "mega", "G": "giga"}


def _prefixed(prefixes: str, *symbols: str, worth: int = 1) -> dict[str, Decimal]:
    """Each symbol, bare and after each prefix, in lower case."""
    starts = {"": 0} | {prefix.lower(): _POWERS[prefix] for prefix in prefixes}
    starts |= {_WORDS[prefix]: _POWERS[prefix] for prefix in prefixes if prefix in _WORDS}
    return {
        start + symbol: Decimal(worth).scaleb(power)
        for start, power in starts.items()
        for symbol in symbols
    }


_BINARY = {"ki": Decimal(2**10), "mi": Decimal(2**20), "gi": Decimal(2**30)}
_CYCLES = ("cycle", "cycles")
_FACTORS = {
    "": {"%": Decimal("0.01")},
    "Hz": _prefixed("kMGT", "hz", "hertz", "cycle/s", "cycles/s"),
    "W": _prefixed("fpnumk", "w", "watt", "watts"),
    "J": _prefixed("numk", "j", "joule", "joules") | _prefixed("mk", "wh", worth=3600),
    "s": _prefixed("num", "s", "sec", "second", "seconds")
    | {"min": Decimal(60), "h": Decimal(3600)},
    "m": _prefixed("ck", "m", "metre", "metres", "meter", "meters"),
    "bit": _prefixed("kMGT", "bit", "bits")
    | _prefixed("kMGT", "byte", "bytes", worth=8)
    | {start + "bit": worth for start, worth in _BINARY.items()}
    | {start + "byte": 8 * worth for start, worth in _BINARY.items()},
    "cycle": _prefixed("kMG", *_CYCLES),
    "dB": {"db": Decimal(1)},
    "rad": dict.fromkeys(("rad", "radian", "radians"), Decimal(1))
    | dict.fromkeys(("deg", "degree", "degrees", "°"), Decimal(math.pi) / 180),
}
_ZERO_DB_W = {"dbm": Decimal("0.001"), "dbmw": Decimal("0.001"), "dbw": Decimal(1)}
# For each unit that may be given in decibels, what 0 of each symbol is worth.
_ZERO_DB = {
    "": {"db": Decimal(1), "dbi": Decimal(1)},
    "W": _ZERO_DB_W,
    "W/Hz": {f"{symbol}/hz": worth for symbol, worth in _ZERO_DB_W.items()},
}

# The kind of quantity that each SI unit measures, and an example for messages.
_KINDS = {
    "": ("a plain number", "0.5"),
    "Hz": ("a frequency", '"10 MHz"'),
    "W": ("a power", '"100 mW" or "20 dBm"'),
    "J": ("an energy", '"50 mJ"'),
    "s": ("a time", '"100 ms"'),
    "m": ("a length", '"500 m"'),
    "bit": ("a size", '"350 KB" or "2.8 Mbit"'),
    "bit/s": ("a rate", '"1 Gbit/s"'),
    "cycle/bit": ("a count of cycles a bit", '"75 cycles/bit"'),
    "cycle": ("a count of cycles", '"500 Mcycles"'),
    "dB": ("a ratio in decibels", '"8 dB"'),
    "rad": ("an angle", '"30 deg"'),
    "m/s": ("a speed", '"20 m/s" or "72 km/h"'),
    "W/Hz": ("a noise density", '"-174 dBm/Hz"'),
}
# Scenarios were declared in degrees, km/h or dBi before mecgym knew these, and still may be.
_FREELY_DECLARED = ("rad", "m/s", "W/Hz", "")


def wanted(unit: str) -> str:
    """How to write a quantity of this SI unit, for a message."""
    kind, example = _KINDS.get(unit, (f"a quantity in {unit}", f'"1 {unit}"'))
    return f"{kind}, such as {example}"


def check_unit(name: str, unit: str | None) -> None:
    """Refuse a setting that is declared in a multiple of an SI unit, as in GHz. Others may pass."""
    for si in _KINDS if unit and unit not in _KINDS else ():
        with suppress(UnitError):
            if (si not in _FREELY_DECLARED or unit == "%") and in_si(Decimal(1), str(unit), si):
                raise InputError(
                    f'{name} must be declared in "{si}", not {unit}: give its default so too'
                )


def in_si(number: Decimal, symbol: str, unit: str) -> float:
    """`number` of `symbol` in `unit`. Decimals make "100 mW" exactly the float 0.1."""
    if not symbol or symbol == unit:
        return float(number)
    symbol = re.sub(r"\s+per\s+", "/", symbol, flags=re.IGNORECASE)
    symbol = re.sub("[µμ]", "u", "".join(symbol.split()))
    symbol = re.sub("(?i)cpu(?=cycle)|(?<=/s)ec(ond)?$|(?<=cycles)/task$", "", symbol)
    if zero_db := _ZERO_DB.get(unit, {}).get(symbol.lower()):
        return float(zero_db * 10 ** (min(number, Decimal(9999)) / 10))
    if (factor := _factor(symbol, unit)) is None:
        raise UnitError(_mismatch(symbol, unit))
    return float(number * factor)


def _factor(symbol: str, unit: str) -> Decimal | None:
    if unit == "bit/s" and (rate := re.fullmatch("([kmgt]?)(b)ps", symbol, re.IGNORECASE)):
        if symbol.endswith("BPS"):
            raise UnitError(_bits_or_bytes(symbol, "/s"))
        symbol = rate[1] + ("bit/s" if rate[2] == "b" else "B/s")
    if "/" in unit:
        parts = zip(symbol.partition("/")[::2], unit.split("/", 1), strict=True)
        above, below = (_factor(*part) for part in parts)
        return None if above is None or below is None else above / below
    if symbol == unit:
        return Decimal(1)
    if unit == "bit" and (size := re.fullmatch("([kmgt]i?)?(b)", symbol, re.IGNORECASE)):
        if size[1] == "m" or symbol in ("gb", "tb") or (symbol.islower() and "i" in symbol):
            raise UnitError(_bits_or_bytes(symbol))
        symbol = (size[1] or "") + ("bit" if size[2] == "b" else "byte")
    if symbol.startswith("mHz") and unit == "Hz":
        raise UnitError("mHz is millihertz: write MHz")
    factors = _FACTORS.get(unit, {})
    if unit in ("W", "J", "s") and symbol.startswith(("M", "P")) and symbol[1:].lower() in factors:
        small = symbol[0].lower() + symbol[1:]
        raise UnitError(f"{symbol} is a huge unit: write {small}, or give the number in {unit}")
    return factors.get(symbol.lower())


def _bits_or_bytes(symbol: str, per: str = "") -> str:
    prefix = re.split("[bB]", symbol)[0].capitalize()
    return f"{symbol} may be bits or bytes: write {prefix}bit{per} or {prefix}B{per}"


def _mismatch(symbol: str, unit: str) -> str:
    if unit == "W" and symbol.lower().endswith("hz") and "/" in symbol:
        return (
            "that is a density, and a power is needed: multiply by the band, so that "
            '-174 dBm/Hz over 1 MHz is "-114 dBm"'
        )
    if unit == "W" and symbol.lower() == "db":
        return "dB is a ratio, and a power is needed: write dBm or dBW"
    for other, (kind, _) in _KINDS.items():
        try:
            fits = _factor(symbol, other) or (other and symbol.lower() in _ZERO_DB.get(other, ()))
        except UnitError:
            fits = True
        if fits:
            return f"that is {kind}, but it must be {wanted(unit)}"
    return f"{symbol!r} is no known unit: give {wanted(unit)}"
