"""The baselines that every problem of a user's own starts with."""

import math
import time
from collections.abc import Sequence
from dataclasses import replace
from typing import Any, cast

import numpy as np

from baselines.registry import Baselines, Method
from baselines.seeding import seeded_rng
from mecgym import allocate
from mecgym.envs.own.slot import Action, Slot, SlotSolution
from mecgym.envs.own.slotwise import SlotwiseProblem
from mecgym.envs.registry import problem_for
from mecgym.support.checks import check_number

MAX_ACTIONS = 2**24
CHUNK = 256  # actions that are costed at once


def _problem(slot: Slot) -> SlotwiseProblem:
    return cast(SlotwiseProblem, problem_for(slot))


def problem_object(slot: Slot) -> Any:
    """The `Problem` object that a slot belongs to."""
    return _problem(slot).problem


def oracle(slot: Slot) -> Action:
    return _problem(slot).call("oracle", slot)


def local(slot: Slot) -> Action:
    return _problem(slot).call("local", slot)


def random(slot: Slot, seed: int = 0) -> Action:
    actions = problem_for(slot, "continuous").actions
    rng = seeded_rng(np.concatenate([np.ravel(each) for each in slot.as_mapping().values()]), seed)
    return actions.decision_for(rng.uniform(-1, 1, actions.continuous_size))


def exact(slot: Slot, time_limit_s: float = 30.0) -> SlotSolution:
    """The cheapest of all routes for all users. Where they are too many, the oracle's answer."""
    best, status = _enumerate(slot, time_limit_s)
    solution = allocate(slot, oracle(slot) if best is None else best)
    return replace(solution, status=status, lower_bound=None if best is None else solution.cost)


def _enumerate(slot: Slot, time_limit_s: float) -> tuple[Action | None, str]:
    check_number("time_limit_s", time_limit_s, most=math.inf)
    problem = _problem(slot)
    if not all(part.is_choice for part in problem.actions.parts):
        return None, "size limit"
    sizes = problem.actions.discrete_sizes
    if (count := math.prod(sizes)) > MAX_ACTIONS:
        return None, "size limit"
    places, started = np.cumprod([1, *sizes[:-1]]), time.monotonic()
    best, least = None, math.inf
    for first in range(0, count, CHUNK):
        if first and (time.monotonic() - started) * count / first > time_limit_s:
            return None, "time limit"  # At this pace it cannot finish, and only the end is a bound.
        numbers = np.arange(first, min(first + CHUNK, count))[:, np.newaxis]
        plans = problem.actions.decode(numbers // places % sizes)
        costs = problem.try_plans(slot, plans)
        if costs.min() <= least:
            best, least = problem.actions.decision_of(plans[costs.argmin()]), costs.min()
    return best, "optimal"


def bound(slots: Sequence[Slot], time_limit_s: float) -> tuple[float, bool]:
    """The problem's own bound or, where slots are independent, the optimum if it is in reach."""
    problem = _problem(slots[0])
    if (own := problem.lower_bound(slots)) is not None:
        return own, False
    best = None if problem.SEQUENTIAL else _enumerate(slots[0], time_limit_s)[0]
    if best is None:
        return -math.inf if problem.HAS_UTILITY else 0.0, False
    return allocate(slots[0], best).cost, True


BASELINES = Baselines(
    {
        "oracle": Method(oracle, "the problem's own oracle"),
        "exact": Method(exact, "every action in turn, for this slot alone", "slow"),
        "local": Method(local, "the problem's action of doing nothing", "trivial"),
        "random": Method(random, "a uniformly random action", "trivial"),
    },
    bound,
    "the problem's bound",
)
