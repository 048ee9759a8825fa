"""Checks on what a user's problem class declares, before anything is played."""

import dataclasses
import inspect
import re

from mecgym.envs.own.problem import Problem
from mecgym.envs.problem import SEQUENTIAL_TRAINING_KEYS, TRAINING_KEYS
from mecgym.settings.base import BaseScenario
from mecgym.settings.units import check_unit
from mecgym.support.checks import InputError, check_choice, check_keys, check_list

_RESULT_COLUMN = re.compile(
    r"(reference_|oracle_)?cost(_reduction)?|(score|gap|optimality)(_.*)?|method|label|runs?|IQM"
    r"|decision_s|time|latency|energy|episode|slot|(episode_)?lower_bound|env|scenario|suite|seeds"
)


def check_declaration(cls: type[Problem]) -> None:
    """Refuse methods, a scenario, suites, training defaults or measures that could not work."""
    if inspect.isabstract(cls):
        missing = ", ".join(sorted(cls.__abstractmethods__))
        raise InputError(f"{cls.__name__} lacks a method that every problem needs: {missing}")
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
    keys = TRAINING_KEYS + SEQUENTIAL_TRAINING_KEYS * cls.SEQUENTIAL
    check_keys(f"{cls.__name__}.TRAINING", cls.TRAINING, (), keys)
    for name in check_list("MEASURES", cls.MEASURES, 0, 100):
        if not isinstance(name, str) or _RESULT_COLUMN.fullmatch(name):
            raise InputError(f"MEASURES cannot have {name!r}: results have such a column")
