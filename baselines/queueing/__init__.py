"""References for the queueing problem: online rules, a plan with hindsight and a lower bound."""

from baselines.queueing import heuristics
from baselines.queueing.bound import lower_bound
from baselines.queueing.hindsight import best_plan
from baselines.registry import Baselines, Method
from mecgym import Decision, QueueingInstance
from mecgym.queueing.actions import decision_of
from mecgym.queueing.oracle import oracle_routes


def oracle(instance: QueueingInstance) -> Decision:
    return decision_of(oracle_routes(*instance.to_arrays())[0], instance.n_small_cells)


BASELINES = Baselines(
    {
        "oracle": Method(oracle, "the updated transform on this slot's new tasks", "rival"),
        "backlog-aware": Method(heuristics.backlog_aware, "own cost, and tuned charges", "rival"),
        "earliest-finish": Method(heuristics.earliest_finish, "the earliest forecast finish"),
        "strongest": Method(heuristics.strongest, "all computed at the strongest", "trivial"),
        "local": Method(heuristics.local, "nothing offloaded", "trivial"),
        "random": Method(heuristics.random, "a uniformly random route each", "trivial"),
        "hindsight": Method(best_plan, "not online: a search that knows the future", "planner"),
    },
    lambda episode, _: (lower_bound(episode), False),
    "the bound of each user alone",
    timed=False,
)
