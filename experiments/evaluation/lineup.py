"""`Lineup`: the policies and methods of an evaluation, ready to meet a suite."""

from collections.abc import Sequence
from typing import Any, NamedTuple

from baselines.registry import BOUND_TIME_S, usual_methods
from experiments.evaluation.contenders import Contender, reads_observations
from experiments.evaluation.row_policies import contenders_by_row, find_all, refined_rows
from experiments.evaluation.sources import is_agent
from experiments.evaluation.suites import Suite
from experiments.evaluation.wrapping import PolicyKey, Wrapping, read_wrappings
from mecgym.support.checks import check_count, check_flag, check_list, check_number, warn


class Lineup(NamedTuple):
    """Who plays, and how. All of it has been checked."""

    policies: list[tuple[str, Any]]  # each with the name of its row
    methods: list[str] | None  # None for those that are quick on a suite
    wrappings: dict[PolicyKey, Wrapping]
    best_of: list[int]
    refine: bool
    bound_time_s: float
    absent: tuple[tuple[str, str], ...] = ()  # the rows that are known to be gaps, and why

    def rows(self, suite: Suite, tolerant: bool = False) -> dict[str, list[Contender]]:
        """The contenders of each row. If `tolerant`, one that does not fit fails only in play."""
        methods = self.methods
        if methods is None:
            usual = usual_methods(suite.scenario, suite.n_episodes)
            methods = [method for method in usual if method not in dict(self.policies)]
        listed = [name for name, policy in self.policies if isinstance(policy, str)]
        extra = dict.fromkeys(name for name in (*yardsticks(suite), *methods) if name not in listed)
        found = self.policies + [(name, name) for name in extra]
        rows = contenders_by_row(found, suite, self.best_of, self.wrappings, tolerant)
        return rows | refined_rows(rows, suite) if self.refine else rows


def yardsticks(suite: Suite) -> tuple[str, ...]:
    """The methods that scores are measured by. A utility's are measured from doing nothing."""
    return ("oracle", "local") if suite.problem.HAS_UTILITY else ("oracle",)


def find_lineup(
    sources: Sequence[tuple[str | None, Any]],
    suite: Suite,
    *,
    methods: Sequence[str] | None = None,
    best_of: Sequence[int] | int = 1,
    refine: bool = False,
    bound_time_s: float = BOUND_TIME_S,
    trust_pickles: bool = False,
    wrapping_options: tuple[Any, Any, Any] = (None, None, None),
) -> Lineup:
    """Load the policies, and check the options, which are those of `evaluate`."""
    found = find_all(sources, suite.env, trust_pickles)
    observing = ((name, policy) for name, policy in found if reads_observations(policy, suite))
    wrappings = read_wrappings(observing, *wrapping_options, trust_pickles)
    if methods is not None:
        # A name in `methods` may also stand for weights or a function.
        names = dict.fromkeys([methods] if isinstance(methods, str) else methods)
        others = find_all([(None, name) for name in names], suite.env, trust_pickles)
        methods = [name for name, policy in others if isinstance(policy, str)]
        found += [(name, policy) for name, policy in others if not isinstance(policy, str)]
    counts = [best_of] if isinstance(best_of, int) else check_list("best_of", best_of, 1, 16)
    counts = [check_count("best_of", k, most=4096) for k in counts]
    if max(counts) > 1 and not all(is_agent(p) or isinstance(p, str) for _, p in found):
        warn("best_of is for mecgym's own agents: other models and functions decide once a slot")
    elif max(counts) > 1 and not any(is_agent(policy) for _, policy in found):
        warn("best_of has no effect, since no agent is given")
    refine, bound_time_s = check_flag("refine", refine), check_number("bound_time_s", bound_time_s)
    return Lineup(found, methods, wrappings, counts, refine, bound_time_s)
