"""`QueueingScenario`: a two-tier network in which tasks arrive at random, and have deadlines."""

from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np
from numpy.random import Generator

from mecgym.queueing.layout import ROUTE_PLAN, RULES, TASK, QueueingSlots
from mecgym.scenarios.episode import draw_episode as draw_network
from mecgym.scenarios.parts import MobilityModel, Walk
from mecgym.scenarios.scenario import Scenario
from mecgym.settings.fields import (
    Quantity,
    choice,
    draw_quantity,
    ends,
    flag,
    number,
    part,
    quantity,
    setting,
)
from mecgym.support.checks import SMALLEST, InputError, check_number
from mecgym.support.memory import ArrayBytes

MAX_DEADLINE_SLOTS = 100_000


def check_link(name: str, value: Any) -> float | None:
    """Return a fixed link's rate, or None for the radio. TOML has no None, so it uses false."""
    if value is None or value is False:
        return None
    return check_number(f"{name} (false for the radio)", value, SMALLEST)


def check_macro_tier(macro_tier: bool, n_cells: int) -> None:
    """Refuse a network that has no server."""
    if not (macro_tier or n_cells):
        raise InputError("macro_tier = false needs a small cell: no route would be left")


def whole_slots(seconds: Any, slot_s: float) -> np.ndarray:
    """Count the slots that fit in `seconds`. The margin is needed because 0.3 / 0.1 < 3."""
    return (np.asarray(seconds) / slot_s + 1e-9).astype(np.int64)


@dataclass(frozen=True, kw_only=True)
class QueueingScenario(Scenario):
    """How episodes of `MEC-Queueing-v0` are drawn: tasks arrive at random, and have deadlines.

    `deadline_s` may be from one slot to 100,000 slots, and a range is drawn for each task.
    `band_sharing` can only be "senders". The defaults of `mobility.step_m` and
    `shadowing_correlation` suit a slot of 0.1 s, so change them together with `slot_s`.
    """

    FORMAT: ClassVar[str] = "mecgym-queueing-scenario/1"
    PRESETS: ClassVar[dict[str, dict[str, Any]]] = {
        "default": {},
        "three-cells": {"small_cells": 3, "arrival_probability": 0.3},
        "overload": {"arrival_probability": 0.4, "deadline_s": 1},
        # Tang and Wong, IEEE Transactions on Mobile Computing, 2020.
        "tang-wong": {
            "n_users": 50,
            "weight_latency": 1,
            "weight_energy": 0,
            "small_cells": [{"cpu_hz": 41.8e9}] * 5,
            "users": {"cpu_hz": 2.5e9},
            "tasks": {"task_bits": (2e6, 5e6), "cycles_per_bit": 297},
            "arrival_probability": 0.3,
            "deadline_s": 1,
            "drop_s": 1,
            "link_bps": 14e6,
            "macro_tier": False,
        },
    }

    mobility: MobilityModel = part(Walk(step_m=(0.05, 0.15)), "how users move")
    band_sharing: str = choice("senders", ["senders"], "with queues, only uploads share a band")
    slot_s: float = number(0.1, "s", "length of a slot", SMALLEST)
    arrival_probability: float = number(0.2, "", "chance of a task at a user in a slot", most=1)
    deadline_s: Quantity = quantity(2.0, "s", "time that a task may take, from its slot's start")
    drop_s: float = number(2.0, "s", "further latency charged for a task that misses its deadline")
    shadowing_correlation: float = number(0.995, "", "correlation with the slot before", most=1)
    link_bps: float | None = setting(
        "a fixed, unshared link for every user; false gives the radio", check_link, None, "bit/s"
    )
    macro_tier: bool = flag(True, "false leaves only the device and the small cells' CPUs")

    def __post_init__(self) -> None:
        super().__post_init__()
        shortest_s, longest_s = ends(self.deadline_s)
        if longest_s > MAX_DEADLINE_SLOTS * self.slot_s:
            raise InputError(
                f"deadline_s must be at most {MAX_DEADLINE_SLOTS:,} slots of {self.slot_s:g} s, "
                f"got {longest_s:g} s"
            )
        if whole_slots(shortest_s, self.slot_s) < 1:
            raise InputError(
                f"deadline_s must be at least one slot (slot_s = {self.slot_s:g} s), "
                f"got {shortest_s:g} s"
            )
        check_macro_tier(self.macro_tier, len(self.small_cells))

    @property
    def most_tasks(self) -> int:
        """The largest number of tasks that can be in the system at once."""
        longest = int(whole_slots(ends(self.deadline_s)[1], self.slot_s))
        return self.n_users * min(longest, self.n_slots)

    @property
    def array_bytes(self) -> ArrayBytes:
        network = super().array_bytes
        return network._replace(
            slot=network.slot + RULES.itemsize + 8 * self.n_users,
            history=self.n_users * ROUTE_PLAN.itemsize,
            state=self.most_tasks * TASK.itemsize,
            state_setting=" or deadline_s",
        )


def draw_episode(scenario: QueueingScenario, rng: Generator) -> QueueingSlots:
    """Draw channels and arrivals. One more slot, without tasks, gives the final observation."""
    slots = draw_network(scenario, rng, scenario.shadowing_correlation)
    arrives = rng.random(slots.users.shape, np.float32) < scenario.arrival_probability
    arrives[-1] = False
    slots.users["task_bits"] *= arrives
    deadlines = whole_slots(draw_quantity(rng, scenario.deadline_s, arrives.shape), scenario.slot_s)
    rules = np.zeros(len(arrives), RULES)
    for name in ("slot_s", "drop_s", "arrival_probability", "link_bps", "macro_tier", "n_slots"):
        rules[name] = getattr(scenario, name) or 0
    rules["slots_left"] = np.arange(len(arrives))[::-1]
    return QueueingSlots(*slots, rules, deadlines)
