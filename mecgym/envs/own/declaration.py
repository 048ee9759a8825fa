"""Checks on what a user's problem class declares, before anything is played."""

import dataclasses
import re
from collections.abc import Mapping
from typing import Any

from mecgym.envs.measures import Measure
from mecgym.envs.own.methods import overrides
from mecgym.envs.own.problem import Problem
from mecgym.envs.problem import SEQUENTIAL_TRAINING_KEYS, TRAINING_KEYS
from mecgym.settings.base import BaseScenario
from mecgym.settings.units import check_unit
from mecgym.support.checks import (
    LARGEST,
    InputError,
    check_choice,
    check_count,
    check_keys,
    check_list,
    check_number,
    check_text,
)

_RESULT_COLUMN = re.compile(
    r"(reference_|oracle_)?cost(_reduction)?|(score|gap|optimality)(_.*)?|method|label|runs?|IQM"
    r"|decision_s|time|latency|energy|episode|slot|(episode_)?lower_bound|env|scenario|suite|seeds"
)


def check_declaration(cls: type[Problem]) -> None:
    """Refuse methods, a scenario, suites, training defaults or measures that could not work."""
    missing = list(cls.__abstractmethods__)
    if not (overrides(cls, "cost") or overrides(cls, "utility")):
        missing.append("cost (or utility)")
    if not (overrides(cls, "draw") or overrides(cls, "draw_slots")):
        missing.append("draw")
    if missing:
        listed = ", ".join(sorted(missing))
        raise InputError(f"{cls.__name__} lacks a method that every problem needs: {listed}")
    kind = getattr(cls, "SCENARIO", None)
    if not (isinstance(kind, type) and issubclass(kind, BaseScenario)):
        raise InputError(f"{cls.__name__}.SCENARIO must be a subclass of settings.BaseScenario")
    fields = {field.name: field for field in dataclasses.fields(kind)}
    for name, value in vars(kind).items():
        if isinstance(value, dataclasses.Field) or (
            name in fields and "__dataclass_fields__" not in vars(kind)
        ):
            raise InputError(
                f"{kind.__name__}.{name} takes effect only as an annotated field, under "
                "@dataclass(frozen=True, kw_only=True)"
            )
    for name, rule in kind.rules().items():
        if hasattr(BaseScenario, name) and name not in (*BaseScenario.rules(), "n_stations"):
            raise InputError(f"{kind.__name__}.{name} hides a name of mecgym's: choose another")
        check_unit(f"{kind.__name__}.{name}", rule.unit)
    for suite, preset in cls.SUITES.items():
        check_choice(f"preset of the suite {suite}", preset, kind.PRESETS)
    if cls.SUITE_EPISODES is not None:
        check_count(f"{cls.__name__}.SUITE_EPISODES", cls.SUITE_EPISODES, most=100_000)
    keys = TRAINING_KEYS + SEQUENTIAL_TRAINING_KEYS * cls.SEQUENTIAL
    check_keys(f"{cls.__name__}.TRAINING", cls.TRAINING, (), keys)
    _check_measures(cls)


def _check_measures(cls: type[Problem]) -> None:
    measures = cls.MEASURES
    names = list(measures) if isinstance(measures, Mapping) else measures
    for name in check_list("MEASURES", names, 0, 100):
        is_objective = name == "utility" and not overrides(cls, "cost")
        if not isinstance(name, str) or _RESULT_COLUMN.fullmatch(name) or is_objective:
            raise InputError(f"MEASURES cannot have {name!r}: results have such a column")
        if isinstance(measures, Mapping):
            _check_rule(f"{cls.__name__}.MEASURES[{name!r}]", measures[name], cls.SCENARIO)


def _check_rule(where: str, given: Any, scenario: type[BaseScenario]) -> None:
    if not (isinstance(given, tuple) and len(given) <= len(Measure._fields)):
        raise InputError(f'{where} must be like mecgym.Measure("W", "mean"), got {given!r:.80}')
    rule = Measure(*given)
    check_text(f"the unit of {where}", rule.unit)
    check_text(f"the meaning of {where}", rule.meaning)
    check_choice(f"way to report {where}", rule.over, ("sum", "mean"))
    if isinstance(rule.limit, str):
        numbers = [name for name, each in scenario.rules().items() if each.unit is not None]
        fixed = [name for name in numbers if not scenario.rules()[name].ranged]
        check_choice(f"setting for the limit of {where}", rule.limit, fixed)
    elif rule.limit is not None:
        check_number(f"the limit of {where}", rule.limit, -LARGEST)
