"""The fast oracle: the paper's updated transform and SCA penalty, solved by KKT conditions."""

from dataclasses import replace

import numpy as np

from mecgym.association.oracle.search import search
from mecgym.association.sharing import Table
from mecgym.envs.registry import allocate
from mecgym.model.instance import Instance
from mecgym.model.routes import decision_of_routes
from mecgym.model.solution import Solution
from mecgym.support.checks import check_flag


def solve_oracle(instance: Instance, transform: bool = True) -> Solution:
    """A near-optimal solution, the same every time. It proves nothing, so it is never "optimal".

    `history` follows the winning start: its own cost, each penalty round, then the moves after.
    `transform=False` leaves the transform out, to show what it adds.
    """
    table = Table.of(instance)
    routes, trace = search(table, check_flag("transform", transform))
    solution = allocate(instance, decision_of_routes(table.outward(routes)))
    winner = trace[trace[:, -1].argmin()]
    history = (*np.maximum(winner[:-1], solution.cost).tolist(), solution.cost)
    return replace(solution, status="stationary", history=history)


def stage_costs(instance: Instance) -> dict[str, float]:
    """The best cost that the oracle holds after each of its stages."""
    table = Table.of(instance)
    trace = search(table)[1]
    return {
        "first start": float(trace[0, 0]),
        "transformed": float(trace[0, -2]),
        "best start": float(trace[:, 0].min()),
        "best transformed": float(trace[:, -2].min()),
        "exchanged": float(search(table, refine=False)[1][:, -1].min()),
        "refined": float(trace[:, -1].min()),
    }
