"""`DecisionProblem`: what the problems share whose choices are a `Decision`."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any, ClassVar

import numpy as np

from mecgym.envs.problem import BaseProblem, BatchT, InstanceT, ScenarioT
from mecgym.model.layout import PLAN, Record
from mecgym.model.solution import Decision, Solution
from mecgym.support.checks import InputError, refuse_entries, warn


class DecisionProblem(BaseProblem[ScenarioT, BatchT, InstanceT]):
    """Its plans are PLAN arrays, and its `INSTANCE` converts itself to and from a batch."""

    INSTANCE: ClassVar[Any]
    MEASURES: ClassVar[tuple[str, ...]] = ("latency_s", "energy_j")
    SAVES_ENERGY: ClassVar[bool] = False  # whether a decision may have saving levels

    @classmethod
    def instance_format(cls) -> str:
        return cls.INSTANCE.FORMAT

    @classmethod
    def read_instance(cls, data: Mapping[str, Any]) -> InstanceT:
        return cls.INSTANCE.from_dict(data)

    def instance_of(self, batch: BatchT, state: np.ndarray) -> InstanceT:
        return self.INSTANCE.from_batch(batch, 0)

    def batch_of(self, instance: InstanceT) -> tuple[BatchT, np.ndarray]:
        batch = self.INSTANCE.to_batch(instance)
        return batch, self.first_state(batch)

    def local_plans(self, batch: BatchT, state: np.ndarray) -> np.ndarray:
        return np.zeros((len(state), self.n_users), PLAN)

    def plan_of(self, decision: object) -> np.ndarray:
        if not isinstance(decision, Decision):
            raise InputError(f"decision must be a mecgym.Decision, got {type(decision).__name__}")
        if not self.SAVES_ENERGY and decision.saving.any():
            raise InputError(f"saving must be 0: the {self.NAME} problem has no batteries")
        return decision.to_plan(self.n_users, self.n_stations)

    def action_for(self, decision: object) -> np.ndarray:
        if isinstance(decision, Decision) and not self.SAVES_ENERGY and decision.saving.any():
            warn(f"saving has no effect: the {self.NAME} problem has no batteries")
            decision = replace(decision, saving=0 * decision.saving)
        return super().action_for(decision)

    def decision_of(self, plan: np.ndarray) -> Decision:
        return Decision.from_plan(plan)

    def solution_of(self, plan: np.ndarray, totals: Record) -> Solution:
        return Solution.from_plan(plan, totals)

    def solution_table(self, instance: InstanceT, solution: Solution) -> dict[str, list[str]]:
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
