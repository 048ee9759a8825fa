"""Solvers and heuristics for the association problem."""

from baselines.association import bargaining, exact, heuristics
from baselines.registry import Baselines, Method
from mecgym.association.oracle import solve_oracle

HEURISTICS = {
    "strongest": Method(heuristics.strongest, "all at their strongest station", "trivial"),
    "macro": Method(heuristics.macro, "all computed at the macro station", "trivial"),
    "local": Method(heuristics.local, "nothing offloaded", "trivial"),
    "random": Method(heuristics.random, "a uniformly random route each", "trivial"),
}
GREEDY = Method(heuristics.greedy, "strongest signal, then cheapest route", "rival")
BASELINES = Baselines(
    {
        "oracle": Method(solve_oracle, "the updated transform, in numba"),
        "exact": Method(exact.solve_exact, "branch and bound, with a certificate", "slow"),
        "sca-cvxpy": Method(
            f"{__name__}.paper:solve_sca", "the paper's Algorithms 5 and 6", "slow"
        ),
        "ao": Method(f"{__name__}.paper:solve_ao", "the paper's alternating optimisation", "slow"),
        "bargaining": Method(bargaining.bargaining, "users keep adapting to the loads", "rival"),
        "local-search": Method(heuristics.local_search, "greedy, then single moves", "rival"),
        "greedy": GREEDY,
        **HEURISTICS,
    },
    exact.lower_bound,
    refiner="local-search",
)
