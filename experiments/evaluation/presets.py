"""How a scenario differs from a preset, and how a heading names it."""

from collections.abc import Mapping
from typing import Any

from mecgym.envs.registry import problem_of
from mecgym.settings.base import BaseScenario

MAX_SETTINGS_NAMED = 3


def changed_settings(original: Mapping[str, Any], scenario: BaseScenario) -> list[str]:
    """The settings in which `scenario` differs from `original`, which is a scenario's `to_dict`.

    The name is only a label, so it never counts. An episode's length counts only where actions
    affect later slots: elsewhere every suite plays shorter episodes than its preset has.
    """
    current = scenario.to_dict()
    ignored = {"name"} if problem_of(scenario).SEQUENTIAL else {"name", "n_slots"}
    keys = [key for key in {**original, **current} if key not in ignored]
    return [key for key in keys if original.get(key) != current.get(key)]


def scenario_heading(scenario: BaseScenario) -> str:
    """The scenario's name, with any changes to a preset, as in "paper (changed: n_users)"."""
    named_as_preset = scenario.name in problem_of(scenario).SCENARIO.PRESETS
    changes = _changes_to(scenario.name, scenario) if named_as_preset else []
    return f"{scenario.name} (changed: {short_list(changes)})" if changes else scenario.name


def short_list(settings: list[str]) -> str:
    """The first few of `settings`, and how many more there are."""
    more = len(settings) - MAX_SETTINGS_NAMED
    return ", ".join(settings[:MAX_SETTINGS_NAMED]) + (f" and {more} more" if more > 0 else "")


def _changes_to(preset: str, scenario: BaseScenario) -> list[str]:
    return changed_settings(problem_of(scenario).SCENARIO.load(preset).to_dict(), scenario)
