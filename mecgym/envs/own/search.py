"""The oracle of a problem that brings none: a local search that needs only the cost."""

import itertools
from collections.abc import Iterator

import numpy as np

from mecgym.envs.own.actions import SlotwiseActions
from mecgym.envs.own.slot import Slot
from mecgym.envs.own.slotwise import SlotwiseProblem

LEVELS = np.linspace(0, 1, 17)  # A share is tried at these.
MAX_SWEEPS = 20


def improve(problem: SlotwiseProblem, slot: Slot) -> np.ndarray:
    """From the best plan in which all act alike, give each user and the network its best change."""
    plans = _uniform_plans(problem.actions)
    costs = problem.try_plans(slot, plans)
    best, least = plans[costs.argmin()], costs.min()
    for _ in range(MAX_SWEEPS):
        before = least
        for decider in _deciders(problem.actions):
            plans = _changes(best, *decider)
            costs = problem.try_plans(slot, plans)
            if costs.min() < least:
                best, least = plans[costs.argmin()], costs.min()
        if least == before:
            break
    return best


def _uniform_plans(actions: SlotwiseActions) -> np.ndarray:
    """Plans in which all users take one route, and all shares have one level."""
    sizes = {part.name: part.size for part in actions.parts}
    levels = (0,) if all(part.is_choice for part in actions.parts) else (0, 0.5, 1)
    options = list(itertools.product(range(sizes.get("route", 1)), levels))
    plans = np.zeros((len(options), actions.n_users), actions.plan_type)
    for plan, (route, level) in zip(plans, options, strict=True):
        plan["route"], plan["shares"], plan["network_shares"] = route, level, level
    return plans


def _deciders(actions: SlotwiseActions) -> Iterator[tuple[slice, str, str, int]]:
    """Who may change its part of a plan: its rows, its two fields, and its number of choices."""
    sizes = {part.name: part.size for part in actions.parts}
    for user in range(actions.n_users if actions.n_scores else 0):
        yield slice(user, user + 1), "route", "shares", sizes.get("route", 1)
    if actions.network.n_scores:  # Every user's plan holds the network's part.
        yield slice(None), "network_choice", "network_shares", sizes.get("network_choice", 1)


def _changes(plan: np.ndarray, rows: slice, choice: str, shares: str, n_choices: int) -> np.ndarray:
    """Copies of `plan` in which one decider takes any choice, with any one share at any level."""
    n_shares = plan[shares].shape[-1]
    shape = (n_shares, len(LEVELS)) if n_shares else (1, 1)
    plans = np.broadcast_to(plan, (*shape, n_choices, len(plan))).copy()
    changed = plans[..., rows]
    changed[choice] = np.arange(n_choices)[:, np.newaxis]
    for share in range(n_shares):
        changed[shares][share, ..., share] = LEVELS[:, np.newaxis, np.newaxis]
    return plans.reshape(-1, len(plan))
