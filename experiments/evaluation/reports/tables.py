"""The leaderboard as text, for a terminal and for LaTeX."""

import math
import textwrap
from collections.abc import Iterable
from itertools import groupby

from baselines.registry import baselines_of
from experiments.evaluation.measures import HIGHEST, OVER_LIMIT, objective_name
from experiments.evaluation.presets import scenario_heading
from experiments.evaluation.reports.notes import table_notes, warnings_about
from experiments.evaluation.scores import Row, Scores, has_bound
from experiments.evaluation.statistics import Estimate
from experiments.evaluation.suites import Suite
from experiments.output import duration, table_text
from mecgym.envs.own.slotwise import SlotwiseProblem

_LATEX = {character: "\\" + character for character in "&%$#_{}"} | {
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    "[": "{[}",
    "]": "{]}",
    "*": "{*}",
    "µ": r"\textmu{}",
    "×": r"$\times$",
    "−": "$-$",
    "\n": " ",
}


def interval(value: Estimate, form: str = ".4f") -> str:
    return "n/a" if math.isnan(value.low) else f"{value.low:z{form}} to {value.high:z{form}}"


def cells(row: Row, suite: Suite) -> dict[str, str]:
    """One method's cells, by their columns' titles. Measures that it lacks are left out."""
    gap = f"{row.gap.value:z.3%}" if row.gap.value < 0.01 else f"{row.gap.value:.1%}"
    figures, name = {"cost": row.cost} | row.figures, objective_name(suite)
    objective = figures.pop(f"episode_{name}", None)
    if objective is None:
        objective = figures[name]
    for shown_already in {"cost", name}:
        del figures[shown_already]
    usual = {"latency": ("latency_s", "s"), "energy": ("energy_j", "J")}
    return {
        "method": row.method,
        "score": _score(row.score),
        "95% interval": interval(row.score),
        "IQM": _score(row.score_iqm),
        "worst 5%": _score(row.score_worst_5),
        "gap": gap if math.isfinite(row.gap.value) else "n/a",
        name: f"{objective:z.4g}",
        **{
            title: f"{getattr(row, key):.4g} {unit}"
            for title, (key, unit) in usual.items()
            if key not in figures and not math.isnan(getattr(row, key))
        },
        "time": duration(row.decision_s),
        **_figure_cells(figures, suite),
    }


def _score(score: Estimate) -> str:
    return "n/a" if math.isnan(score.value) else f"{score.value:z.4f}"


def _figure_cells(figures: dict[str, float], suite: Suite) -> dict[str, str]:
    texts = {name: f"{figure:.4g}" for name, figure in figures.items()}
    for name, rule in suite.problem.MEASURE_RULES.items():
        for key in texts.keys() & {name, HIGHEST.format(name)}:
            texts[key] = f"{texts[key]} {rule.unit}".strip()
        texts.pop(OVER_LIMIT.format(name), None)  # A note under the table has it.
    return texts


def legend(evaluation: Scores) -> str:
    """What the columns mean."""
    suite, name = evaluation.suite, objective_name(evaluation.suite)
    titles, rules = cells(evaluation.rows[0], suite), suite.problem.MEASURE_RULES
    score, gap = (
        "mean of oracle cost / cost",
        "mean excess over a certified lower bound on the optimum",
    )
    if suite.problem.HAS_UTILITY:
        score = "(utility − local's) / (oracle's − local's)"
        gap = "the share of the way from local's utility to a certified upper bound that is left"
    meanings = {"score": score, "IQM": "its interquartile mean"}
    meanings |= {"worst 5%": "its mean over the worst twentieth", "gap": gap}
    a_slot, total = "summed over users, and averaged over slots", "the total in an episode"
    meanings[name] = total if suite.problem.ENDS_EARLY else a_slot
    meanings |= {title: a_slot for title in ("latency", "energy") if title in titles}
    meanings["time"] = "the median time of a decision"
    for title in [title for title in titles if title not in (*meanings, "method", "95% interval")]:
        meanings[title] = total if suite.sequential else "the total in a slot"
        if suite.problem.LOGS_TASKS:
            meanings[title] = "over all tasks, of which a dropped one counts with its deadline"
        elif title in rules and rules[title].over == "mean":
            meanings[title] = "the mean over users and slots"
        elif title in map(HIGHEST.format, rules):
            meanings[title] = "the highest of the users' means in an episode"
    groups = groupby(meanings, meanings.__getitem__)
    return " ".join(f"{', '.join(group)}: {meaning}." for meaning, group in groups)


def caption(evaluation: Scores) -> str:
    """Describe the suite's slots, and the bound that the gaps are measured from."""
    suite, scenario = evaluation.suite, evaluation.suite.scenario
    bound = f"optimum proved for {math.floor(100 * evaluation.proved_share)}%"
    if suite.sequential:
        oracle = "problem's" if issubclass(suite.problem, SlotwiseProblem) else "myopic"
        bound = f"whole episodes are scored, against the {oracle} oracle"
        if has_bound(evaluation.lower_bounds):
            bound += f" and {baselines_of(suite.problem).bound_name}"
    return (
        f"Suite {suite.name}: {suite.env}, scenario {scenario_heading(scenario)}, "
        f"{scenario.n_users} users, {suite.n_episodes} episodes × "
        f"{'up to ' * suite.problem.ENDS_EARLY}{scenario.n_slots} slots; {bound}."
    )


def description(row: Row) -> str:
    """How a method was made and how it decides."""
    return row.label + (f"; {row.runs} training seeds" if row.runs > 1 else "")


def _agent_rows(evaluation: Scores) -> list[Row]:
    return [row for row in evaluation.rows if evaluation.entries[row.method].curves]


def _tuned_rows(evaluation: Scores) -> list[Row]:
    methods = baselines_of(evaluation.suite.problem).methods
    return [row for row in evaluation.rows if row.method in methods and methods[row.method].tuning]


def terminal_table(evaluation: Scores) -> str:
    notes = [textwrap.fill(legend(evaluation), 96)]
    tuned = [f"{row.method}: {row.label}." for row in _tuned_rows(evaluation)]
    notes += [
        textwrap.fill(note, 96, subsequent_indent="  ") for note in tuned + table_notes(evaluation)
    ]
    gain = "utility gain" if evaluation.suite.problem.HAS_UTILITY else "cost reduction"
    for row in _agent_rows(evaluation):
        notes.append(f"{row.method}: {description(row)}.")
        for rival in evaluation.rivals:
            paired = evaluation.cost_reduction(row.method, rival)
            notes.append(
                f"  {gain} against {rival}: {paired.value:.2%} "
                f"(paired 95% interval {interval(paired, '.2%')})"
            )
    rows = [cells(row, evaluation.suite) for row in evaluation.rows]
    table = table_text(list(rows[0]), (list(row.values()) for row in rows))
    return "\n".join([textwrap.fill(caption(evaluation), 96), "", table, "", *notes])


def latex_table(evaluation: Scores) -> str:
    """A table that needs only the booktabs package."""

    def escaped(text: str) -> str:
        return "".join(_LATEX.get(character, character) for character in text)

    def line(texts: Iterable[str]) -> str:
        return " & ".join(map(escaped, texts)) + r" \\"

    described = _agent_rows(evaluation) + _tuned_rows(evaluation)
    notes = " ".join(f"{row.method}: {description(row)}." for row in described)
    notes = " ".join([notes, *warnings_about(evaluation)])
    header = cells(evaluation.rows[0], evaluation.suite)
    lines = [
        r"% Needs \usepackage{booktabs}.",
        r"\begin{table*}",
        r"\centering\small",
        rf"\caption{{{escaped(f'{caption(evaluation)} {legend(evaluation)} {notes}'.strip())}}}",
        rf"\begin{{tabular}}{{l{'r' * (len(header) - 1)}}}",
        r"\toprule",
        line(header),
        r"\midrule",
        *(line(cells(row, evaluation.suite).values()) for row in evaluation.rows),
        r"\bottomrule",
        r"\end{tabular}",
        r"\end{table*}",
    ]
    return "\n".join(lines) + "\n"
