"""Rewards, and the reference that they are measured by.

| problem | reward |
| --- | --- |
| independent slots with a cost | reference cost / cost |
| sequential, or with a utility | 1 + (reference cost − cost) / scale |
| episodes that can end early | −cost / scale |
| any, with `reference=None` | −cost |

No action changes the reference or the scale, so the return falls exactly as an episode's cost
rises. That is why a slot earns nothing for itself where actions decide how many slots there are.
"""

from collections.abc import Callable
from sys import float_info
from typing import Any

import numpy as np

from mecgym.envs.instances import Batch
from mecgym.envs.playing import slots_of
from mecgym.envs.problem import BaseProblem, Costs, judge
from mecgym.envs.registry import problem_for
from mecgym.model.value import AnySolution
from mecgym.support.checks import InputError, check_choice, check_number
from mecgym.support.jit import kernel

Reference = str | Callable[[Any], AnySolution] | None
REWARDS = ("team", "own")  # the kinds of reward for users who decide alone


def check_reference(reference: Reference) -> Reference:
    """`reference`, if it is None, a function or the name of one that every problem has."""
    if reference is None or callable(reference):
        return reference
    if isinstance(reference, str) and reference == "exact":
        raise InputError(
            'reference "exact" lives in baselines, which mecgym does not import: pass '
            'reference=functools.partial(baselines.solve, method="exact")'
        )
    return check_choice("reference", reference, ("local", "oracle"))


def function_costs(
    problem: BaseProblem, reference: Callable[[Any], AnySolution], batch: Batch, by_user: bool
) -> Costs:
    """The costs of a user's reference function. Users' parts are 0 unless `by_user` is set."""
    n_rows, least = len(batch[0]), -float_info.max if problem.HAS_UTILITY else 0.0
    totals, parts = np.empty(n_rows), np.zeros((n_rows, problem.n_users))
    for row in range(n_rows):
        slot = slots_of(batch, slice(row, row + 1))
        instance = problem.instances.for_reference(slot, problem.first_state(slot))
        solution = reference(instance)
        if not hasattr(solution, "cost"):
            raise InputError(f"reference must return a Solution, got {type(solution).__name__}")
        totals[row] = check_number("the reference's cost", solution.cost, least, float_info.max)
        if by_user:
            decision = getattr(solution, "decision", None)
            parts[row] = judge(problem_for(instance), instance, decision)[0]["cost"]
    return Costs(totals, parts)


def rewards_for(
    problem: BaseProblem, reference_costs: np.ndarray, costs: np.ndarray, scales: np.ndarray | None
) -> np.ndarray:
    """Rewards [K] for costs [K], where there is a reference. Without `scales` they are ratios."""
    if scales is None:
        return _ratios(reference_costs, costs)
    if problem.ENDS_EARLY:
        return -costs / scales
    return 1 + (reference_costs - costs) / scales


@kernel
def _ratios(reference_costs: np.ndarray, costs: np.ndarray) -> np.ndarray:
    """Reference cost / cost. A slot with nothing to compute costs nothing, and earns 1."""
    rewards = np.empty(len(costs))
    for row in range(len(costs)):
        rewards[row] = reference_costs[row] / costs[row] if costs[row] > 0 else 1.0
    return rewards
