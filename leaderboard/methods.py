"""Methods that are on the leaderboard, but are not built-in baselines."""

from typing import Any

import baselines
from experiments.bench.interference import LONG_TRIALS
from mecgym import Decision, Instance
from mecgym.interference.oracle import solve_oracle
from mecgym.interference.table import Action, table_of


def refined_bargaining(slot: Instance) -> Decision:
    """`local-search` from the answer of `bargaining`. It is the fair rival of a refined agent."""
    start = baselines.solve(slot, "bargaining").decision
    return baselines.solve(slot, "local-search", start=start).decision


def long_oracle(slot: Any) -> Action:
    """The interference oracle with far more trials. It finds the best solutions that are known."""
    return solve_oracle(table_of(slot), trials=LONG_TRIALS)
