"""Tiny problems of a user's own, written with public names alone."""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np

import mecgym
from mecgym.settings import BaseScenario, number, per_user


@dataclass(frozen=True, kw_only=True)
class Budget(BaseScenario):
    n_users: int = 2
    n_slots: int = 4
    battery_j: float = number(2.0, "J", "energy at the start; an upload takes 1 J")


class Rationing(mecgym.Problem):
    """A task costs its size, or 1 if it is uploaded, which only a few can be."""

    SCENARIO = Budget
    MEASURES = ("uploads",)
    features = ("size", "battery", "time_left")
    n_routes = 2

    def begin(self, rng):
        return {"battery_j": np.full(self.scenario.n_users, self.scenario.battery_j)}

    def draw(self, rng, last):
        return {"size": rng.choice([2.0, 10.0], self.scenario.n_users)}

    def observe(self, slot):
        time_left = np.full(slot.n_users, slot.slots_left / self.scenario.n_slots)
        return np.column_stack([np.log(slot.size / 5), slot.battery_j / 2, time_left])

    def cost(self, slot, action):
        uploads = action * (slot.battery_j >= 1)
        return {"cost": np.where(uploads, 1, slot.size), "uploads": uploads}

    def advance(self, slot, action):
        return {"battery_j": slot.battery_j - action * (slot.battery_j >= 1)}


@dataclass(frozen=True, kw_only=True)
class Depot(BaseScenario):
    n_users: int = 3
    n_slots: int = 6
    budget_w: float = per_user(0.5, "W", "the most mean power of a user")


class Courier(mecgym.Problem):
    """The network serves one user a slot, at an effort that it picks, until 2 units are done."""

    SCENARIO = Depot
    MEASURES: ClassVar = {
        "power_w": mecgym.Measure("W", "mean", limit="budget_w"),
        "done": mecgym.Measure("units"),
    }
    features = ("worth",)
    network_features = ("left",)
    n_network_shares = 1
    n_levels = 3

    @property
    def n_network_choices(self):
        return self.n_users

    def begin(self, rng):
        return {"left": 2.0}

    def draw(self, rng, last):
        return {"worth": rng.uniform(-2, 2, self.n_users)}

    def observe(self, slot):
        return slot.worth[:, np.newaxis]

    def observe_network(self, slot):
        return [slot.left]

    def utility(self, slot, action):
        assert slot.left > 0
        user, effort = action
        power = effort * (np.arange(self.n_users) == user)
        return {"utility": slot.worth * power, "power_w": power, "done": effort}

    def advance(self, slot, action):
        return {"left": slot.left - action[1]}

    def episode_over(self, slot):
        return slot.left <= 0


def variant(n_slots=3, **changes):
    """A problem without state, in which route 1 costs a user the number who take it."""
    episode_slots = n_slots

    @dataclass(frozen=True, kw_only=True)
    class Crowd(BaseScenario):
        n_users: int = 3
        n_slots: int = episode_slots

    members = {
        "SCENARIO": Crowd,
        "features": ("size",),
        "n_routes": 2,
        "draw": lambda self, rng, last: {"size": rng.uniform(1, 4, self.scenario.n_users)},
        "observe": lambda self, slot: slot.size[..., np.newaxis],
        "cost": lambda self, slot, x: np.where(x, x.sum(axis=-1, keepdims=True), slot.size),
    } | changes
    kept = {name: member for name, member in members.items() if member is not None}
    return type("Mine", (mecgym.Problem,), kept | {"__module__": __name__})


def queues(least_cost, unit=1.0, **changes):
    """Queues that start empty, and that route 1 pays to shorten."""
    members = {
        "begin": lambda self, rng: {"queue": np.zeros(3)},
        "cost": lambda self, slot, x: unit * (slot.queue + 2.0 * x + least_cost),
        "advance": lambda self, slot, x: {"queue": np.maximum(slot.queue - 9 * x, 0) + slot.size},
    }
    return variant(n_slots=100, **members | changes)
