"""Describing how new settings differ from those that a run recorded."""

import json
from collections.abc import Iterator, Mapping
from contextlib import suppress
from typing import Any

from agents.run_folder import RunRecord
from mecgym import InputError
from mecgym.settings.base import BaseScenario


def differences(was: Mapping[str, Any], now: Mapping[str, Any], prefix: str = "") -> Iterator[str]:
    """A phrase for each key whose value has changed."""
    for key in {**was, **now}:
        old, new = was.get(key), now.get(key)
        if isinstance(old, Mapping) and isinstance(new, Mapping):
            yield from differences(old, new, f"{prefix}{key}.")
        elif old != new:
            yield f"{prefix}{key} was {json.dumps(old):.40} and is now {json.dumps(new):.40}"


def scenario_differences(record: RunRecord, scenario: BaseScenario) -> Iterator[str]:
    """How `scenario` differs from the run's. Parts of a user's own compare by their names."""
    was, now = record.scenario, scenario.to_dict()
    # Reading the record back fills in the defaults of keys that the format has gained since.
    with suppress(InputError):
        was = scenario.from_dict(was).to_dict()
    if (
        record.settings.n_users
    ):  # These sizes override the scenario's, so a change there is harmless.
        now["n_users"] = record.n_users
    return differences(was, now, "the scenario's ")
