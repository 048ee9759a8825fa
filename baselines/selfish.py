"""`best-response`: what comes of users who mind only their own cost. It serves every problem."""

from dataclasses import replace
from typing import Any

import numpy as np

from baselines.registry import Method, solve
from mecgym import InputError
from mecgym.envs.problem import judge
from mecgym.envs.registry import problem_for, problem_of
from mecgym.model.layout import repeat_rows
from mecgym.model.value import AnySolution, BaseInstance
from mecgym.support.checks import check_count

MIN_GAIN = 1e-9  # of a user's cost: rounding is no reason to move


def best_response(instance: BaseInstance, max_rounds: int = 50) -> AnySolution:
    """From the answer of `local`, users in turn take the route that is cheapest for themselves.

    `status` is "equilibrium" if in a whole round nobody moved, and else "round limit".
    """
    kind = problem_of(instance)
    if "discrete" not in kind.MODES:
        raise InputError(f"best-response needs routes, and the {kind.NAME} problem has shares")
    problem = problem_for(instance, "discrete")
    if problem.actions.network.n_scores:
        raise InputError(
            f"best-response is for users' own actions, and {kind.NAME} has the network's"
        )
    batch, state = problem.instances.batch_of(instance)
    routes = problem.actions.action_for(solve(instance, "local").decision)[np.newaxis]
    choices = np.arange(problem.n_routes)
    copies = type(batch)(*(repeat_rows(array, len(choices)) for array in batch))
    trials, status = routes.repeat(len(choices), axis=0), "round limit"
    for _ in range(check_count("max_rounds", max_rounds)):
        before = routes.copy()
        for user in range(problem.n_users):
            trials[:, user] = choices
            plans = problem.actions.decode(trials)
            problem.judge_batch(copies, repeat_rows(state, len(choices)), plans)
            costs = plans["cost"][:, user]
            current = costs[routes[0, user]]
            if costs.min() < min(current * (1 - MIN_GAIN), current * (1 + MIN_GAIN)):  # of any sign
                routes[0, user] = costs.argmin()
            trials[:, user] = routes[0, user]
        if np.array_equal(routes, before):
            status = "equilibrium"
            break
    decision = problem.actions.decision_of(problem.actions.decode(routes)[0])
    solution: Any = problem.actions.solution_of(*judge(problem, instance, decision))
    return replace(solution, status=status)


METHODS = {"best-response": Method(best_response, "each in turn on its own cheapest route", "slow")}
