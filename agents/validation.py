"""The learning curve's measure: a policy's score on slots that no run trains on."""

from collections.abc import Callable
from functools import cached_property, partial

import numpy as np
from gymnasium.utils import seeding
from stable_baselines3.common.policies import BasePolicy

from agents.acting import act
from agents.settings import TrainSettings
from baselines.scores import scores_of
from mecgym.envs.check_oracle import weak_oracle_message
from mecgym.envs.own.slotwise import SlotwiseProblem
from mecgym.envs.playing import Policy
from mecgym.envs.simulator import Simulator
from mecgym.envs.spaces import action_space
from mecgym.settings.base import BaseScenario
from mecgym.support import seeds
from mecgym.support.checks import warn
from mecgym.support.progress import progress

# A long run validates on this many users × slots, in at most this many episodes.
USER_SLOTS, SEQUENTIAL_USER_SLOTS, MAX_EPISODES = 10_000, 64_000, 250
# A shorter run gets one slot for this many steps, so its 21 points play a tenth of what it does.
STEPS_PER_SLOT = 200
STEPS_PER_IMITATED_SLOT = 20  # Imitating a slot is counted as this many steps of training.
MIN_SLOTS = 50  # With fewer, chance would pick the best checkpoint.
MAX_OWN_PROBLEM_SLOTS = 1000  # A user's oracle is Python code, and is called once for each slot.
LOWEST_SCORE = -1e6  # A utility may be −inf, which no file of a run can hold.


def default_slots(settings: TrainSettings, scenarios: list[BaseScenario]) -> int:
    """Return the `validation_slots` that suit a run. `scenarios` has one for each size."""
    episode = _episode_slots(settings, scenarios[0])
    mean_users = sum(scenario.n_users for scenario in scenarios) // len(scenarios)
    work = (settings.steps or 0) + STEPS_PER_IMITATED_SLOT * settings.imitation_slots
    affordable = max(work // (STEPS_PER_SLOT * len(scenarios)), MIN_SLOTS)
    slots = min(_full_slots(settings, mean_users, episode), affordable)
    if issubclass(settings.problem, SlotwiseProblem):
        slots = min(slots, max(MAX_OWN_PROBLEM_SLOTS, episode))
    return slots - slots % episode if slots > episode else slots


def _episode_slots(settings: TrainSettings, scenario: BaseScenario) -> int:
    """Return the length of an episode. Independent slots get short ones, to see more networks."""
    return scenario.n_slots if settings.problem.SEQUENTIAL else 2


def _full_slots(settings: TrainSettings, n_users: int, episode: int) -> int:
    user_slots = SEQUENTIAL_USER_SLOTS if settings.problem.SEQUENTIAL else USER_SLOTS
    return episode * min(max(user_slots // n_users // episode, 1), MAX_EPISODES)


class Validation:
    """Fixed episodes, with the oracle's costs on them.

    There are as many whole episodes as fit in `settings.validation_slots`, or else one that is cut
    to that length. Settings without that number, as runs of recipe 1 have, get the full size.
    """

    def __init__(self, settings: TrainSettings, scenario: BaseScenario) -> None:
        episode = _episode_slots(settings, scenario)
        slots = settings.validation_slots or _full_slots(settings, scenario.n_users, episode)
        self.episode_slots = min(episode, slots)
        scenario = scenario.replace(n_slots=self.episode_slots)
        self._problem = settings.problem(scenario, str(settings.action_mode))
        self._simulator = Simulator(self._problem, scenario, slots // self.episode_slots, None)
        self._for_solvers = self._simulator
        if isinstance(self._problem, SlotwiseProblem):  # Discrete levels would round their shares.
            continuous = settings.problem(scenario, "continuous")
            self._for_solvers = Simulator(continuous, scenario, self._simulator.n_envs, None)
        if settings.decentralised:
            self._simulator.decentralise("team")

    def score(self, policy: BasePolicy) -> float:
        """Return the mean score over slots or, if they depend on each other, over episodes."""
        costs = _play(self._simulator, partial(act, policy))
        if not self._problem.HAS_UTILITY:
            return float(np.where(costs > 0, scores_of(costs, self._oracle_costs), 1).mean())
        score = float(scores_of(costs, self._oracle_costs, self._local_costs).mean())
        if np.isnan(score):  # The oracle is no better than local, but checkpoints must be ranked.
            score = 1 + np.mean(self._oracle_costs - costs) / (abs(self._local_costs.mean()) or 1)
        return max(score, LOWEST_SCORE)

    def warn_of_weak_oracle(self) -> None:
        """Warn if a user's oracle loses to a trivial policy, since the scores then mean little."""
        problem = self._problem
        if not (problem.SEQUENTIAL and isinstance(problem, SlotwiseProblem)):
            return
        space = action_space(problem)
        space.seed(0)
        random = _play(self._simulator, lambda seen: np.array([space.sample() for _ in seen]))
        played = {"oracle": self._oracle_costs, "local": self._local_costs, "random": random}
        costs = {name: float(each.mean()) for name, each in played.items()}
        if message := weak_oracle_message(type(problem), costs, "an episode"):
            warn(message)

    @cached_property
    def _oracle_costs(self) -> np.ndarray:
        return self._play_plans("the oracle", self._for_solvers.problem.oracle_plans)

    @cached_property
    def _local_costs(self) -> np.ndarray:
        return self._play_plans("local", self._for_solvers.problem.local_plans)

    def _play_plans(self, name: str, policy: Policy) -> np.ndarray:
        simulator = self._for_solvers
        with progress(f"asking {name}", self.episode_slots) as advance:

            def ask(_: np.ndarray) -> np.ndarray:
                advance()
                plans = policy(*simulator.current())
                return simulator.problem.actions.encode(plans).reshape(len(plans), -1)

            return _play(simulator, ask)


def _play(simulator: Simulator, choose: Callable[[np.ndarray], np.ndarray]) -> np.ndarray:
    """Return the cost of each slot or episode, when `choose` maps observations to actions."""
    problem, n_episodes = simulator.problem, simulator.n_envs
    rngs = [seeding.np_random(seeds.VALIDATION + index)[0] for index in range(n_episodes)]
    observations, costs = simulator.reset(rngs), []
    while not simulator.finished:
        outcome = simulator.step(problem.actions.check(choose(observations), (n_episodes,)))
        observations = outcome.observations
        costs.append(outcome.totals["cost"])
    return np.sum(costs, axis=0) if problem.SEQUENTIAL else np.array(costs)
