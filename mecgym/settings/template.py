"""A scenario as a commented TOML file, with every setting's meaning and unit."""

import inspect
import json
import textwrap
from collections.abc import Iterator, Sequence
from typing import Any

from mecgym.settings.base import BaseScenario
from mecgym.settings.fields import Rule, Settings, sections_in
from mecgym.settings.quantities import write_quantity
from mecgym.support.checks import InputError

_WIDTH = 100
_VALUE_WIDTH = 38
_GUIDE = (
    'A quantity is a plain SI number, or has a unit: "10 MHz", "-110 dBm", "350 KB" (KB is 8,000 '
    'bits, kb is 1,000). Those marked ~ may be a range, drawn uniformly: "100 to 600 KB". A '
    'setting that is left out keeps its value in the preset that extends = "NAME" names, or else '
    "in default."
)


def scenario_text(scenario: BaseScenario, notes: Sequence[str] = ()) -> str:
    """TOML that loads as `scenario`, under a comment of `notes`."""
    head = [line for note in (*notes, _GUIDE) for line in _comment(note)]
    return "\n".join([*head, "", f'format = "{scenario.FORMAT}"', *_table(scenario, ""), ""])


def _table(settings: Settings, prefix: str) -> Iterator[str]:
    values = {key: getattr(settings, key) for key in settings.rules()}
    for key, rule in settings.rules().items():
        if not sections_in(values[key]):
            yield from _entry(key, values[key], rule)
    for key, rule in settings.rules().items():
        for index, section in enumerate(sections_in(values[key])):
            yield ""
            if index == 0:
                yield from _comment(_about(section, rule))
            yield f"[{prefix}{key}]" if section is values[key] else f"[[{prefix}{key}]]"
            yield from _table(section, f"{prefix}{key}.")


def _about(section: Settings, rule: Rule) -> str:
    own = vars(type(section)).get("__doc__")
    return inspect.cleandoc(own).split("\n\n")[0] if own else rule.meaning


def _entry(key: str, value: Any, rule: Rule) -> Iterator[str]:
    if callable(value):
        raise InputError(f"{key} is a Python object, which a file cannot hold")
    meaning = ("~ " if rule.ranged else "") + rule.meaning
    meaning += "; one for all, or a list with one for each user" * rule.per_user
    if value is None:
        yield from _comment(f"{key} is not set: {meaning}")
    elif isinstance(value, tuple) and value and isinstance(value[0], tuple):
        yield from _comment(meaning)
        yield from (f"{key} = [", *(f"  {_plain(item)}," for item in value), "]")
    else:
        if rule.unit and (rule.ranged or isinstance(value, float)):
            value = write_quantity(value, rule.unit)
        elif rule.unit and rule.per_user:
            value = [write_quantity(each, rule.unit) for each in value]
        line = f"{key} = {_plain(value)}"
        whole = f"{line:<{_VALUE_WIDTH}} # {meaning}"
        yield from [whole] if len(whole) <= _WIDTH else [*_comment(meaning), line]


def _plain(value: Any) -> str:
    # JSON's numbers, lists and strings are TOML's too, but for the character DEL.
    return json.dumps(value, ensure_ascii=False).replace("\x7f", r"\u007f")


def _comment(text: str) -> list[str]:
    printable = "".join(each if each.isprintable() else " " for each in text)
    return textwrap.wrap(printable, _WIDTH, initial_indent="# ", subsequent_indent="# ")
