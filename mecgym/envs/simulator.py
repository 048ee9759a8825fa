"""`Simulator`: a batch of episodes that advance together. A single environment has one."""

import inspect
from collections.abc import Callable, Mapping, Sequence
from functools import partial
from sys import float_info
from typing import Any, NamedTuple

import numpy as np
from numpy.random import Generator

from mecgym.envs.episodes import EpisodeStore, plain
from mecgym.envs.problem import Batch, Problem
from mecgym.model.solution import Solution
from mecgym.settings.base import MAX_EPISODE_LINKS
from mecgym.support.checks import InputError, check_choice, check_count, check_keys, check_number
from mecgym.support.jit import kernel
from mecgym.support.threads import Chore, available_cores, map_rows

Reference = str | Callable[[Any], Solution]

# Users × environments that make it worth waking another thread, without and with the oracle.
_USERS_PER_THREAD = {"local": 1000, "oracle": 40}
_DRAWING_PER_PLAYING = 0.65  # the time to draw a slot, over that to play it without the oracle


class Outcome(NamedTuple):
    """One step of every episode."""

    observations: np.ndarray  # [B, size] of the next slot
    rewards: np.ndarray  # [B]
    totals: np.ndarray  # [B] TOTALS
    reference_costs: np.ndarray  # [B]
    plans: list[np.ndarray]  # [rows, N] PLAN from each thread; only a picture needs them joined

    def info(self) -> dict[str, np.ndarray]:
        """The keys of a step's `info`, each [B]."""
        totals = {key: self.totals[key] for key in self.totals.dtype.names or ()}
        return totals | {"reference_cost": self.reference_costs}


class Simulator:
    """Holds the drawn slots, and turns actions into rewards.

    Each episode is played by `copies` environments in a row, so B = E × copies for E episodes.
    """

    def __init__(
        self,
        problem: type[Problem],
        n_envs: int,
        scenario: Any,
        n_users: int | None,
        action_mode: str,
        reference: Reference,
        n_threads: int | None = 1,
        copies: int = 1,
        n_slots: int | None = None,
    ) -> None:
        self.scenario = problem.SCENARIO.load(scenario)
        sizes = {"n_users": n_users, "n_slots": n_slots}
        if changes := {key: size for key, size in sizes.items() if size is not None}:
            self.scenario = self.scenario.replace(**changes)
        n_users, n_stations = self.scenario.n_users, self.scenario.n_stations
        self.problem = problem(n_users, n_stations, action_mode)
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
            n_threads = max(min(available_cores(), worth), 1)
        self.n_threads = min(check_count("n_threads", n_threads), self.n_episodes)
        draw = partial(self.problem.draw_episode, self.scenario)
        self._store = EpisodeStore(draw, self.n_episodes)
        self.slot = 0

    @property
    def episodes(self) -> Batch:
        """Arrays [n_slots + 1, E, ...], or None before the first reset."""
        return self._store.current

    @property
    def finished(self) -> bool:
        return self.slot == self.scenario.n_slots

    def read_options(self, options: Mapping[str, Any] | None) -> Any:
        """The first slot that `reset`'s options ask for, if any."""
        first = check_keys("options", options or {}, (), ["instance"]).get("instance")
        return None if first is None else self.problem.check_instance(first)

    def reset(self, rngs: Sequence[Generator], first: Any = None) -> np.ndarray:
        """Draw an episode from each generator, and return the first observations."""
        self._store.turn(rngs)
        self.slot = 0
        if first is not None:
            for stack, array in zip(self.episodes, first.to_batch(), strict=True):
                stack[0] = array
        return self._begin()

    def _begin(self) -> np.ndarray:
        return self._for_copies(self.problem.observe(self.batch()))

    def batch(self, slot: int | None = None, rows: slice = slice(None)) -> Batch:
        """One slot of each episode in `rows`, by default the current one."""
        if self.episodes is None:
            raise InputError("there is no slot yet: call reset() first")
        slot = self.slot if slot is None else slot
        return self.episodes._make([array[slot, rows] for array in self.episodes])

    def instance(self, env: int, slot: int | None = None) -> Any:
        """One slot of one environment, by default the current one."""
        row = env // self.copies
        return self.problem.INSTANCE.from_batch(self.batch(slot, slice(row, row + 1)), 0)

    def step(self, actions: np.ndarray) -> Outcome:
        """Play what `Problem.check_actions` returned. An error leaves the episodes as they were."""
        if self.finished:
            raise InputError("the episode has ended: call reset() before the next step()")
        given = self._users_reference_costs() if callable(self.reference) else None
        chore = None
        if self.n_threads > 1 and self.reference == "local":
            # Drawing is Python, and at a reset would leave the other cores idle for nearly as long
            # as the steps take. So this thread draws a little in each step, while they play.
            due = self.n_episodes * (self.slot + 1) // self.scenario.n_slots
            chore = Chore(partial(self._store.draw_ahead, due), _DRAWING_PER_PLAYING / self.copies)
        play = partial(self._play, actions, given)
        parts = map_rows(play, self.n_episodes, self.n_threads, chore)
        self.slot += 1
        if len(parts) == 1:
            return parts[0]
        observations, rewards, totals, costs, plans = zip(*parts, strict=True)
        arrays = _join(observations), _join(rewards), _join(totals), _join(costs)
        return Outcome(*arrays, [part for (part,) in plans])

    def _play(self, actions: np.ndarray, given: np.ndarray | None, rows: slice) -> Outcome:
        problem, batch = self.problem, self.batch(rows=rows)
        plans = problem.decode(actions[self._envs(rows)])
        totals = problem.allocate(batch._make(map(self._for_copies, batch)), plans)
        costs = self._reference_costs(problem, batch, given, rows)
        observations = self._for_copies(problem.observe(self.batch(self.slot + 1, rows)))
        return Outcome(observations, _rewards(costs, totals), totals, costs, [plans])

    def _reference_costs(
        self, problem: Problem, batch: Batch, given: np.ndarray | None, rows: slice
    ) -> np.ndarray:
        if given is not None:
            return self._for_copies(given[rows])
        solver = problem.oracle_plans if self.reference == "oracle" else problem.local_plans
        return self._for_copies(problem.allocate(batch, solver(batch))["cost"].copy())

    def _envs(self, rows: slice) -> slice:
        """The environments that play the episodes in `rows`."""
        return slice(rows.start * self.copies, rows.stop * self.copies)

    def _for_copies(self, array: np.ndarray) -> np.ndarray:
        return array if self.copies == 1 else plain(array).repeat(self.copies, 0).view(array.dtype)

    def _instance_for_reference(self, row: int) -> Any:
        return self.instance(row * self.copies)

    def _users_reference_costs(self) -> np.ndarray:
        # In the caller's thread, since a user's function need not be safe in another.
        assert callable(self.reference)
        costs = np.empty(self.n_episodes)
        for row in range(self.n_episodes):
            solution = self.reference(self._instance_for_reference(row))
            if not isinstance(solution, Solution):
                raise InputError(f"reference must return a Solution, got {type(solution).__name__}")
            costs[row] = check_number("the reference's cost", solution.cost, most=float_info.max)
        return costs


def _join(arrays: Sequence[np.ndarray]) -> np.ndarray:
    return np.concatenate([plain(array) for array in arrays]).view(arrays[0].dtype)


def refuse_options(unknown: Mapping[str, Any], constructor: Callable[..., Any]) -> None:
    """Name the first keyword that `constructor` does not take, and suggest the nearest."""
    if "max_episode_steps" in unknown:
        raise InputError("max_episode_steps is not for a batch: n_slots sets its episodes' length")
    for key in unknown:
        parameters = inspect.signature(constructor).parameters
        check_choice("option", key, [name for name in parameters if name != "unknown"])


@kernel
def _rewards(reference_costs: np.ndarray, totals: np.ndarray) -> np.ndarray:
    """Reference cost / cost. A slot with nothing to compute costs nothing, and earns 1."""
    rewards = np.empty(len(totals))
    for row in range(len(totals)):
        cost = totals[row].cost
        rewards[row] = reference_costs[row] / cost if cost > 0 else 1.0
    return rewards
