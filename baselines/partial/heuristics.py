"""Simple rules for partial offloading: the floor that an agent has to clear."""

import numpy as np

from baselines.seeding import seeded_rng
from mecgym import Decision, PartialInstance
from mecgym.partial.table import least_cost, table_of


def local(instance: PartialInstance) -> Decision:
    """Nothing is offloaded."""
    return Decision(offloaded=np.zeros(instance.n_users))


def edge(instance: PartialInstance) -> Decision:
    """Every task goes to the server."""
    return Decision(offloaded=np.ones(instance.n_users))


def random(instance: PartialInstance, seed: int = 0) -> Decision:
    """Every user offloads all or nothing, at the toss of a coin."""
    return Decision(offloaded=seeded_rng(instance.users, seed).integers(2, size=instance.n_users))


def greedy(instance: PartialInstance) -> Decision:
    """Users choose in turn, the dearest on its device first, and offload if the total falls."""
    table, offloaded = table_of(instance), np.zeros(instance.n_users)
    cost = least_cost(table, offloaded)[0]
    for n in np.argsort(-table.local, kind="stable"):
        offloaded[n] = 1
        with_it = least_cost(table, offloaded)[0]
        offloaded[n], cost = with_it < cost, min(with_it, cost)
    return Decision(offloaded=offloaded)
