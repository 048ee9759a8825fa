"""The leaderboard as text, for a terminal and for LaTeX."""

import math
import textwrap
from collections.abc import Iterable

from baselines.registry import baselines_of, too_slow
from experiments.evaluation.presets import scenario_heading
from experiments.evaluation.scores import Row, Scores
from experiments.evaluation.statistics import Estimate
from experiments.output import duration, table_text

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
    "\n": " ",
}


def interval(value: Estimate, form: str = ".4f") -> str:
    return "n/a" if math.isnan(value.low) else f"{value.low:{form}} to {value.high:{form}}"


def cells(row: Row) -> dict[str, str]:
    """One method's cells, by their columns' titles. Measures that it lacks are left out."""
    gap = f"{row.gap.value:.3%}" if row.gap.value < 0.01 else f"{row.gap.value:.1%}"
    measures = {"latency": (row.latency_s, "s"), "energy": (row.energy_j, "J")}
    return {
        "method": row.method,
        "score": f"{row.score.value:.4f}",
        "95% interval": interval(row.score),
        "IQM": f"{row.score_iqm.value:.4f}",
        "worst 5%": f"{row.score_worst_5.value:.4f}",
        "gap": gap if math.isfinite(row.gap.value) else "n/a",
        **{title: f"{x:.4g} {unit}" for title, (x, unit) in measures.items() if not math.isnan(x)},
        "time": duration(row.decision_s),
        **{name: f"{figure:.4g}" for name, figure in row.figures.items()},
    }


def legend(evaluation: Scores) -> str:
    """What the columns mean."""
    row = evaluation.rows[0]
    text = (
        "score: mean of oracle cost / cost. IQM: its interquartile mean. worst 5%: its mean over "
        "the worst twentieth. gap: mean excess over a certified lower bound on the optimum."
    )
    if measures := [title for title in ("latency", "energy") if title in cells(row)]:
        text += f" {', '.join(measures)}: summed over users, and averaged over slots."
    text += " time: the median time of a decision."
    if row.figures:
        meaning = f"the total in {'an episode' if evaluation.suite.sequential else 'a slot'}"
        if evaluation.suite.problem.LOGS_TASKS:
            meaning = "over all tasks, of which a dropped one counts with its deadline"
        text += f" {', '.join(row.figures)}: {meaning}."
    return text


def caption(evaluation: Scores) -> str:
    """Describe the suite's slots, and the bound that the gaps are measured from."""
    suite, scenario = evaluation.suite, evaluation.suite.scenario
    bound = f"optimum proved for {math.floor(100 * evaluation.proved_share)}%"
    if suite.sequential:
        bound = "whole episodes are scored, against the myopic oracle"
        if evaluation.lower_bounds.any():
            bound += f" and {baselines_of(suite.problem).bound_name}"
    return (
        f"Suite {suite.name}: {suite.env}, scenario {scenario_heading(scenario)}, "
        f"{scenario.n_users} users, {suite.n_episodes} episodes × {scenario.n_slots} slots; "
        f"{bound}."
    )


def description(row: Row) -> str:
    """How a method was made and how it decides."""
    return row.label + (f"; {row.runs} training seeds" if row.runs > 1 else "")


def _agent_rows(evaluation: Scores) -> list[Row]:
    return [row for row in evaluation.rows if evaluation.entries[row.method].curves]


def _tuned_rows(evaluation: Scores) -> list[Row]:
    methods = baselines_of(evaluation.suite.problem).methods
    return [row for row in evaluation.rows if row.method in methods and methods[row.method].tuning]


def slow_notes(evaluation: Scores) -> list[str]:
    """How to ask for the methods that were left out because they are slow on these episodes."""
    slow = too_slow(evaluation.suite.scenario, evaluation.suite.n_episodes)
    return [
        f"{name} is a strong rival, but would take about {math.ceil(seconds / 60)} min here: "
        f"ask for it with --methods {name}, or with methods= in Python."
        for name, seconds in slow.items()
        if name not in evaluation.entries
    ]


def terminal_table(evaluation: Scores) -> str:
    notes = [textwrap.fill(legend(evaluation), 96)]
    tuned = [f"{row.method}: {row.label}." for row in _tuned_rows(evaluation)]
    notes += [
        textwrap.fill(note, 96, subsequent_indent="  ") for note in tuned + slow_notes(evaluation)
    ]
    for row in _agent_rows(evaluation):
        notes.append(f"{row.method}: {description(row)}.")
        for rival in evaluation.rivals:
            paired = evaluation.cost_reduction(row.method, rival)
            notes.append(
                f"  cost reduction against {rival}: {paired.value:.2%} "
                f"(paired 95% interval {interval(paired, '.2%')})"
            )
    rows = list(map(cells, evaluation.rows))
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
    header = cells(evaluation.rows[0])
    lines = [
        r"% Needs \usepackage{booktabs}.",
        r"\begin{table*}",
        r"\centering\small",
        rf"\caption{{{escaped(f'{caption(evaluation)} {legend(evaluation)} {notes}'.strip())}}}",
        rf"\begin{{tabular}}{{l{'r' * (len(header) - 1)}}}",
        r"\toprule",
        line(header),
        r"\midrule",
        *(line(cells(row).values()) for row in evaluation.rows),
        r"\bottomrule",
        r"\end{tabular}",
        r"\end{table*}",
    ]
    return "\n".join(lines) + "\n"
