"""What each figure is called, its unit and its meaning. All tables and charts read them here."""

import math
from collections.abc import Collection, Iterable, Iterator
from typing import NamedTuple

from experiments.evaluation.measures import HIGHEST, objective_name
from experiments.evaluation.suites import Suite
from mecgym.envs.own.methods import has_hook
from mecgym.envs.own.slotwise import SlotwiseProblem

LONG_NUMBER = 1e5
_PREFIXES = {-12: "p", -9: "n", -6: "µ", -3: "m", 3: "k", 6: "M", 9: "G", 12: "T"}
_PREFIXED_UNITS = ("s", "J", "W", "Hz", "m", "bit", "bit/s", "cycle")
_MULTIPLES = {-6: "millionths", -3: "thousandths", 6: "millions", 9: "billions"}
_ABBREVIATIONS = {word.lower(): word for word in ("SINR", "SNR", "CPU", "UAV", "QoS", "QoE", "AoI")}
_A_SLOT = "summed over users, and averaged over slots"
_AN_EPISODE = "the total in an episode"


class Column(NamedTuple):
    """One figure of a method: a column of a table, or the axis of a chart."""

    key: str  # its name in JSON and CSV, where a share is never in per cent
    title: str
    unit: str
    meaning: str
    decimals: int | None = None  # None for as many as its values need

    def scale(self, values: Iterable[float]) -> tuple[float, str]:
        """What to multiply these values by for a reader, and the heading with their unit then."""
        factor, unit = (100.0 if self.unit == "%" else 1.0), self.unit
        if self.decimals is None and unit != "%":
            factor, unit = handy_unit(unit, values)
        return factor, f"{self.title} ({unit})" if unit else self.title


def handy_unit(unit: str, values: Iterable[float]) -> tuple[float, str]:
    """A factor that gives very small or large values few digits, and the unit after it.

    It suits the value that is nearest to 1, so that one hopeless method does not set the unit.
    """
    sizes = [abs(value) for value in values if value and math.isfinite(value)]
    if not sizes or (max(sizes) >= 0.01 and min(sizes) < LONG_NUMBER):
        return 1.0, unit
    power = 3 * math.floor(math.log10(min(sizes) if min(sizes) > 1 else max(sizes)) / 3)
    if unit in _PREFIXED_UNITS and power in _PREFIXES:
        return 10.0**-power, _PREFIXES[power] + unit
    return 10.0**-power, " of ".join(filter(None, [_MULTIPLES.get(power, f"1e{power}"), unit]))


def title_of(name: str, unit: str) -> str:
    """A measure's or a setting's name in words, without the ending that repeats its unit."""
    spelled = unit.lower().replace("bit/s", "bps")
    words = name.replace("_", " ").split()
    if unit and len(words) > 1 and words[-1].lower() in (spelled, spelled + "s"):
        words.pop()
    return " ".join(_ABBREVIATIONS.get(word, word) for word in words) or name


def score_columns(suite: Suite) -> list[Column]:
    """The figures that rank the methods of every problem."""
    score = "mean of oracle cost / cost"
    gap = "mean excess over a certified lower bound on the optimum"
    if suite.problem.HAS_UTILITY:
        score = "(utility − local's) / (oracle's − local's)"
        gap = "(bound − utility) / (bound − local's), with a certified upper bound"
    return [
        Column("score", "score", "", score, 4),
        Column("score_iqm", "IQM", "", "the score's interquartile mean", 4),
        Column("score_worst_5", "worst 5%", "", "the score's mean over the worst twentieth", 4),
        Column("gap", "gap", "%", gap),
        Column("decision_s", "time", "s", "the median time of a decision"),
    ]


def measure_columns(suite: Suite, keys: Collection[str]) -> list[Column]:
    """The figures in the problem's own terms that are among `keys`. The objective is first."""
    columns: dict[str, Column] = {}
    # A problem may have its own measure called offloaded or fairness, and then that is shown.
    for column in (*_problem_columns(suite), *_tally_columns(suite)):
        columns.setdefault(column.key, column)
    return [column for column in columns.values() if column.key in keys]


def _problem_columns(suite: Suite) -> Iterator[Column]:
    problem, objective = suite.problem, objective_name(suite)
    per_slot = " per slot" if problem.LOGS_TASKS or problem.ENDS_EARLY else ""
    if problem.LOGS_TASKS:
        over_tasks = "over all tasks, of which a dropped one counts with its deadline"
        yield Column("cost_per_task", "cost per task", "", over_tasks)
        yield Column("drop_rate", "drop rate", "%", over_tasks, 2)
        yield Column("mean_delay_s", "mean delay", "s", over_tasks)
        yield Column("p95_delay_s", "p95 delay", "s", "the delay that 95% of tasks are within")
    if problem.ENDS_EARLY:
        yield Column(f"episode_{objective}", f"episode {objective}", "", _AN_EPISODE)
        yield Column("slots", "slots", "", _AN_EPISODE, 1)
    else:
        yield Column(objective, objective + per_slot, "", _A_SLOT)
    for name in problem.MEASURES:
        rule = problem.MEASURE_RULES.get(name)
        if not rule and (unit := {"latency_s": "s", "energy_j": "J"}.get(name)):
            yield Column(name, title_of(name, unit) + per_slot, unit, _A_SLOT)
        elif name != objective:
            # In a column "%" stands for a share. This problem's numbers are per cent already.
            unit = "" if rule is None else "per cent" if rule.unit == "%" else rule.unit
            title, meaning = title_of(name, unit), _AN_EPISODE if suite.sequential else _A_SLOT
            if rule and (rule.meaning or rule.over == "mean"):
                meaning = rule.meaning or "the mean over users and slots"
            yield Column(name, title, unit, meaning)
            if rule and rule.limit is not None:
                highest = "the highest of the users' means in an episode"
                yield Column(HIGHEST.format(name), f"highest {title}", unit, highest)


def _tally_columns(suite: Suite) -> Iterator[Column]:
    offloaded = "the share of tasks that leave their device, a split one by its part"
    compared = "costs per task"
    if issubclass(suite.problem, SlotwiseProblem):
        if not has_hook(suite.problem.PROBLEM, "offloaded_shares"):
            offloaded = "the share of users that take another route than under local"
        compared = "utilities" if suite.problem.HAS_UTILITY else "costs"
    fairness = f"Jain's index of the users' {compared} in an episode, which is 1 if all are equal"
    yield Column("offloaded", "offloaded", "%", offloaded, 1)
    yield Column("fairness", "fairness", "", fairness, 3)
