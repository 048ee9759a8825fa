"""The settings of `backlog-aware` and `rollout`: stored for a preset, and else searched for."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from baselines.memo import per_scenario
from baselines.queueing.rule import Charges, choose
from baselines.search import minimise
from mecgym import InputError, QueueingInstance, QueueingScenario
from mecgym.queueing.actions import plans_of
from mecgym.queueing.layout import QueueingSlots
from mecgym.queueing.problem import Queueing
from mecgym.queueing.routes import count_routes
from mecgym.settings.base import ScenarioSource
from mecgym.support import seeds

GENERATIONS = 12
# A search plays about this many slots × users × routes for each set of charges that it tries.
SAMPLE_SIZE = 200_000
MAX_EPISODES, SHORTEST_SAMPLE_SLOTS, MAX_SAMPLE_SLOTS = 24, 20, 2500
# Later tasks meet a task while it is in the system, and mostly in the first part of that time.
HORIZON_PER_DELAY, MAX_HORIZON = 0.7, 20
USUAL_DELAY_SLOTS = 7


class Tuning(NamedTuple):
    """What suits one scenario."""

    charges: Charges
    horizon: int  # the slots of arrivals that `rollout` samples


# What `mecgym bench backlog` finds, in a longer search.
PRESETS = {
    "default": Tuning(Charges(0.88, 0.17, 5.76, 1.82, 0.11), 4),
    "three-cells": Tuning(Charges(1.82, 0.17, 4.65, 1.62, -0.01), 4),
    "overload": Tuning(Charges(0.59, 0.27, 21.5, 6.96, 0.27), 5),
    "tang-wong": Tuning(Charges(1.0, 1.11, 1.65, 0.23, 0.12), 4),
}


def nearest_preset(instance: QueueingInstance) -> Tuning:
    """The tuning of the preset that is most like the instance's network."""
    if instance.link_bps:
        return PRESETS["tang-wong"]
    if instance.n_small_cells > 1:
        return PRESETS["three-cells"]
    return PRESETS["overload" if instance.arrival_probability >= 0.4 else "default"]


def scenario_of(instance: QueueingInstance, source: ScenarioSource) -> QueueingScenario:
    """The scenario that `source` stands for, unless the instance cannot have come from it."""
    scenario = QueueingScenario.load(source)
    for name in ("n_users", "n_stations", "n_slots", "slot_s", "arrival_probability"):
        if getattr(scenario, name) != getattr(instance, name):
            raise InputError(
                f"scenario has {name} = {getattr(scenario, name)}, but the instance has "
                f"{getattr(instance, name)}: pass scenario=env.unwrapped.scenario"
            )
    return scenario


@per_scenario
def tuning_for(scenario: QueueingScenario) -> Tuning:
    """The same every time for one scenario. Unless that is a preset, it takes some seconds."""
    if preset := _preset_of(scenario):
        return PRESETS[preset]
    starts = [tuning.charges for tuning in PRESETS.values()]
    size = int(SAMPLE_SIZE / slowness(scenario))
    return _sample_of(scenario, size, MAX_EPISODES).tune(starts, GENERATIONS)


@per_scenario
def rough_delay_slots(scenario: QueueingScenario) -> float:
    """A task's mean delay, from one short episode and without tuning."""
    if preset := _preset_of(scenario):
        # The stored horizon came from the delay, so it gives that back.
        return (PRESETS[preset].horizon - 0.5) / HORIZON_PER_DELAY
    return _sample_of(scenario, SAMPLE_SIZE // 10, 1).delay_slots(PRESETS["default"].charges)


def slowness(scenario: QueueingScenario) -> float:
    """How much longer a task takes to simulate than in the presets, because it stays longer."""
    return max(rough_delay_slots(scenario) / USUAL_DELAY_SLOTS, 1)


def horizon_for(delay_slots: float) -> int:
    return min(max(math.ceil(HORIZON_PER_DELAY * delay_slots), 1), MAX_HORIZON)


def _sample_of(scenario: QueueingScenario, size: int, most_episodes: int) -> "Sample":
    n_routes = count_routes(scenario.n_stations - 1, scenario.macro_tier)
    n_slots = max(size // (scenario.n_users * n_routes), SHORTEST_SAMPLE_SLOTS)
    n_slots = min(n_slots, MAX_SAMPLE_SLOTS)
    n_episodes = min(max(n_slots // scenario.n_slots, 1), most_episodes)
    return Sample(scenario, n_episodes, min(n_slots, scenario.n_slots))


def describe(scenario: QueueingScenario) -> str:
    """How the rules were tuned for `scenario`, for a table's notes."""
    if preset := _preset_of(scenario):
        return f"tuned for the {preset} preset"
    charges = tuning_for(scenario).charges._asdict()
    listed = ", ".join(f"{name} {charge:g}" for name, charge in charges.items())
    return f"tuned for this scenario on validation seeds ({listed})"


def _preset_of(scenario: QueueingScenario) -> str | None:
    """The preset that differs from `scenario` in no more than its name and its length."""
    plain = {"name": "plain", "n_slots": 1}
    given = scenario.replace(**plain)
    return next((n for n in PRESETS if QueueingScenario.load(n).replace(**plain) == given), None)


class Sample:
    """Validation episodes. They are played on their arrays: instances take ten times as long."""

    def __init__(self, scenario: QueueingScenario, n_episodes: int, n_slots: int) -> None:
        """Episodes are drawn whole and then cut, since a user's task model may have one length."""
        self._problem, self._slot_s = Queueing(scenario), scenario.slot_s
        rngs = (np.random.default_rng(seeds.VALIDATION + episode) for episode in range(n_episodes))
        drawn = zip(*(self._problem.draw_episode(scenario, rng) for rng in rngs), strict=True)
        arrays = [np.stack([array[:n_slots] for array in each], axis=1) for each in drawn]
        self._slots = [QueueingSlots(*slot) for slot in zip(*arrays, strict=True)]
        self._slots[-1].rules["slots_left"] = 1  # so that its queues are played out

    def tune(self, starts: Sequence[Charges], generations: int) -> Tuning:
        """Search from the best of `starts`. A charge has no limits, and may be negative."""
        found = minimise(
            lambda point: self.mean_per_task("cost", Charges(*point)), starts, generations
        )
        charges = Charges(*found)
        return Tuning(charges, horizon_for(self.delay_slots(charges)))

    def delay_slots(self, charges: Charges) -> float:
        """A task's mean delay under `backlog-aware`."""
        return self.mean_per_task("latency_s", charges) / self._slot_s

    def mean_per_task(self, measure: str, charges: Charges) -> float:
        """The mean over tasks of "cost" or "latency_s", under `backlog-aware`."""
        state, step = self._problem.first_state(self._slots[0]), self._problem.step_batch
        totals = np.array(
            [
                step(slot, state, plans_of(choose(slot, state, charges, True)))
                for slot in self._slots
            ]
        )
        n_tasks = (totals["finished"] + totals["dropped"]).sum()
        return float(totals[measure].sum() / max(n_tasks, 1))
