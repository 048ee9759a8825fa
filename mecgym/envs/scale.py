"""`RewardScale`: the cost that lowers a reward by 1, where rewards fall in line with the cost."""

from contextlib import suppress
from functools import cached_property

import numpy as np

from mecgym.envs.instances import Batch
from mecgym.envs.own.slotwise import SlotwiseProblem
from mecgym.envs.playing import play, random_policy, slots_of
from mecgym.envs.problem import BaseProblem
from mecgym.settings.base import BaseScenario
from mecgym.support.checks import InputError

INDEPENDENT_TRIAL_SLOTS = 8
# The local cost serves as the scale if the better and the worse trivial policy stay within these
# multiples of it.
MOST_FOR_THE_BETTER, MOST_FOR_THE_WORSE = 10, 100


class RewardScale:
    """The scale is usually an episode's mean local cost, with each slot in the first state.

    That says nothing of a utility, or of costs that build up, as in a queue that starts empty. For
    those the scale comes from one trial episode of trivial policies. No action changes either.
    """

    def __init__(self, problem: BaseProblem, scenario: BaseScenario) -> None:
        self._problem, self._scenario = problem, scenario

    def of(self, episode: Batch) -> float:
        """The scale of this episode's rewards."""
        if self._problem.HAS_UTILITY:
            return max(self._trial_sizes, default=0.0) or 1.0
        local = float(self._local_costs(self._problem, episode).mean())
        if sizes := self._trial_sizes:
            better, worse = min(sizes), max(sizes)
            if better > MOST_FOR_THE_BETTER * local or worse > MOST_FOR_THE_WORSE * local:
                return worse
        return local or 1.0

    @cached_property
    def _trial_sizes(self) -> list[float]:
        """For each trivial policy, the mean size of what a reward divides by the scale."""
        if not isinstance(self._problem, SlotwiseProblem):  # Built-in costs cannot build up.
            return []
        # Another object of the user's class plays, in case theirs counts its draws.
        problem, scenario = type(self._problem)(self._scenario, "continuous"), self._scenario
        policies = [problem.local_plans, random_policy(problem)]
        if not problem.SEQUENTIAL:  # A few slots suffice, so the oracle is affordable.
            scenario = scenario.replace(n_slots=INDEPENDENT_TRIAL_SLOTS)
            policies.append(problem.oracle_plans)
        episode, sizes = problem.draw_episode(scenario, np.random.default_rng(0)), []
        for policy in policies:
            with suppress(InputError):  # A problem may refuse actions that its agents never take.
                costs = np.array(list(play(problem, episode, policy)))
                if problem.HAS_UTILITY and not problem.ENDS_EARLY:
                    costs -= self._local_costs(problem, episode)
                if len(finite := costs[np.isfinite(costs)]):
                    sizes.append(float(np.abs(finite).mean()))
        return sizes

    @staticmethod
    def _local_costs(problem: BaseProblem, episode: Batch) -> np.ndarray:
        return problem.reference_costs(slots_of(episode, slice(-1)), "local").totals
