"""`RewardScale`: the cost that lowers a reward by 1, where rewards fall in line with the cost."""

from contextlib import suppress
from functools import cached_property
from typing import NamedTuple

import numpy as np

from mecgym.envs.instances import Batch
from mecgym.envs.own.slotwise import SlotwiseProblem
from mecgym.envs.playing import Policy, play, random_policy, slots_of
from mecgym.envs.problem import BaseProblem
from mecgym.settings.base import BaseScenario
from mecgym.support.checks import InputError

TRIAL_SLOTS, MAX_TRIAL_EPISODES = 200, 50
ORACLE_TRIAL_SLOTS = 8  # The oracle may be slow, so it plays these, or else one episode.
# The local cost serves as the scale if the better and the worse trivial policy stay within these
# multiples of it.
MOST_FOR_THE_BETTER, MOST_FOR_THE_WORSE = 10, 1000
OUTLIER = 100  # An episode's own scale may be this many times below the better one's cost.


class Trial(NamedTuple):
    """Means over the slots of a few trial episodes."""

    local: float  # the local cost in the first state
    # The least and the largest size of what a reward divides by the scale, among the policies.
    better: float
    worse: float


class RewardScale:
    """The scale is usually an episode's mean local cost, with each slot in the first state.

    That says nothing of a utility, or of costs that build up, as in a queue that starts empty. For
    those the scale comes from trial episodes. No action changes either.
    """

    def __init__(self, problem: BaseProblem, scenario: BaseScenario) -> None:
        self._problem, self._scenario = problem, scenario

    def of(self, episode: Batch) -> float:
        """The scale of this episode's rewards."""
        usual, better, worse = self._trial
        too_small = better > MOST_FOR_THE_BETTER * usual or worse > MOST_FOR_THE_WORSE * usual
        if self._problem.HAS_UTILITY or too_small:
            return worse or 1.0
        local = float(_local_costs(self._problem, episode).mean())
        return (local if OUTLIER * local >= better else better) or 1.0

    @cached_property
    def _trial(self) -> Trial:
        if not isinstance(self._problem, SlotwiseProblem):  # A built-in scale is always sound.
            return Trial(0, 0, 0)
        scenario = self._scenario if self._problem.SEQUENTIAL else self._scenario.replace(n_slots=2)
        # Another object of the user's class plays, in case theirs counts its draws.
        problem, rng = type(self._problem)(scenario, "continuous"), np.random.default_rng(0)
        count = min(max(TRIAL_SLOTS // scenario.n_slots, 1), MAX_TRIAL_EPISODES)
        episodes = [problem.draw_episode(scenario, rng) for _ in range(count)]
        plays = [(problem.local_plans, episodes), (random_policy(problem), episodes)]
        if problem.HAS_UTILITY:  # It may have a gain that only good actions reach.
            for_oracle = max(ORACLE_TRIAL_SLOTS // scenario.n_slots, 1)
            plays.append((problem.oracle_plans, episodes[:for_oracle]))
        sizes = []
        for policy, played in plays:
            with suppress(InputError):  # A problem may refuse actions that its agents never take.
                costs = np.concatenate([_excess(problem, each, policy) for each in played])
                if len(finite := costs[np.isfinite(costs)]):
                    sizes.append(float(np.abs(finite).mean()))
        local = np.mean([_local_costs(problem, episode) for episode in episodes])
        return Trial(float(local), min(sizes, default=0), max(sizes, default=0))


def _excess(problem: BaseProblem, episode: Batch, policy: Policy) -> np.ndarray:
    """Each slot's cost, less the part of a utility that its reward takes off."""
    costs = np.array(list(play(problem, episode, policy)))
    if problem.HAS_UTILITY and not problem.ENDS_EARLY:
        return costs - _local_costs(problem, episode)
    return costs


def _local_costs(problem: BaseProblem, episode: Batch) -> np.ndarray:
    return problem.reference_costs(slots_of(episode, slice(-1)), "local").totals
