"""`Variation`: a scenario at each value of one setting, and the axis that shows those values."""

import math
import re
from collections.abc import Sequence
from decimal import Decimal
from typing import Any, NamedTuple

from experiments.evaluation.columns import handy_unit, title_of
from experiments.evaluation.curves.values import read_vary, symbol_of
from experiments.evaluation.suites import Suite, choose_suite
from mecgym import InputError
from mecgym.settings.base import BaseScenario
from mecgym.settings.fields import Rule, Settings, leaves, sections_in, without_indices
from mecgym.settings.units import in_si
from mecgym.support.checks import blaming, check_choice

# What an axis calls these settings, and a setting's section.
_TITLES = {"n_users": "number of users", "n_slots": "slots in an episode", "task_bits": "task size"}
_SECTION_TITLES = {"tasks": "", "users": "user", "small_cells": "small cell"}


class Variation(NamedTuple):
    """Each list has an entry for each point."""

    setting: str  # a path, such as "macro.bandwidth_hz"
    values: list[Any]  # in SI, and ready for JSON
    suites: list[Suite]
    title: str  # the setting in words
    labels: list[str]  # the values for a reader, with their unit
    positions: list[float] | None = None  # on the axis; None if the values are not numbers
    axis_label: str = ""


def vary_suite(suite: Suite, vary: Any, fixed: Sequence[str] = ()) -> Variation:
    """Check every value of `vary` on the suite. All points have its seeds.

    `fixed` names the settings that another option has given a value.
    """
    with blaming("vary"):
        setting, given = read_vary(vary)
        rules = _rules_by_path(suite.scenario)
        setting = {path.lower(): path for path in rules}.get(setting.lower(), setting)
        if setting not in rules:  # A city has thousands of paths with an index.
            check_choice("setting", setting, [path for path in rules if "[" not in path])
        if setting in fixed:
            raise InputError(f"{setting} is also given one value: leave that out")
        suites = [_suite_at(suite, setting, value) for value in given]
    values = [_value_in(each.scenario, setting, x) for each, x in zip(suites, given, strict=True)]
    variation = _with_axis(Variation(setting, values, suites, "", []), rules[setting], given)
    for index, label in enumerate(variation.labels):
        if label in variation.labels[:index] or suites[index] in suites[:index]:
            raise InputError(f"vary: {setting} has the value {label} twice")
    return variation


def _rules_by_path(scenario: BaseScenario) -> dict[str, Rule | None]:
    """Every setting, for one small cell and for all of them. A section has no rule."""
    rules: dict[str, Rule | None] = {}
    for path, rule, _ in leaves(scenario):
        for each in (without_indices(path), path):
            rules |= dict.fromkeys(each[: dot.start()] for dot in re.finditer(r"\.", each))
            rules[each] = rule
    del rules["name"]
    return rules


def with_value(scenario: BaseScenario, setting: str, value: Any) -> BaseScenario:
    """A copy of the scenario in which the setting at this path has another value."""
    return scenario.replace(**_changes(scenario, setting, value))


def _suite_at(suite: Suite, setting: str, value: Any) -> Suite:
    with blaming(f"{setting} = {value!s:.80}"):
        scenario = with_value(suite.scenario, setting, value)
        point = choose_suite(scenario=scenario, episodes=suite.n_episodes, slots=scenario.n_slots)
        point.make_env()  # The problem, or this machine's memory, may refuse it too.
    return point


def _changes(settings: Settings, path: str, value: Any) -> dict[str, Any]:
    """The arguments of `replace` that set the value at `path`."""
    head, _, rest = path.partition(".")
    name, _, index = head.removesuffix("]").partition("[")
    if not (rest or index):
        return {name: value}
    sections = sections_in(current := getattr(settings, name))
    changed = [
        (_changes(section, rest, value) if rest else value) if index in ("", str(place)) else {}
        for place, section in enumerate(sections)
    ]
    return {name: changed if isinstance(current, tuple) else changed[0]}


def _value_in(scenario: BaseScenario, path: str, given: Any) -> Any:
    """The setting as the scenario has read it. A number of sections stays that number."""
    value: Any = scenario.to_dict()
    for key in re.findall(r"\w+", path):
        if isinstance(value, list):
            value = value[int(key)] if key.isdigit() else value[0][key]
        else:
            value = value[key]
    return len(value) if isinstance(value, list) and isinstance(given, int) else value


def _with_axis(variation: Variation, rule: Rule | None, given: list[Any]) -> Variation:
    """Add what readers see. A range stands at its middle, and other values stand in a row."""
    unit, ranged = (rule.unit or "", rule.ranged) if rule else ("", False)
    *sections, name = variation.setting.split(".")
    words = [*(_SECTION_TITLES.get(each, each) for each in sections), _TITLES.get(name, name)]
    title = title_of(" ".join(words), unit)
    ends = [value if ranged and isinstance(value, list) else [value] for value in variation.values]
    if not all(type(end) in (int, float) for pair in ends for end in pair):
        labels = [_word(value) for value in given]
        return variation._replace(title=title, labels=labels, axis_label=title)

    symbols = {symbol_of(value) for value in given}
    if rule and rule.unit is not None and len(symbols) == 1 and (symbol := symbols.pop()):
        ends = [[_in_symbol(end, symbol, unit) for end in pair] for pair in ends]
    else:
        factor, symbol = handy_unit(unit, (pair[-1] for pair in ends)) if unit else (1.0, "")
        ends = [[factor * end for end in pair] for pair in ends]
    labels = [f"{' to '.join(f'{end:z.10g}' for end in pair)} {symbol}".strip() for pair in ends]
    middles = [sum(pair) / len(pair) for pair in ends]
    if len(set(middles)) < len(middles):
        return variation._replace(title=title, labels=labels, axis_label=title)
    axis_label = "mean " * (max(map(len, ends)) > 1) + title + f" ({symbol})" * bool(symbol)
    return variation._replace(title=title, labels=labels, positions=middles, axis_label=axis_label)


def _in_symbol(value: float, symbol: str, unit: str) -> float:
    """An SI value in the unit that the user wrote. In decibels, 0 stands for more than nothing."""
    if zero_db := in_si(Decimal(0), symbol, unit):
        return round(10 * math.log10(value / zero_db), 9)
    return value / in_si(Decimal(1), symbol, unit)


def _word(value: Any) -> str:
    return str(value).lower() if isinstance(value, bool) else getattr(value, "__name__", str(value))
