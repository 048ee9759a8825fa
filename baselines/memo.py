"""Remembering slow work that depends on a scenario alone, such as tuning a rule for it."""

import functools
from collections import deque
from collections.abc import Callable
from contextlib import suppress
from typing import TypeVar

from mecgym.settings.base import BaseScenario

ScenarioT = TypeVar("ScenarioT", bound=BaseScenario)
Result = TypeVar("Result")

SCENARIOS_KEPT = 8


def per_scenario(function: Callable[[ScenarioT], Result]) -> Callable[[ScenarioT], Result]:
    """Like `functools.lru_cache`, which will not do because a user's own parts may have no hash."""
    results: deque[tuple[ScenarioT, Result]] = deque(maxlen=SCENARIOS_KEPT)

    @functools.wraps(function)
    def remembering(scenario: ScenarioT) -> Result:
        for known, result in list(results):
            with suppress(ValueError):  # parts that hold arrays cannot be compared
                if known is scenario or known == scenario:
                    return result
        result = function(scenario)
        results.appendleft((scenario, result))
        return result

    return remembering
