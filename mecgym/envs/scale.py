"""`RewardScale`: the cost that lowers a reward by 1, where the reward is linear in the cost.

The scale is usually the episode's mean local cost, with each slot in the episode's first state.
That is too small where costs build up, as in queues that start empty. A user's problem therefore
first plays about `TRIAL_SLOTS` slots with `local` and with random actions, and then:

- If the better of the two costs more than `MOST_FOR_THE_BETTER` times the usual scale, or the worse
  more than `MOST_FOR_THE_WORSE` times, the worse one's mean cost is the scale of every episode.
- Otherwise each episode keeps its own scale, unless that is more than `OUTLIER` times below the
  better one's mean cost. Such an episode takes that cost as its scale.
- With a utility, the oracle joins the trial. The scale is the largest mean distance of a policy's
  utility from that of `local`, or from 0 if episodes can end early.
"""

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
    """Gives each episode its scale, which no action can change."""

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
