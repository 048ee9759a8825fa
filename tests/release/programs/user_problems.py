"""Two problems as a user of a release wrote them. They must keep working without any edit."""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np

import baselines
import mecgym
from mecgym import settings


@dataclass(frozen=True, kw_only=True)
class Batteries(settings.BaseScenario):
    PRESETS: ClassVar = {"dark": {"solar": False}}

    n_users: int = 3
    n_slots: int = 5
    task_bits: settings.Quantity = settings.quantity((1e6, 5e6), "bit", "size of a task")
    link_bps: float = settings.number(20e6, "bit/s", "rate of the link", least=1, most=1e12)
    uploads: int = settings.count(2, "uploads that a full battery pays for", 100)
    solar: bool = settings.flag(True, "whether batteries recharge")
    link: str = settings.choice("shared", ["shared", "private"], "who uses a link")


@mecgym.register
class Charging(mecgym.Problem):
    """It has routes, state, measures and a draw with memory."""

    SCENARIO = Batteries
    MEASURES = ("latency_s", "uploads")
    SUITES: ClassVar = {"charging-v1": "dark"}
    TRAINING: ClassVar = {"episodes": 4, "copies": 2, "gamma": 0.9}
    features = ("size", "charge", "time_left")
    n_routes = 2

    def begin(self, rng):
        return {"charge": rng.uniform(1, self.scenario.uploads, self.scenario.n_users), "sun": 0.5}

    def draw(self, rng, last):
        bits = settings.draw_quantity(rng, self.scenario.task_bits, self.scenario.n_users)
        return {"bits": bits, "sun": (last.sun + rng.random()) / 2}

    def observe(self, slot):
        time_left = np.full(slot.n_users, slot.slots_left / slot.scenario.n_slots)
        return np.column_stack([np.log(slot.bits / 3e6), slot.charge, time_left])

    def cost(self, slot, action):
        sends = action * (slot.charge >= 1)
        sharers = sends.sum() if self.scenario.link == "shared" else 1
        seconds = slot.bits * np.where(sends, sharers / self.scenario.link_bps, 1 / 5e6)
        return {"cost": seconds + 0.01 * sends, "latency_s": seconds, "uploads": sends}

    def advance(self, slot, action):
        spent = action * (slot.charge >= 1)
        return {"charge": slot.charge - spent + self.scenario.solar * slot.sun}


@dataclass(frozen=True, kw_only=True)
class Servers(settings.BaseScenario):
    n_users: int = 3
    cpu_hz: float = settings.number(4e9, "Hz", "speed of each server")


@mecgym.register
class Splitting(mecgym.Problem):
    """It is batched, and has routes with shares, complex values and an oracle of its own."""

    NAME = "split"
    ENV_ID = "Split-v0"
    SCENARIO = Servers
    BATCHED = True
    features = ("work", "gain")
    n_routes = 2
    n_shares = 1

    def draw(self, rng, last):
        cycles, phase = rng.uniform(1, 3, (2, self.scenario.n_users))
        return {"cycles": 1e9 * cycles, "channel": np.round(1 + phase * 1j, 3)}

    def observe(self, slot):
        return np.stack([slot.cycles / 1e9, np.abs(slot.channel)], axis=-1)

    def cost(self, slot, action):
        routes, shares = action
        sharers = (routes[..., np.newaxis] == routes[..., np.newaxis, :]).sum(axis=-1)
        remote_hz = self.scenario.cpu_hz * np.abs(slot.channel) / sharers
        return slot.cycles * np.maximum((1 - shares) / 1e9, shares / remote_hz)

    def oracle(self, slot):
        routes = np.arange(slot.n_users) % 2
        actions = [(routes, np.full(slot.n_users, share)) for share in (0.25, 0.5, 0.75)]
        return actions[self.try_actions(slot, actions).argmin()]

    def bound(self, slots):
        return sum(slot.cycles.sum() for slot in slots) / (1e9 + 4 * self.scenario.cpu_hz)


baselines.register("large-tasks", lambda slot: slot.bits > np.median(slot.bits), env=Charging)
