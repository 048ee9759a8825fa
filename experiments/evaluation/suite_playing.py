"""Playing every row on one suite, and bounding the optimum there."""

from itertools import islice

import numpy as np

from baselines.registry import baselines_of
from experiments.evaluation.lineup import Lineup, yardsticks
from experiments.evaluation.results import Evaluation
from experiments.evaluation.row_playing import play_row
from experiments.evaluation.scores import has_bound
from experiments.evaluation.suites import Suite
from mecgym import InputError
from mecgym.support.progress import progress


def play_suite(suite: Suite, lineup: Lineup, gaps: dict[str, str] | None = None) -> Evaluation:
    """Score the lineup. Given `gaps`, a row that cannot play is left out, with its reason there."""
    rows = lineup.rows(suite, tolerant=gaps is not None)
    lower_bounds, proved_share = _lower_bounds(suite, lineup.bound_time_s)
    entries, best_costs = {}, lower_bounds
    # The oracle plays first: where a problem has no bound, its costs pick the others' worst slots.
    for name in sorted(rows, key=lambda name: name != "oracle"):
        try:
            entries[name] = play_row(name, rows[name], suite, best_costs)
        except InputError as error:
            if gaps is None or name in yardsticks(suite):
                raise
            gaps[name] = str(error).removeprefix(f"{name}: ")
        if not has_bound(best_costs):
            best_costs = entries["oracle"].played["cost"][0]
    entries = {name: entries[name] for name in rows if name in entries}
    evaluation = Evaluation(suite, entries, lower_bounds, proved_share)
    for name in entries:
        if (evaluation.costs(name) < lower_bounds - 1e-4 * np.abs(lower_bounds)).any():
            fault = "reaches a higher utility" if suite.problem.HAS_UTILITY else "costs less"
            side = "upper" if suite.problem.HAS_UTILITY else "lower"
            raise InputError(f"the {side} bound of {suite.env} is not valid: {name} {fault}")
    return evaluation


def _lower_bounds(suite: Suite, time_limit_s: float) -> tuple[np.ndarray, float]:
    """Each slot's lower bound, and the share of them that are proved tight."""
    bound, instances = baselines_of(suite.problem).bound, suite.instances()
    # Where actions affect later slots, only a whole episode has a bound.
    slots_per_bound = suite.scenario.n_slots if suite.sequential else 1
    n_bounds = suite.n_episodes * suite.scenario.n_slots // slots_per_bound
    found = []
    with progress("bounding the optimum", n_bounds) as advance:
        while slots := list(islice(instances, slots_per_bound)):
            found.append(bound(slots, time_limit_s))
            advance()
    bounds, proved = zip(*found, strict=True)
    return np.reshape(bounds, (suite.n_episodes, -1)), float(np.mean(proved))
