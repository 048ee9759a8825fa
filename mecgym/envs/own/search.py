"""The oracle of a problem that brings none: a local search that needs only the cost."""

import itertools

import numpy as np

from mecgym.envs.own.actions import SlotwiseActions
from mecgym.envs.own.slot import Slot
from mecgym.envs.own.slotwise import SlotwiseProblem

LEVELS = np.linspace(0, 1, 17)  # A share is tried at these.
MAX_SWEEPS = 20


def improve(problem: SlotwiseProblem, slot: Slot) -> np.ndarray:
    """From the best plan in which all users act alike, give each in turn its best change."""
    actions = problem.actions
    levels = (0, 0.5, 1) if actions.n_shares else (0,)
    alike = list(itertools.product(range(actions.n_routes or 1), levels))
    plans = np.zeros((len(alike), problem.n_users), actions.plan_type)
    for plan, (route, level) in zip(plans, alike, strict=True):
        plan["route"], plan["shares"] = route, level
    costs = problem.try_plans(slot, plans)
    best, least = plans[costs.argmin()], costs.min()
    for _ in range(MAX_SWEEPS):
        before = least
        for user in range(problem.n_users):
            plans = _changes(actions, best, user)
            costs = problem.try_plans(slot, plans)
            if costs.min() < least:
                best, least = plans[costs.argmin()], costs.min()
        if least == before:
            break
    return best


def _changes(actions: SlotwiseActions, plan: np.ndarray, user: int) -> np.ndarray:
    """Copies of `plan` in which `user` takes any route, with any one share at any level."""
    routes = np.arange(actions.n_routes or 1)
    n_shares, n_levels = (actions.n_shares, len(LEVELS)) if actions.n_shares else (1, 1)
    plans = np.broadcast_to(plan, (n_shares, n_levels, len(routes), len(plan))).copy()
    plans["route"][..., user] = routes
    for share in range(actions.n_shares):
        plans["shares"][share, :, :, user, share] = LEVELS[:, np.newaxis]
    return plans.reshape(-1, len(plan))
