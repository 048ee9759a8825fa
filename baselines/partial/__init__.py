"""Solvers and heuristics for partial offloading."""

from baselines.partial import heuristics
from baselines.partial.exact import solve_exact
from baselines.registry import Baselines, Method
from mecgym.partial.oracle import solve_oracle

BASELINES = Baselines(
    {
        "oracle": Method(solve_oracle, "Algorithm 3, then exchanges"),
        "exact": Method(solve_exact, "an optimum, with a certificate", "slow"),
        "greedy": Method(heuristics.greedy, "offload the costliest tasks, if that helps", "rival"),
        "local": Method(heuristics.local, "nothing offloaded", "trivial"),
        "edge": Method(heuristics.edge, "everything offloaded", "trivial"),
        "random": Method(heuristics.random, "a coin toss each", "trivial"),
    }
)
