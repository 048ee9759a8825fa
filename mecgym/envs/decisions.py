"""The parts that the problems share whose choices are a `mecgym.Decision`."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any, ClassVar

import numpy as np

from mecgym.envs.actions import ActionCoding
from mecgym.envs.instances import InstanceCoding
from mecgym.model.layout import Record
from mecgym.model.solution import Decision, Solution
from mecgym.support.checks import InputError, refuse_entries, warn

EFFORT_MEASURES = ("latency_s", "energy_j")
_NO_BATTERIES = "only the dynamic problem has batteries"


class DecisionActions(ActionCoding):
    """Actions whose plans are PLAN arrays."""

    SAVES_ENERGY: ClassVar[bool] = False  # whether a decision may have saving levels
    n_stations: int

    def plan_of(self, decision: object) -> np.ndarray:
        if not isinstance(decision, Decision):
            raise InputError(f"decision must be a mecgym.Decision, got {type(decision).__name__}")
        if not self.SAVES_ENERGY and decision.saving.any():
            raise InputError(f"saving must be 0: {_NO_BATTERIES}")
        return decision.to_plan(self.n_users, self.n_stations)

    def action_for(self, decision: object) -> np.ndarray:
        if isinstance(decision, Decision) and not self.SAVES_ENERGY and decision.saving.any():
            warn(f"saving has no effect: {_NO_BATTERIES}")
            decision = replace(decision, saving=0 * decision.saving)
        return super().action_for(decision)

    def decision_of(self, plan: np.ndarray) -> Decision:
        return Decision.from_plan(plan)

    def solution_of(self, plan: np.ndarray, totals: Record) -> Solution:
        return Solution.from_plan(plan, totals)


class StatelessInstances(InstanceCoding[Any, Any]):
    """Instances of a class that converts itself, in a problem whose slots are independent."""

    def __init__(self, instance_class: Any) -> None:
        self._class = instance_class

    def read(self, data: Mapping[str, Any]) -> Any:
        return self._class.from_dict(data)

    def instance_of(self, batch: Any, state: np.ndarray) -> Any:
        return self._class.from_batch(batch, 0)

    def batch_of(self, instance: Any) -> tuple[Any, np.ndarray]:
        return self._class.to_batch(instance), np.empty((1, 0))


def computing_columns(solution: Solution) -> dict[str, list[str]]:
    """The columns of a solution's table that say where and how fast each task is computed."""
    return {
        "offloaded": [f"{share:.0%}" for share in solution.decision.offloaded],
        "local GHz": [f"{hz / 1e9:.3f}" for hz in solution.local_hz],
        "server GHz": [f"{hz / 1e9:.3f}" if hz else "-" for hz in solution.server_hz],
    }


def whole_shares(name: str, shares: np.ndarray) -> np.ndarray:
    """Shares [B, N] as 0 or 1, which is all that a discrete action can say."""
    for row in shares[(shares % 1 != 0).any(axis=1)]:
        rule = 'must be 0 or 1 in discrete mode (action_mode="continuous" takes any share)'
        refuse_entries(name, row, row % 1 != 0, rule)
    return shares.astype(np.int64)
