"""`DynamicSimulator`: a `Simulator` whose environments carry state from slot to slot."""

from typing import Any

import numpy as np

from mecgym.association.problem import Association
from mecgym.dynamic.instance import DynamicInstance, DynamicSlots
from mecgym.dynamic.transition import play_batch
from mecgym.envs.simulator import Outcome, Simulator
from mecgym.model.instance import Instance


class DynamicSimulator(Simulator):
    """Reward = 1 + (reference cost − cost) / the episode's mean all-local cost.

    The reference solves the slot without batteries or handovers, and the scale is fixed at the
    reset. Neither depends on any action, so the return falls exactly as the episode's cost rises.
    """

    def _begin(self) -> np.ndarray:
        self._static = Association(self.problem.n_users, self.problem.n_stations, "continuous")
        local_costs = np.zeros(self.n_episodes)
        for slot in range(self.scenario.n_slots):
            slots = self.batch(slot).slots
            local_costs += self._static.allocate(slots, self._static.local_plans(slots))["cost"]
        scales = np.where(local_costs > 0, local_costs / self.scenario.n_slots, 1.0)
        self._scales = self._for_copies(scales)
        first = self._for_copies(self.episodes.state[0])
        self._states = [first.copy(), first.copy()]  # of the even slots, and of the odd ones
        return self.problem.observe(self.current())

    def current(self) -> DynamicSlots:
        """Every environment's slot, with its state."""
        return self._with_state(self.slot, slice(0, self.n_episodes))

    def instance(self, env: int, slot: int | None = None) -> Any:
        """The current slot of one environment, or the one before it."""
        row, copy = divmod(env, self.copies)
        batch = self._with_state(self.slot if slot is None else slot, slice(row, row + 1))
        return DynamicInstance.from_batch(batch, copy)

    def _with_state(self, slot: int, rows: slice) -> DynamicSlots:
        """One row an environment, where `batch` has one an episode."""
        outside = (self._for_copies(array) for array in self.batch(slot, rows)[:-1])
        return DynamicSlots._make([*outside, self._states[slot % 2][self._envs(rows)]])

    def _play(self, actions: np.ndarray, given: np.ndarray | None, rows: slice) -> Outcome:
        envs, batch = self._envs(rows), self._with_state(self.slot, rows)
        plans = self.problem.decode(actions[envs])
        totals, after = play_batch(batch.slots, batch.rules, batch.state, plans)
        after["bursting"] = self._for_copies(self.episodes.state[self.slot + 1, rows]["bursting"])
        self._states[(self.slot + 1) % 2][envs].view(np.float64)[...] = after.view(np.float64)
        costs = self._reference_costs(self._static, self.batch(rows=rows).slots, given, rows)
        rewards = 1 + (costs - totals["cost"]) / self._scales[envs]
        observations = self.problem.observe(self._with_state(self.slot + 1, rows))
        return Outcome(observations, rewards, totals, costs, [plans])

    def _instance_for_reference(self, row: int) -> Instance:
        return Instance.from_batch(self.batch(), row)
