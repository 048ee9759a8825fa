"""Runs of the association methods on held-out slots. Figures that share a run pay for it once."""

import functools
from typing import Any, NamedTuple

import numpy as np

import baselines
from experiments.paper.exhibit import held_out_slots
from mecgym import Instance, Scenario, Solution
from mecgym.support.progress import tracked

PAPERS_TAU = 1e5  # Section V-B
NEAR = 0.01  # a run has converged once it stays this near to its own last cost

RISING, CONSTANT = "sca-cvxpy", "sca-cvxpy, constant tau"
AO, PLAIN_AO = "ao", "ao, no planning ahead"
_VARIANTS: dict[str, tuple[str, dict[str, Any]]] = {
    CONSTANT: ("sca-cvxpy", {"tau": PAPERS_TAU}),
    PLAIN_AO: ("ao", {"plan_ahead": False}),
}


class Trial(NamedTuple):
    instance: Instance
    solution: Solution
    optimum: float  # the exact solver's lower bound, so that no gap is understated

    def gap_percent(self, cost: float | None = None) -> float:
        """How far `cost`, or else the solution's, is above the optimum."""
        return 100 * ((self.solution.cost if cost is None else cost) / self.optimum - 1)

    def iterations_to_converge(self) -> int:
        """Unlike the history's length, this does not depend on a method's rule for stopping."""
        far = np.abs(np.array(self.solution.history) / self.solution.cost - 1) > NEAR
        return int(np.flatnonzero(far).max(initial=-1)) + 1


def run_trials(
    scenario: Scenario, label: str, draws: int, random_starts: bool = False
) -> list[Trial]:
    """Run a method, or one of the variants above, on each of the scenario's first draws."""
    trials = []
    for draw in tracked(f"{label} on {scenario.name}", range(draws)):
        solution = _solve(scenario, draws, draw, label, random_starts)
        bound = _solve(scenario, draws, draw, "exact", False).lower_bound
        assert bound is not None
        trials.append(Trial(_slots(scenario, draws)[draw], solution, bound))
    return trials


_slots = functools.lru_cache(maxsize=4)(held_out_slots)


@functools.lru_cache(maxsize=4096)
def _solve(scenario: Scenario, draws: int, draw: int, label: str, random_start: bool) -> Solution:
    method, options = _VARIANTS.get(label, (label, {}))
    start = {"seed": 0} if random_start else {}  # the seed is mixed with the slot
    return baselines.solve(_slots(scenario, draws)[draw], method, **options, **start)
