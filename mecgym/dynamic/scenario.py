"""`DynamicScenario`: a `Scenario` with three dynamics, each of which can be switched off."""

from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np
from numpy.random import Generator

from mecgym.dynamic.instance import RULES, STATE, DynamicSlots
from mecgym.scenarios.episode import draw_episode as draw_static_episode
from mecgym.scenarios.scenario import Scenario
from mecgym.settings.fields import (
    Quantity,
    Settings,
    draw_quantity,
    flag,
    number,
    quantity,
    section,
)
from mecgym.support.checks import SMALLEST
from mecgym.support.jit import leaf
from mecgym.support.memory import ArrayBytes


@dataclass(frozen=True, kw_only=True)
class Batteries(Settings):
    """A finite store of energy, which a device's own computing and transmitting drain."""

    enabled: bool = flag(True, "false gives every device unlimited energy")
    capacity_j: Quantity = quantity((10.0, 30.0), "J", "energy at the start", SMALLEST)
    drop_s: float = number(10.0, "s", "latency charged for a task that cannot be paid for")
    max_price_s_per_j: float = number(4.0, "", "seconds that a joule is worth at saving level 1")


@dataclass(frozen=True, kw_only=True)
class Handovers(Settings):
    """The cost of changing station."""

    enabled: bool = flag(True, "false makes changing station free")
    interruption_s: float = number(0.05, "s", "latency charged for a change of station")


@dataclass(frozen=True, kw_only=True)
class Bursts(Settings):
    """Memory in the outside world: tasks come in bursts, and shadowing lingers."""

    enabled: bool = flag(True, "false draws tasks and shadowing anew in every slot")
    mean_on_slots: float = number(10.0, "", "mean length of a burst, with a task a slot", least=1)
    mean_off_slots: float = number(10.0, "", "mean length of a pause, with no tasks", least=1)
    shadowing_correlation: float = number(0.95, "", "correlation with the slot before", most=1)


@dataclass(frozen=True, kw_only=True)
class DynamicScenario(Scenario):
    """How episodes of `MEC-Dynamic-v0` are drawn: a network with batteries, handovers and bursts.

    Each of the three can be switched off with its `enabled`, and the preset `static` switches all
    of them off.
    """

    FORMAT: ClassVar[str] = "mecgym-dynamic-scenario/1"
    PRESETS: ClassVar[dict[str, dict[str, Any]]] = {
        "default": {},
        "static": {name: {"enabled": False} for name in ("batteries", "handovers", "bursts")},
    }

    batteries: Batteries = section(Batteries(), "finite batteries")
    handovers: Handovers = section(Handovers(), "the cost of changing station")
    bursts: Bursts = section(Bursts(), "bursty arrivals and lingering shadowing")

    @property
    def array_bytes(self) -> ArrayBytes:
        static, state = super().array_bytes, self.n_users * STATE.itemsize
        slot = static.slot + RULES.itemsize + state
        # The states are made when the static draws have freed their temporary arrays.
        return ArrayBytes(slot, static.drawing - state, state=state)


def draw_episode(scenario: DynamicScenario, rng: Generator) -> DynamicSlots:
    """The outside world of an episode. Every slot's battery and station are the initial ones."""
    batteries, handovers, bursts = scenario.batteries, scenario.handovers, scenario.bursts
    slots = draw_static_episode(scenario, rng, bursts.enabled * bursts.shadowing_correlation)
    n_slots, n_users = slots.users.shape
    # From the static draws' own stream only if a dynamic is on, so that without any the episodes
    # are the association environment's, one after another.
    capacity_j = np.full(n_users, np.inf)
    if batteries.enabled:
        capacity_j = draw_quantity(rng, batteries.capacity_j, n_users)
    first = np.empty(n_users, STATE)
    first["battery_j"] = first["capacity_j"] = capacity_j
    first["station"], first["bursting"] = slots.gains[0].argmax(axis=1), 1
    state = np.tile(first.view(np.float64), n_slots).view(STATE).reshape(n_slots, n_users)
    if bursts.enabled:
        stop, start = 1 / bursts.mean_on_slots, 1 / bursts.mean_off_slots
        _run_bursts(rng.random((n_slots, n_users)), stop, start, slots.users, state)

    handover_s = handovers.enabled * handovers.interruption_s
    max_price = batteries.enabled * batteries.max_price_s_per_j
    rules = np.array([(handover_s, batteries.drop_s, max_price, 0, scenario.n_slots)], RULES)
    rules = rules.repeat(n_slots)
    rules["slots_left"] = np.arange(n_slots)[::-1]
    return DynamicSlots(*slots, rules, state)


@leaf
def _run_bursts(
    lots: np.ndarray, stop: float, start: float, users: np.ndarray, state: np.ndarray
) -> None:
    """Run each user's on-off chain from its stationary law, and empty the tasks in its pauses."""
    for n in range(lots.shape[1]):
        on = lots[0, n] < start / (start + stop)
        for t in range(lots.shape[0]):
            if t > 0 and lots[t, n] < (stop if on else start):
                on = not on
            state[t, n].bursting = on
            users[t, n].task_bits *= on
