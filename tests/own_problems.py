"""Tiny problems of a user's own, written with public names alone."""

from dataclasses import dataclass

import numpy as np

import mecgym
from mecgym.settings import BaseScenario, number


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


def variant(**changes):
    """A problem without state, in which route 1 costs a user the number who take it."""

    @dataclass(frozen=True, kw_only=True)
    class Crowd(BaseScenario):
        n_users: int = 3
        n_slots: int = 3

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
