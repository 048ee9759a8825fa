"""Tuning `backlog-aware` and `rollout` for each queueing preset, on validation episodes."""

from typing import Any

from baselines.queueing.rule import NO_CHARGES, Charges
from baselines.queueing.tuning import Sample
from mecgym import QueueingScenario

USERS, GENERATIONS = 2000, 24  # the users are counted over all episodes
STARTS = [Charges(1.0, 0.1, 3.0, 1.0, 0.1), Charges(1.0, 0.3, 10.0, 3.0, 0.3)]


def measure(quick: bool) -> list[dict[str, Any]]:
    """The charges and the horizon that the search finds, and the cost with and without charges."""
    rows = []
    for preset in QueueingScenario.PRESETS:
        scenario = QueueingScenario.load(preset).replace(**{"n_slots": 5} if quick else {})
        sample = Sample(scenario, 1 if quick else USERS // scenario.n_users, scenario.n_slots)
        charges, horizon = sample.tune(STARTS, 1 if quick else GENERATIONS)
        costs = {"without": sample.mean_per_task("cost", NO_CHARGES)}
        costs["cost a task"] = sample.mean_per_task("cost", charges)
        rows.append({"preset": preset, **charges._asdict(), "horizon": horizon, **costs})
    return rows
