"""`Tally`: an episode's tasks and costs by user, for the share offloaded and for fairness."""

from typing import Any

import numpy as np

from mecgym.envs.own.slotwise import SlotwiseProblem
from mecgym.envs.problem import BaseProblem
from mecgym.model.layout import record_type

# `offloaded` is a number of tasks. It is NaN if the problem does not say what is offloaded.
TALLY = record_type("tasks", "offloaded", "fairness")


class Tally:
    """Adds up one episode, a slot at a time."""

    def __init__(self, problem: BaseProblem) -> None:
        self._problem, self._offloaded = problem, 0.0
        self._tasks, self._costs = np.zeros((2, problem.n_users))

    def add(self, instance: Any, decision: Any, user_costs: np.ndarray) -> None:
        """Count a slot that was played."""
        shares = _offloaded_shares(self._problem, instance, decision)
        self._tasks += 1 if shares is None else ~np.isnan(shares)
        self._offloaded += np.nan if shares is None else np.nansum(shares)
        self._costs += user_costs

    def totals(self) -> tuple[float, float, float]:
        """The fields of a TALLY record. Fairness leaves out the users who had no task."""
        active = self._tasks > 0
        per_task = self._costs[active] / self._tasks[active]
        fairness = jain_index(-per_task if self._problem.HAS_UTILITY else per_task)
        return self._tasks.sum(), self._offloaded, fairness


def jain_index(values: np.ndarray) -> float:
    """1 if all are equal, 1/N if one has everything, and NaN if any is negative or infinite."""
    if not np.all((values >= 0) & (values < np.inf)):
        return np.nan
    if np.all(values == values[:1]):
        return 1.0
    return float(values.sum() ** 2 / (len(values) * np.square(values).sum()))


def _offloaded_shares(problem: BaseProblem, instance: Any, decision: Any) -> np.ndarray | None:
    shares = problem.display.offloaded_shares(instance, decision)
    if shares is not None or not isinstance(problem, SlotwiseProblem):
        return shares
    if problem.problem.n_routes < 2:
        return None
    # This problem does not say what its routes mean, but its `local` takes the local ones.
    (local,) = problem.local_plans(*problem.instances.batch_of(instance))
    return 1.0 * (problem.actions.plan_of(decision)["route"] != local["route"])
