"""The leaderboard as text, for a terminal and for LaTeX."""

import math
import textwrap

from experiments.evaluation.results import Evaluation, Row
from experiments.evaluation.statistics import Estimate
from experiments.output import duration, table_text

HEADER = ("method", "score", "95% interval", "IQM", "worst 5%", "gap", "latency", "energy", "time")
LEGEND = (
    "score: mean of oracle cost / cost. IQM: its interquartile mean. worst 5%: its mean over the "
    "worst twentieth. gap: mean excess over a certified lower bound on the optimum. latency, "
    "energy: sums over users, a slot. time: the median decision."
)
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


def cells(row: Row) -> list[str]:
    """One method's cells under `HEADER`."""
    return [
        row.method,
        f"{row.score.value:.4f}",
        interval(row.score),
        f"{row.score_iqm.value:.4f}",
        f"{row.score_worst_5.value:.4f}",
        f"{row.gap.value:.3%}" if row.gap.value < 0.01 else f"{row.gap.value:.1%}",
        f"{row.latency_s:.4g} s",
        f"{row.energy_j:.4g} J",
        duration(row.decision_s),
    ]


def full_header(evaluation: Evaluation) -> list[str]:
    """`HEADER`, then the problem's own figures."""
    return [*HEADER, *evaluation.rows[0].figures]


def full_cells(row: Row) -> list[str]:
    """One method's cells under `full_header`."""
    return [*cells(row), *(f"{figure:.4g}" for figure in row.figures.values())]


def legend(evaluation: Evaluation) -> str:
    """What the columns mean."""
    own = ", ".join(evaluation.rows[0].figures)
    return f"{LEGEND} {own}: the number in an episode." if own else LEGEND


def caption(evaluation: Evaluation) -> str:
    """Which slots these are."""
    suite, scenario = evaluation.suite, evaluation.suite.scenario
    bound = f"optimum proved for {math.floor(100 * evaluation.proved_share)}%"
    if suite.sequential:
        bound = "whole episodes are scored, against the myopic oracle and the hindsight bound"
    return (
        f"Suite {suite.name}: {suite.env}, scenario {scenario.name}, {scenario.n_users} users, "
        f"{suite.n_episodes} episodes × {scenario.n_slots} slots; {bound}."
    )


def description(row: Row) -> str:
    """How a method was made and how it decides."""
    return row.label + (f"; {row.runs} training seeds" if row.runs > 1 else "")


def _agents(evaluation: Evaluation) -> list[Row]:
    return [row for row in evaluation.rows if evaluation.entries[row.method].curves]


def terminal_table(evaluation: Evaluation) -> str:
    notes = [textwrap.fill(legend(evaluation), 96)]
    for row in _agents(evaluation):
        notes.append(f"{row.method}: {description(row)}.")
        for rival in evaluation.rivals:
            paired = evaluation.cost_reduction(row.method, rival)
            notes.append(
                f"  cost reduction against {rival}: {paired.value:.2%} "
                f"(paired 95% interval {interval(paired, '.2%')})"
            )
    table = table_text(full_header(evaluation), map(full_cells, evaluation.rows))
    return "\n".join([textwrap.fill(caption(evaluation), 96), "", table, "", *notes])


def latex_table(evaluation: Evaluation) -> str:
    """A table that needs only the booktabs package."""

    def escaped(text: str) -> str:
        return "".join(_LATEX.get(character, character) for character in text)

    def line(texts: list[str] | tuple[str, ...]) -> str:
        return " & ".join(map(escaped, texts)) + r" \\"

    notes = " ".join(f"{row.method}: {description(row)}." for row in _agents(evaluation))
    header = full_header(evaluation)
    lines = [
        r"% Needs \usepackage{booktabs}.",
        r"\begin{table*}",
        r"\centering\small",
        rf"\caption{{{escaped(f'{caption(evaluation)} {legend(evaluation)} {notes}'.strip())}}}",
        rf"\begin{{tabular}}{{l{'r' * (len(header) - 1)}}}",
        r"\toprule",
        line(header),
        r"\midrule",
        *(line(full_cells(row)) for row in evaluation.rows),
        r"\bottomrule",
        r"\end{tabular}",
        r"\end{table*}",
    ]
    return "\n".join(lines) + "\n"
