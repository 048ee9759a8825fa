"""`Standing`: every stored method on one suite, best first."""

import math
from collections.abc import Iterable
from enum import Enum, auto
from typing import Any, NamedTuple

from baselines.registry import baselines_of
from experiments.evaluation.statistics import Estimate
from experiments.evaluation.suites import Suite, choose_suite, suite_names
from leaderboard.entries import Entry
from mecgym import InputError
from mecgym.support.checks import check_choice, check_list

SOLVED_GAP = 0.005  # A suite is solved once an online method is this close to its bound.
# Two entries compare only if their oracles agree. Some bounds depend on the machine's speed.
COST_TOLERANCE, GAP_TOLERANCE = 1e-4, 1e-3


class Kind(Enum):
    """How a method decides. All but the last are online: they do not know the future."""

    BASELINE = auto()
    LEARNER = auto()
    LEARNER_WITH_SEARCH = auto()
    HINDSIGHT = auto()


class Result(NamedTuple):
    """One method on one suite. `figures` is its row of a `results.json`."""

    kind: Kind
    figures: dict[str, Any]

    @property
    def name(self) -> str:
        return str(self.figures["method"])

    def estimate(self, key: str) -> Estimate:
        values = (self.figures.get(key + end) for end in ("", "_low", "_high"))
        return Estimate(*(math.nan if value is None else value for value in values))


class Standing(NamedTuple):
    """A suite, the entries that were played on it, and their methods."""

    suite: Suite
    entries: list[Entry]
    results: list[Result]

    def best(self, kind: Kind) -> Result | None:
        return next((result for result in self.results if result.kind is kind), None)

    @property
    def best_online(self) -> Result:
        return next(result for result in self.results if result.kind is not Kind.HINDSIGHT)

    @property
    def solved(self) -> bool:
        return self.best_online.estimate("gap").value < SOLVED_GAP


def read_standings(entries: Iterable[Entry]) -> list[Standing]:
    """The standing on each suite that has an entry, in the order of the entries."""
    standings: dict[str, Standing] = {}
    for entry in entries:
        results = entry.results()
        name = results["suite"]["name"]
        if name not in suite_names():
            raise InputError(f"{entry.file} is of the suite {name!r}: play a built-in one whole")
        standing = standings.setdefault(name, Standing(choose_suite(name), [], []))
        standing.entries.append(entry)
        methods = [figures["method"] for figures in results["methods"]]
        for method in check_list(f"{entry.name}.not_learned", entry.not_learned, 0, len(methods)):
            check_choice(f"{entry.name}.not_learned", method, methods)
        for figures in results["methods"]:
            _add(Result(_kind_of(figures["method"], entry, standing.suite), figures), standing)
    for standing in standings.values():
        standing.results.sort(key=lambda result: -result.estimate("score").value)
    return list(standings.values())


def _kind_of(name: str, entry: Entry, suite: Suite) -> Kind:
    if method := baselines_of(suite.problem).methods.get(name):
        return Kind.HINDSIGHT if method.role == "planner" else Kind.BASELINE
    if name in entry.not_learned:
        return Kind.BASELINE
    return Kind.LEARNER_WITH_SEARCH if ", then " in name or ", best of " in name else Kind.LEARNER


def _add(result: Result, standing: Standing) -> None:
    """Add a method's result. One that an earlier entry also has must agree, and stands once."""
    earlier = next((each for each in standing.results if each.name == result.name), None)
    if earlier is None:
        standing.results.append(result)
        return
    cost, earlier_cost = result.estimate("cost").value, earlier.estimate("cost").value
    gap, earlier_gap = result.estimate("gap").value, earlier.estimate("gap").value
    same_cost = math.isclose(cost, earlier_cost, rel_tol=COST_TOLERANCE)
    same_gap = math.isclose(gap, earlier_gap, rel_tol=GAP_TOLERANCE, abs_tol=GAP_TOLERANCE)
    if not (same_cost and same_gap):
        raise InputError(
            f"{standing.entries[-1].file} and an earlier entry disagree on {result.name}: its cost"
            f" is {cost:.6g} against {earlier_cost:.6g}, and its gap {gap:.2%} against"
            f" {earlier_gap:.2%}. Measure both on this code, on an idle machine and with the"
            " default --bound-time-s. If they are different methods, rename yours"
        )
