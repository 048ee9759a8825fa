"""The ways in which papers print numbers and ranges, brought to one plain form."""

import re
from decimal import Decimal

_SIGNS = str.maketrans("−–—‑∼～〜≈×·⋅∗", "----~~~~****", "$")
_RAISED = str.maketrans("⁰¹²³⁴⁵⁶⁷⁸⁹⁻⁺", "0123456789-+")
_LATEX = {r"\times": "*", r"\cdot": "*", r"\sim": "~", r"\,": " ", r"\ ": " ", "**": "^"}
_NUMBER = r"\d+(?:\.\d+)?"
_TEN = r"10 ?\^ ?[{(]?([+-]?) ?(\d{1,3}(?:\.\d+)?)(?!\d)[})]?"
_POWER = re.compile(rf"(?<![\d.])(?:({_NUMBER}) ?[*x] ?)?{_TEN}")
_BRACKETS = re.compile(r"U? ?[\[(]([^\[\]()]+)[\])] ?(.*)")
_SCALE = re.compile(rf"[*x]? ?{_TEN} ?(.*)")


def plain_notation(text: str) -> str:
    """`text` with powers of ten as 3e9, a range in brackets as "1 to 5", and ASCII signs."""
    text = text.translate(_SIGNS)
    for command, sign in _LATEX.items():
        text = text.replace(command, sign)
    text = re.sub("[⁰¹²³⁴⁵⁶⁷⁸⁹⁻⁺]+", lambda raised: "^" + raised[0].translate(_RAISED), text)
    text = " ".join(text.split())
    if brackets := _BRACKETS.fullmatch(text):
        inner, rest = brackets.groups()
        inner = inner.replace(",", " to ") if inner.count(",") == 1 else inner
        if scale := _SCALE.fullmatch(rest):  # it is for both ends
            power = f"*10^{scale[1]}{scale[2]}"
            inner, rest = re.sub(_NUMBER, lambda number: number[0] + power, inner), scale[3]
        text = " ".join(f"{inner} {rest}".split())
    text = _POWER.sub(_with_exponent, text)
    return re.sub(r"(^|to |~ ?)([+-]) ", r"\1\2", text)


def _with_exponent(power: re.Match[str]) -> str:
    factor, exponent = power[1] or "1", power[2] + power[3]
    if "." in exponent:
        return f"{Decimal(factor) * 10 ** Decimal(exponent):.17e}"
    return f"{factor}e{exponent}"
