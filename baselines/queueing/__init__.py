"""Baselines for the queueing problem: online rules, a plan with hindsight and a lower bound."""

from baselines.queueing import heuristics, rollout, tuning
from baselines.queueing.bound import lower_bound
from baselines.queueing.hindsight import best_plan
from baselines.registry import Baselines, Method

BASELINES = Baselines(
    {
        "oracle": Method(
            heuristics.oracle, "the updated transform on this slot's new tasks", "rival"
        ),
        "rollout": Method(
            rollout.rollout,
            "tries each task's routes on sampled futures",
            "rival",
            tuning.describe,
            rollout.decision_seconds,
        ),
        "backlog-aware": Method(
            heuristics.backlog_aware, "own cost, and five charges", "rival", tuning.describe
        ),
        "earliest-finish": Method(heuristics.earliest_finish, "the earliest forecast finish"),
        "strongest": Method(heuristics.strongest, "all at their strongest station", "trivial"),
        "local": Method(heuristics.local, "nothing offloaded", "trivial"),
        "random": Method(heuristics.random, "a uniformly random route each", "trivial"),
        "hindsight": Method(
            best_plan, "not online: a search that knows the future", "planner", tuning.describe
        ),
    },
    lambda episode, time_limit_s: (lower_bound(episode, time_limit_s), False),
    "a bound that prices contention",
    refiner="rollout",
)
