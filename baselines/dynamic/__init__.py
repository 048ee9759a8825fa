"""Baselines for the dynamic problem: two controllers and a hindsight bound."""

from baselines.association import GREEDY, HEURISTICS
from baselines.dynamic.controllers import lyapunov, myopic
from baselines.dynamic.hindsight import hindsight_bound
from baselines.registry import Baselines, Method

BASELINES = Baselines(
    {
        "oracle": Method(myopic, "the oracle on this slot alone", "rival"),
        "lyapunov": Method(lyapunov, "tuned drift-plus-penalty", "rival"),
        "greedy": GREEDY._replace(role=None),
        **HEURISTICS,
    },
    lambda episode, time_limit_s: (hindsight_bound(episode, time_limit_s), False),
    "the hindsight bound",
)
