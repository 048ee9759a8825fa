"""Solvers and heuristics for the interference problem."""

from baselines import own
from baselines.interference import annealing, bargaining, heuristics
from baselines.interference.bound import lower_bound
from baselines.registry import Baselines, Method

BASELINES = Baselines(
    {
        "oracle": Method(own.oracle, "a search over routes, with powers from the transform"),
        "annealing": Method(annealing.annealing, "a million steps of annealing", "slow"),
        "bargaining": Method(
            bargaining.bargaining, "users keep adapting to the harm they do", "rival"
        ),
        "local-search": Method(heuristics.local_search, "greedy, then single moves", "rival"),
        "greedy": Method(heuristics.greedy, "each in turn adds the least cost", "rival"),
        "own-cell": Method(heuristics.own_cell, "local search that ignores other cells"),
        "best-response": Method(heuristics.best_response, "each in turn on its own cheapest link"),
        "strongest": Method(heuristics.strongest, "all at the strongest, at top power", "trivial"),
        "local": Method(own.local, "nothing offloaded", "trivial"),
        "random": Method(own.random, "a uniformly random route and power each", "trivial"),
    },
    lower_bound,
    refiner="local-search",
)
