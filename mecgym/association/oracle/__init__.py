"""The fast oracle: the paper's updated transform and SCA penalty, solved by KKT conditions."""

from dataclasses import replace

import numpy as np

from mecgym.association.oracle.search import search_batch
from mecgym.envs.registry import allocate
from mecgym.model.instance import Instance
from mecgym.model.routes import decision_of_routes
from mecgym.model.solution import Solution


def solve_oracle(instance: Instance) -> Solution:
    """A near-optimal solution, the same every time. It proves nothing, so it is never "optimal".

    `history` follows the winning start: its own cost, each penalty round, then the exchange pass.
    """
    routes, traces = search_batch(instance.to_batch())
    solution = allocate(instance, decision_of_routes(routes[0]))
    winner = traces[0, traces[0, :, -1].argmin()]
    history = (*np.maximum(winner[:-1], solution.cost).tolist(), solution.cost)
    return replace(solution, status="stationary", history=history)


def stage_costs(instance: Instance) -> dict[str, float]:
    """The best cost that the oracle holds after each of its stages."""
    trace = search_batch(instance.to_batch())[1][0]
    return {
        "first start": float(trace[0, 0]),
        "transformed": float(trace[0, -2]),
        "best start": float(trace[:, 0].min()),
        "best transformed": float(trace[:, -2].min()),
        "exchanged": float(trace[:, -1].min()),
    }
