"""`Simulator`: a batch of episodes that advance together. A single environment has one."""

from collections.abc import Callable, Sequence
from functools import partial
from sys import float_info
from typing import Any, NamedTuple

import numpy as np
from numpy.random import Generator

from mecgym.envs.episodes import EpisodeStore, writable
from mecgym.envs.problem import BaseProblem, Batch, Costs, array_bytes
from mecgym.envs.registry import problem_of
from mecgym.model.layout import plain, repeat_rows
from mecgym.model.value import AnySolution, BaseInstance
from mecgym.settings.base import MAX_EPISODE_LINKS, BaseScenario
from mecgym.support.checks import InputError, check_choice, check_count, check_flag, check_number
from mecgym.support.jit import kernel
from mecgym.support.memory import check_memory
from mecgym.support.threads import Chore, available_cores, map_rows

Reference = str | Callable[[Any], AnySolution]
REWARDS = ("team", "own")

# Users × environments that make it worth waking another thread, without and with the oracle.
_USERS_PER_THREAD = {"local": 1000, "oracle": 40}
# Slots × links up to which one call does for all slots what no action affects.
_AHEAD_LINKS = 200_000
# These are measured. A number of an observation or an action has several copies, and bounds in a
# space. A user has several plans, and a link has entries in the tables of a kernel.
_BYTES_A_NUMBER, _BYTES_A_USER, _BYTES_A_LINK, _BYTES_A_GENERATOR = 24, 200, 150, 1200


class Outcome(NamedTuple):
    """One step of every episode."""

    observations: np.ndarray  # [B, size] of the next slot
    rewards: np.ndarray  # [B]
    totals: np.ndarray  # [B] records of the cost and the problem's measures
    reference_costs: np.ndarray  # [B]
    # These are [rows, N] from each thread, and are joined only if someone asks.
    plans: list[np.ndarray]
    reference_parts: list[np.ndarray]  # with a row for each episode

    def info(self) -> dict[str, np.ndarray]:
        """The keys of a step's `info`, each [B]."""
        totals = {key: self.totals[key] for key in self.totals.dtype.names or ()}
        return totals | {"reference_cost": self.reference_costs}

    def lone_info(self) -> dict[str, Any]:
        """The same as plain numbers, for a batch of one."""
        info = dict(zip(self.totals.dtype.names or (), self.totals.item(), strict=False))
        info["reference_cost"] = self.reference_costs.item()
        return info


class Simulator:
    """Holds the drawn slots and the state, and turns actions into rewards.

    Where slots are independent, reward = reference cost / cost. Elsewhere it is 1 + (reference cost
    − cost) / the episode's mean local cost. No action moves the reference or that scale, so the
    return falls exactly as the episode's cost rises.

    Each episode is played by `copies` environments in a row, so B = E × copies for E episodes.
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
        n_users, n_stations = scenario.n_users, scenario.n_stations
        self.copies = check_count("copies", copies, most=1024)
        most_episodes = MAX_EPISODE_LINKS // (self.scenario.n_slots * n_users * n_stations)
        self.n_envs = check_count("num_envs", n_envs, most=most_episodes * copies)
        self.n_episodes, spare = divmod(self.n_envs, self.copies)
        if spare:
            raise InputError(f"num_envs must be a multiple of copies ({copies}), got {n_envs}")
        self.reference = reference
        if isinstance(reference, str) and reference == "exact":
            raise InputError(
                'reference "exact" lives in baselines, which mecgym does not import: pass '
                'reference=functools.partial(baselines.solve, method="exact")'
            )
        if not callable(reference):
            check_choice("reference", reference, _USERS_PER_THREAD)
        if n_threads is None:
            worth = n_envs * n_users // _USERS_PER_THREAD.get(str(reference), 1000)
            n_threads = max(min(available_cores(), worth * problem.THREADS), 1)
        self.n_threads = min(check_count("n_threads", n_threads), self.n_episodes)
        check_memory("this environment", self.memory_needs())
        draw = partial(self.problem.draw_episode, self.scenario)
        self._store = EpisodeStore(draw, self.n_episodes)
        self._history: list[list[np.ndarray]] = []  # each step's plans, if tasks are logged
        self._states: tuple[np.ndarray, ...] = ()  # before the even slots, and before the odd ones
        self.slot = 0
        self.user_reward: str | None = None

    def memory_needs(self) -> dict[str, int]:
        """The most bytes that are held at once, by what they are for and what makes them fewer."""
        problem, n_slots = self.problem, self.scenario.n_slots + 1
        sizes, n_users = array_bytes(problem, self.scenario), problem.n_users
        # The store holds two sets of episodes, and one more episode is being drawn.
        slot = (2 * self.n_episodes + 1) * sizes.slot + sizes.drawing
        numbers = len(problem.features) + (1 if problem.discrete else problem.n_scores)
        step = n_users * (numbers * _BYTES_A_NUMBER + _BYTES_A_USER)
        step += sizes.slot * (self.copies > 1)
        fewer = "num_envs, " * (self.n_envs > 1) + "n_users"
        return {
            f"episodes, which are drawn whole: lower {fewer} or n_slots": n_slots * slot,
            f"states: lower {fewer}{sizes.state_setting}": (
                (2 * self.n_envs + self.n_episodes) * sizes.state
            ),
            f"the history behind task_log: lower {fewer} or n_slots": (
                n_slots * self.n_envs * sizes.history
            ),
            f"observations and actions: lower {fewer}": (
                self.n_envs * step + self.n_episodes * _BYTES_A_GENERATOR
            ),
            "each thread's tables: lower n_threads or n_users": (
                self.n_threads * n_users * problem.n_stations * _BYTES_A_LINK
            ),
        }

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(writable(state))

    def decentralise(self, reward: str) -> None:
        """From now on, show each user only what it could know, and keep its kind of reward."""
        self.user_reward = check_choice("reward", reward, REWARDS)

    @property
    def started(self) -> bool:
        return self._store.current is not None

    @property
    def finished(self) -> bool:
        return self.slot == self.scenario.n_slots

    def reset(self, rngs: Sequence[Generator], first: BaseInstance | None = None) -> np.ndarray:
        """Draw an episode from each generator, put `first` first, and return the observations."""
        given = None if first is None else self.problem.batch_of(first)
        if given is not None:
            needs = {"its state: lower num_envs": 2 * self.n_envs * given[1].nbytes}
            check_memory("starting from this instance", needs)
        self._store.turn(rngs)
        self._states, self._history = (), []  # This frees their memory for the new ones.
        self.slot, everyone = 0, slice(0, self.n_episodes)
        if given is None:
            state = self._for_copies(self.problem.first_state(self._drawn(0, everyone)))
        else:
            for stack, array in zip(self._drawn(0, everyone), given[0], strict=True):
                stack[...] = array
            state = given[1].repeat(self.n_envs, axis=0)
        self._states = state, state.copy()
        self._first = first
        self._look_ahead()
        if self.problem.SEQUENTIAL:
            n_slots = self.scenario.n_slots
            if self._local is None:
                local = sum(self._reference(slot, everyone, "local")[0] for slot in range(n_slots))
            else:
                local = self._local.totals[:-1].cumsum(axis=0)[-1]  # in the same order
            self.scales = self._for_copies(np.where(local > 0, local / n_slots, 1.0))
        return self._observe(0, everyone)

    def _look_ahead(self) -> None:
        """In a small batch, calls take longer than their work. So make them once an episode."""
        self._local: Costs | None = None  # with a leading axis of slots
        self._seen: np.ndarray | None = None  # the same
        problem, episodes = self.problem, self._store.current
        leading = self.scenario.n_slots + 1, self.n_episodes
        links = leading[0] * leading[1] * problem.n_users * problem.n_stations
        if episodes is None or links > _AHEAD_LINKS or not problem.THREADS:
            return
        batch = type(episodes)(*[array.reshape(-1, *array.shape[2:]) for array in episodes])
        if problem.SEQUENTIAL or self.reference == "local":
            totals, parts = problem.reference_costs(batch, "local")
            self._local = Costs(totals.reshape(leading), parts.reshape(*leading, -1))
        if not problem.SEQUENTIAL:
            self._seen = self._features(batch, problem.first_state(batch)).reshape(*leading, -1)

    def current(self) -> tuple[Batch, np.ndarray]:
        """Every environment's slot, and its state."""
        batch = self._drawn(self.slot, slice(0, self.n_episodes))
        return self._spread(batch), self._states[self.slot % 2]

    def instance(self, env: int, slot: int | None = None) -> BaseInstance:
        """The current slot of one environment, or the one before it."""
        row, slot = env // self.copies, self.slot if slot is None else slot
        batch = self._drawn(slot, slice(row, row + 1))
        return self.problem.instance_of(batch, self._states[slot % 2][env : env + 1])

    def task_log(self, env: int, unfinished: bool | None = None) -> np.ndarray:
        """What became of one environment's tasks in this episode, so far."""
        if unfinished is not None:
            check_flag("unfinished", unfinished)
        row, problem = env // self.copies, self.problem
        first = self._drawn(0, slice(row, row + 1))
        state = (
            problem.first_state(first) if self._first is None else problem.batch_of(self._first)[1]
        )
        arrays = (np.ascontiguousarray(array[:, row]) for array in self._store.current or ())
        none = problem.local_plans(first, state)[:0]
        plans = np.vstack([none, *(np.concatenate(parts)[env] for parts in self._history)])
        return problem.task_log(type(first)(*arrays), state, plans, unfinished)

    def step(self, actions: np.ndarray) -> Outcome:
        """Play what `check_actions` returned. An error leaves the episodes as they were."""
        if self.finished:
            raise InputError("the episode has ended: call reset() before the next step()")
        given = self._users_reference_costs() if callable(self.reference) else None
        chore = None
        if self.n_threads > 1 and self.reference == "local":
            # Drawing is Python, and at a reset would leave the other cores idle. So this thread
            # draws a little in each step, while they play.
            due = self.n_episodes * (self.slot + 1) // self.scenario.n_slots
            size = self.problem.DRAWING_TIME / self.copies
            chore = Chore(partial(self._store.draw_ahead, due), size)
        if self.n_threads == 1:
            parts = [self._play(actions, given, slice(0, self.n_episodes))]
        else:
            play = partial(self._play, actions, given)
            parts = map_rows(play, self.n_episodes, self.n_threads, chore)
        self.slot += 1
        if self.problem.LOGS_TASKS:
            self._history.append([part.plans[0] for part in parts])
        if len(parts) == 1:
            return parts[0]
        observations, rewards, totals, costs, plans, shares = zip(*parts, strict=True)
        arrays = _join(observations), _join(rewards), _join(totals), _join(costs)
        return Outcome(*arrays, [part for (part,) in plans], [part for (part,) in shares])

    def user_rewards(self, outcome: Outcome) -> np.ndarray:
        """Rewards [B, N]. An own one is the team's if all fared as that user, reference and all."""
        n_users = self.problem.n_users
        if self.user_reward == "team":
            return outcome.rewards[:, np.newaxis].repeat(n_users, axis=1)
        references = self._for_copies(np.concatenate(outcome.reference_parts))
        costs = np.concatenate([plans["cost"] for plans in outcome.plans])
        if self.problem.SEQUENTIAL:
            return 1 + (references - costs) * (n_users / self.scales[:, np.newaxis])
        return _ratios(references.ravel(), costs.ravel()).reshape(costs.shape)

    def _play(self, actions: np.ndarray, given: Costs | None, rows: slice) -> Outcome:
        problem, envs, batch = self.problem, self._envs(rows), self._drawn(self.slot, rows)
        plans, state = problem.decode(actions[envs]), self._states[1 - self.slot % 2][envs]
        if problem.SEQUENTIAL:
            problem.carry_state(self._states[self.slot % 2][envs], state)
        totals = problem.step_batch(self._spread(batch), state, plans)
        if given is None:
            costs, parts = self._reference(self.slot, rows, self.reference, batch)
        else:
            costs, parts = given.totals[rows], given.parts[rows]
        costs = self._for_copies(costs)
        if problem.SEQUENTIAL:
            rewards = 1 + (costs - totals["cost"]) / self.scales[envs]
        else:
            rewards = _ratios(costs, totals["cost"])
        return Outcome(self._observe(self.slot + 1, rows), rewards, totals, costs, [plans], [parts])

    def _reference(
        self, slot: int, rows: slice, name: Any, batch: Batch | None = None
    ) -> tuple[np.ndarray, np.ndarray]:
        if name == "local" and self._local is not None:
            return self._local.totals[slot, rows], self._local.parts[slot, rows]
        return self.problem.reference_costs(batch or self._drawn(slot, rows), name)

    def _observe(self, slot: int, rows: slice) -> np.ndarray:
        if self._seen is not None:
            return self._for_copies(self._seen[slot, rows])
        batch, state = self._drawn(slot, rows), self._states[slot % 2]
        if self.problem.SEQUENTIAL:
            return self._features(self._spread(batch), state[self._envs(rows)])
        return self._for_copies(self._features(batch, state[rows]))  # copies see the same

    def _features(self, batch: Batch, state: np.ndarray) -> np.ndarray:
        observe = self.problem.observe_users if self.user_reward else self.problem.observe_batch
        return observe(batch, state).reshape(len(state), -1)

    def _drawn(self, slot: int, rows: slice) -> Batch:
        """One slot of each episode in `rows`."""
        if (episodes := self._store.current) is None:
            raise InputError("there is no slot yet: call reset() first")
        return type(episodes)(*[array[slot, rows] for array in episodes])

    def _spread(self, batch: Batch) -> Batch:
        """A row for each environment, from one for each episode."""
        return batch if self.copies == 1 else type(batch)(*map(self._for_copies, batch))

    def _envs(self, rows: slice) -> slice:
        """The environments that play the episodes in `rows`."""
        return slice(rows.start * self.copies, rows.stop * self.copies)

    def _for_copies(self, array: np.ndarray) -> np.ndarray:
        return array if self.copies == 1 else repeat_rows(array, self.copies)

    def _users_reference_costs(self) -> Costs:
        # In the caller's thread, since a user's function need not be safe in another.
        assert callable(self.reference)
        costs, parts = np.empty(self.n_episodes), np.zeros((self.n_episodes, self.problem.n_users))
        for row in range(self.n_episodes):
            instance = self.problem.reference_instance(self._drawn(self.slot, slice(row, row + 1)))
            solution = self.reference(instance)
            if not hasattr(solution, "cost"):
                raise InputError(f"reference must return a Solution, got {type(solution).__name__}")
            costs[row] = check_number("the reference's cost", solution.cost, most=float_info.max)
            if self.user_reward == "own":
                judge = problem_of(instance).of(instance).judge
                parts[row] = judge(instance, getattr(solution, "decision", None))[0]["cost"]
        return Costs(costs, parts)


def _join(arrays: Sequence[np.ndarray]) -> np.ndarray:
    return np.concatenate([plain(array) for array in arrays]).view(arrays[0].dtype)


@kernel
def _ratios(reference_costs: np.ndarray, costs: np.ndarray) -> np.ndarray:
    """Reference cost / cost. A slot with nothing to compute costs nothing, and earns 1."""
    rewards = np.empty(len(costs))
    for row in range(len(costs)):
        rewards[row] = reference_costs[row] / costs[row] if costs[row] > 0 else 1.0
    return rewards
