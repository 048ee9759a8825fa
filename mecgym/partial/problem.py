"""MEC-PartialOffloading-v0: partial offloading behind the `Problem` interface."""

from typing import TYPE_CHECKING

import numpy as np
from numpy.random import Generator

from mecgym.association.actions import whole_shares
from mecgym.association.observation import TYPICAL_USERS, log_ratio
from mecgym.envs.problem import Problem
from mecgym.envs.single import SlotEnv
from mecgym.envs.vector import SlotVectorEnv
from mecgym.model.layout import PLAN
from mecgym.model.solution import Decision, Solution
from mecgym.partial.cost import allocate_batch, check_one_tier
from mecgym.partial.instance import PartialInstance, PartialSlots
from mecgym.partial.oracle import new_history, search_batch
from mecgym.partial.scenario import PartialScenario, draw_episode
from mecgym.partial.table import table_at
from mecgym.support.jit import kernel

if TYPE_CHECKING:
    from matplotlib.axes import Axes

FEATURES = ("crowd", "local", "server_compute", "server_cap", "contention")


@kernel
def observe_batch(batch: PartialSlots) -> np.ndarray:
    """Features [B, N, F], float32: the table, up to a scale, against an even share of the CPU."""
    n_rows, n_users = batch.users.shape
    features = np.empty((n_rows, n_users, len(FEATURES)), np.float32)
    crowd = log_ratio(float(n_users), float(TYPICAL_USERS))
    for row in range(n_rows):
        local, work, caps, seats = table_at(batch, row)
        mean_local, contention = local.sum() / n_users, log_ratio(float(n_users), seats)
        for n in range(n_users):
            features[row, n, 0] = crowd
            features[row, n, 1] = log_ratio(local[n], mean_local)
            features[row, n, 2] = log_ratio(n_users * work[n], local[n])
            features[row, n, 3] = log_ratio(n_users * caps[n], 1.0)
            features[row, n, 4] = contention
    return features


def _plans_of(offloaded: np.ndarray) -> np.ndarray:
    plans = np.zeros(offloaded.shape, PLAN)
    plans["offloaded"] = offloaded
    return plans


class PartialOffloading(Problem):
    """The share of each user's task that one edge server computes: (26)-(29)."""

    NAME = "partial"
    ENV_ID = "MEC-PartialOffloading-v0"
    SCENARIO = PartialScenario
    INSTANCE = PartialInstance

    features = FEATURES
    n_scores = 1
    n_routes = 2

    def draw_episode(self, scenario: PartialScenario, rng: Generator) -> PartialSlots:
        return draw_episode(scenario, rng)

    def observe(self, batch: PartialSlots) -> np.ndarray:
        return observe_batch(batch).reshape(len(batch.users), -1)

    def decode(self, actions: np.ndarray) -> np.ndarray:
        return _plans_of(actions if self.discrete else (actions[..., 0].clip(-1, 1) + 1) / 2)

    def encode(self, plans: np.ndarray) -> np.ndarray:
        if self.discrete:
            return whole_shares("offloaded", plans["offloaded"])
        return (2 * plans["offloaded"] - 1).astype(np.float32)

    def action_for(self, decision: Decision) -> np.ndarray:
        if isinstance(decision, Decision):
            check_one_tier(decision)
        return super().action_for(decision)

    def allocate(self, batch: PartialSlots, plans: np.ndarray) -> np.ndarray:
        return allocate_batch(batch, plans)

    def local_plans(self, batch: PartialSlots) -> np.ndarray:
        return np.zeros(batch.users.shape, PLAN)

    def oracle_plans(self, batch: PartialSlots) -> np.ndarray:
        return _plans_of(search_batch(batch, new_history()))

    def draw(self, axes: "Axes", instance: PartialInstance, solution: Solution | None) -> None:
        from mecgym.partial.picture import draw_bars  # matplotlib is slow to import

        draw_bars(axes, instance, solution)


class PartialOffloadingEnv(SlotEnv):
    """Users split their tasks between their devices and one shared edge server.

    Observation: user after user, the features in `feature_names`.
    Action: one number a user, from −1 (all on the device) to 1 (all on the server); or with
        `action_mode="discrete"` 0 or 1. Frequencies follow optimally.
    Reward: the reference's cost / the action's cost.
    Ending: truncated after `scenario.n_slots` slots, which no action affects: use γ = 0.
    """

    PROBLEM = PartialOffloading


class PartialOffloadingVectorEnv(SlotVectorEnv):
    """A batch of `PartialOffloadingEnv`."""

    PROBLEM = PartialOffloading
