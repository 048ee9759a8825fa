"""`Simulator`: a batch of episodes that advance together. A single environment has one."""

from collections.abc import Sequence
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from numpy.random import Generator

from mecgym.envs.episodes import Episodes, writable
from mecgym.envs.instances import Batch
from mecgym.envs.memory import memory_needs
from mecgym.envs.problem import BaseProblem, Costs, observe_users, refuse_network_actions
from mecgym.envs.rewards import (
    REWARDS,
    Reference,
    check_reference,
    function_costs,
    rewards_for,
)
from mecgym.envs.scale import RewardScale
from mecgym.model.layout import join_rows, repeat_rows
from mecgym.model.value import BaseInstance
from mecgym.settings.base import MAX_EPISODE_LINKS, BaseScenario
from mecgym.support.checks import InputError, check_choice, check_count, check_flag
from mecgym.support.memory import check_memory
from mecgym.support.threads import available_cores, map_rows

# Another thread is worth waking for this many users in a batch. With the oracle, a second thread
# gains about half in `mecgym bench`. Without it, waking one takes as long as a small batch's step.
_USERS_PER_THREAD, _USERS_PER_THREAD_WITH_ORACLE = 10_000, 40
_SLOTS_A_BLOCK = 100


class Outcome(NamedTuple):
    """One step of every environment."""

    observations: np.ndarray  # [B, size] of the next slot
    rewards: np.ndarray  # [B]
    totals: np.ndarray  # [B] records of the cost and the problem's measures
    plans: np.ndarray  # [B, N]
    reference_costs: np.ndarray  # [B]
    reference_parts: np.ndarray  # [B, N]

    @property
    def user_costs(self) -> np.ndarray:
        """Each user's part [B, N] of the cost."""
        return self.plans["cost"].copy()

    def info(self) -> dict[str, np.ndarray]:
        """The entries of a step's `info`, each [B]."""
        totals = {key: self.totals[key] for key in self.totals.dtype.names or ()}
        return totals | {"reference_cost": self.reference_costs}

    def single_info(self) -> dict[str, Any]:
        """The same as plain numbers, for a batch of one."""
        info = dict(zip(self.totals.dtype.names or (), self.totals.item(), strict=False))
        info["reference_cost"] = self.reference_costs.item()
        return info


class Simulator:
    """Holds the drawn episodes and the state, and turns actions into rewards.

    Each episode is played by `copies` environments in a row, so B = E × copies for E episodes.
    `rows` always picks episodes, and `envs` environments.
    """

    def __init__(
        self,
        problem: BaseProblem,
        scenario: BaseScenario,
        n_envs: int,
        reference: Reference,
        n_threads: int | None = 1,
        copies: int = 1,
    ) -> None:
        self.problem, self.scenario = problem, scenario
        self.copies = check_count("copies", copies, most=1024)
        links = scenario.n_slots * scenario.n_users * scenario.n_stations
        self.n_envs = check_count("num_envs", n_envs, most=MAX_EPISODE_LINKS // links * copies)
        self.n_episodes, spare = divmod(self.n_envs, self.copies)
        if spare:
            raise InputError(f"num_envs must be a multiple of copies ({copies}), got {n_envs}")
        self.reference = check_reference(reference)
        n_threads = self._useful_threads() if n_threads is None else n_threads
        self.n_threads = min(check_count("n_threads", n_threads), self.n_episodes)
        needs = memory_needs(problem, scenario, self.n_envs, self.copies, self.n_threads)
        check_memory("this environment", needs)
        self.user_reward: str | None = None
        self.started, self.slot = False, 0
        self.over = np.zeros(self.n_envs, bool)  # the environments whose episode has ended early
        self._scale = RewardScale(problem, scenario)
        self._scales: np.ndarray | None = None  # It stays None where rewards are ratios.

    def _useful_threads(self) -> int:
        if not self.problem.RELEASES_GIL:
            return 1
        with_oracle = self.reference == "oracle"
        per_thread = _USERS_PER_THREAD_WITH_ORACLE if with_oracle else _USERS_PER_THREAD
        return max(min(available_cores(), self.n_envs * self.problem.n_users // per_thread), 1)

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(writable(state))

    def decentralise(self, reward: str) -> None:
        """From now on, show each user only what it could know, and give it this kind of reward."""
        refuse_network_actions(self.problem)
        self.user_reward = check_choice("reward", reward, REWARDS)

    @property
    def finished(self) -> bool:
        """Whether every episode has ended. Until then, those that are over cost nothing."""
        all_over = self.problem.ENDS_EARLY and bool(self.over.all())
        return all_over or self.slot == self.scenario.n_slots

    def reset(self, rngs: Sequence[Generator], first: BaseInstance | None = None) -> np.ndarray:
        """Draw an episode from each generator, put `first` first, and return the observations."""
        problem, everyone = self.problem, slice(0, self.n_episodes)
        given = None if first is None else problem.instances.batch_of(first)
        if given is not None:
            needs = {"its state: lower num_envs": 3 * self.n_envs * given[1].nbytes}
            check_memory("starting from this instance", needs)
        # The last episodes are about to be overwritten, so after an error they cannot go on.
        self.started, self.slot, self._scales = False, 0, None
        for row, rng in enumerate(rngs):
            self._draw(row, rng, None if given is None else given[0])
        if self.reference is not None and (problem.SEQUENTIAL or problem.HAS_UTILITY):
            self.reward_scales()
        self._first, self.over = first, np.zeros(self.n_envs, bool)
        self._history: list[np.ndarray] = []  # each step's plans, if tasks are logged
        self._state = self._previous_state = self._repeated(self._first_state(everyone))
        self.started = True
        return self._observe(0, everyone, self._state)

    def _draw(self, row: int, rng: Generator, first_slot: Batch | None) -> None:
        episode = self.problem.draw_episode(self.scenario, rng)
        if first_slot is not None:
            for array, values in zip(episode, first_slot, strict=True):
                array[:1] = values
        if not hasattr(self, "_episodes"):  # Only a drawn episode shows the arrays' shapes.
            self._episodes = Episodes(episode, self.n_episodes)
        self._episodes.store(row, episode)

    def step(self, actions: np.ndarray) -> Outcome:
        """Play checked actions. An error leaves the episodes as they were."""
        if self.finished:
            raise InputError("the episode has ended: call reset() before the next step()")
        self._check_started()
        given = None
        if callable(self.reference):  # It runs in this thread, since it may not be safe in another.
            batch = self._episodes.slot(self.slot, slice(0, self.n_episodes))
            given = function_costs(self.problem, self.reference, batch, self.user_reward == "own")
        state = self.problem.copy_state(self._state)
        play = partial(self._play, actions, state, given)
        outcomes = map_rows(play, self.n_episodes, self.n_threads)
        outcome = outcomes[0]
        if len(outcomes) > 1:
            outcome = Outcome(*map(join_rows, zip(*outcomes, strict=True)))
        if self.problem.ENDS_EARLY:
            batch = self._episodes.slot(self.slot + 1, slice(0, self.n_episodes))
            self.over = self.problem.episodes_over(self._for_each_copy(batch), state)
        self._previous_state, self._state = self._state, state
        self.slot += 1
        if self.problem.LOGS_TASKS:
            self._history.append(outcome.plans)
        return outcome

    def _play(
        self, actions: np.ndarray, state: np.ndarray, given: Costs | None, rows: slice
    ) -> Outcome:
        """Play the current slot of the episodes in `rows`, and advance their part of `state`."""
        problem, batch = self.problem, self._episodes.slot(self.slot, rows)
        envs = slice(rows.start * self.copies, rows.stop * self.copies)
        plans, state = problem.actions.decode(actions[envs]), state[envs]
        totals = problem.step_batch(self._for_each_copy(batch), state, plans)
        reference = self._for_each_copy(self._reference_costs(batch, given, rows))
        scales = None if self._scales is None else self._scales[envs]
        rewards = self._rewards(reference.totals, totals["cost"], scales)
        observations = self._observe(self.slot + 1, rows, state)
        return Outcome(observations, rewards, totals, plans, *reference)

    def _reference_costs(self, batch: Batch, given: Costs | None, rows: slice) -> Costs:
        if given is not None:
            return Costs(given.totals[rows], given.parts[rows])
        if self.reference is None:
            return Costs(np.zeros(len(batch[0])), np.zeros((len(batch[0]), self.problem.n_users)))
        if self.reference == "local" and self.n_episodes == 1 and self.problem.cheap_in_blocks:
            return self._local_costs_from_block()
        return self.problem.reference_costs(batch, str(self.reference))

    def _local_costs_from_block(self) -> Costs:
        """This slot's row of a block. With interference, that gains a third in `mecgym bench`."""
        if not (place := self.slot % _SLOTS_A_BLOCK):
            slots = slice(self.slot, min(self.slot + _SLOTS_A_BLOCK, self.scenario.n_slots))
            self._block = self.problem.reference_costs(self._episodes.slots(slots, 0), "local")
        return Costs(*(array[place : place + 1] for array in self._block))

    def _rewards(
        self, reference_costs: np.ndarray, costs: np.ndarray, scales: np.ndarray | None
    ) -> np.ndarray:
        if self.reference is None:
            return -costs
        return rewards_for(self.problem, reference_costs, costs, scales)

    def _observe(self, slot: int, rows: slice, state: np.ndarray) -> np.ndarray:
        problem, batch = self.problem, self._episodes.slot(slot, rows)
        observe = partial(observe_users, problem) if self.user_reward else problem.observe_batch
        if problem.SEQUENTIAL:
            features = observe(self._for_each_copy(batch), state)
        else:  # Without state, all the copies of an episode see the same.
            features = self._repeated(observe(batch, state[:: self.copies]))
        if self.user_reward:
            return features.reshape(len(state), -1)
        return problem.observations.flatten(features)

    def user_rewards(self, outcome: Outcome) -> np.ndarray:
        """Rewards [B, N]. An "own" reward is the team's formula, applied to one user's cost."""
        n_users = self.problem.n_users
        if self.user_reward == "team":
            return outcome.rewards[:, np.newaxis].repeat(n_users, axis=1)
        scales = None if self._scales is None else (self._scales / n_users).repeat(n_users)
        references, costs = outcome.reference_parts.ravel(), outcome.user_costs.ravel()
        return self._rewards(references, costs, scales).reshape(-1, n_users)

    def reward_scales(self) -> np.ndarray:
        """The cost [B] that lowers a reward of the current episodes by 1, where it has a scale."""
        if self._scales is None:
            episodes = map(self._episodes.episode, range(self.n_episodes))
            self._scales = self._repeated(np.array(list(map(self._scale.of, episodes))))
        return self._scales

    def current(self) -> tuple[Batch, np.ndarray]:
        """Every environment's slot, and its state."""
        batch = self._episodes.slot(self.slot, slice(0, self.n_episodes))
        return self._for_each_copy(batch), self._state

    def instance(self, env: int, ahead: int = 0) -> BaseInstance:
        """One environment's current slot, the one before it (−1), or a later one in this state."""
        self._check_started()
        row, state = env // self.copies, self._previous_state if ahead < 0 else self._state
        batch = self._episodes.slot(self.slot + ahead, slice(row, row + 1))
        return self.problem.instances.instance_of(batch, state[env : env + 1])

    def task_log(self, env: int, unfinished: bool | None = None) -> np.ndarray:
        """What became of one environment's tasks in this episode, so far."""
        if unfinished is not None:
            check_flag("unfinished", unfinished)
        self._check_started()
        row = env // self.copies
        rows = slice(row, row + 1)
        state = self._first_state(rows)
        no_plans = self.problem.local_plans(self._episodes.slot(0, rows), state)[:0]
        plans = np.vstack([no_plans, *(step[env] for step in self._history)])
        return self.problem.task_log(self._episodes.episode(row), state, plans, unfinished)

    def _first_state(self, rows: slice) -> np.ndarray:
        if self._first is None:
            return self.problem.first_state(self._episodes.slot(0, rows))
        state = self.problem.instances.batch_of(self._first)[1]
        return repeat_rows(state, rows.stop - rows.start)

    def _check_started(self) -> None:
        if not self.started:
            raise InputError("there is no slot yet: call reset() first")

    def _repeated(self, array: np.ndarray) -> np.ndarray:
        """A row for each environment, from a row for each episode."""
        return array if self.copies == 1 else repeat_rows(array, self.copies)

    def _for_each_copy(self, arrays: Any) -> Any:
        """The same for each array of a named tuple."""
        return arrays if self.copies == 1 else type(arrays)(*map(self._repeated, arrays))
