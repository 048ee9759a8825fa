"""The leaderboard and the problem's measures, for a terminal and for LaTeX."""

import math
from collections.abc import Sequence

from baselines.registry import baselines_of
from experiments.evaluation.columns import Column, measure_columns, score_columns
from experiments.evaluation.presets import scenario_heading
from experiments.evaluation.reports.layout import (
    MARGIN_NOTE,
    Table,
    cells_of,
    latex_float,
    legend,
    paragraph,
)
from experiments.evaluation.reports.notes import table_notes, warnings_about
from experiments.evaluation.scores import Row, Scores, has_bound
from experiments.evaluation.statistics import Estimate
from mecgym.envs.own.slotwise import SlotwiseProblem

# Without their intervals these leave room for the whole leaderboard in 80 columns.
_WITHOUT_INTERVAL = ("score_iqm", "score_worst_5")


def column_groups(evaluation: Scores) -> tuple[list[Column], list[Column]]:
    """The columns of the leaderboard, and those of the table of measures."""
    scores = score_columns(evaluation.suite)
    if not math.isfinite(evaluation["oracle"].gap.value):  # Some slot has no bound.
        scores = [column for column in scores if column.key != "gap"]
    return scores, measure_columns(evaluation.suite, evaluation.estimates("oracle"))


def table_of(evaluation: Scores, columns: Sequence[Column], brief: bool = True) -> Table:
    """These figures of every method, best first. A `brief` table leaves out lesser intervals."""
    names, cells = [row.method for row in evaluation.rows], []
    for column in columns:
        figures = [evaluation.estimates(name)[column.key] for name in names]
        if brief and column.key in _WITHOUT_INTERVAL:
            figures = [Estimate(each.value, math.nan, math.nan) for each in figures]
        cells.append(cells_of(column, figures))
    return Table("method", names, cells)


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
    scores, measures = column_groups(evaluation)
    tuned = [f"{row.method}: {row.label}." for row in _tuned_rows(evaluation)]
    notes = [paragraph(f"{legend(scores + measures)} {MARGIN_NOTE}")]
    notes += [paragraph(note, "  ") for note in tuned + table_notes(evaluation)]
    gain = "utility gain" if evaluation.suite.problem.HAS_UTILITY else "cost reduction"
    for row in _agent_rows(evaluation):
        notes.append(paragraph(f"{row.method}: {description(row)}.", "    "))
        for rival in evaluation.rivals:
            value, low, high = evaluation.cost_reduction(row.method, rival)
            interval = "n/a" if math.isnan(low) else f"{low:z.2%} to {high:z.2%}"
            note = f"  {gain} against {rival}: {value:.2%} (paired 95% interval {interval})"
            notes.append(paragraph(note, "    "))
    tables = (table_of(evaluation, columns).text() for columns in (scores, measures))
    return "\n\n".join([paragraph(caption(evaluation)), *tables, "\n".join(notes)])


def latex_table(evaluation: Scores) -> str:
    """The leaderboard and the measures as two tables, so that a paper can take either alone."""
    described = _agent_rows(evaluation) + _tuned_rows(evaluation)
    notes = [f"{row.method}: {description(row)}." for row in described]
    return "\n".join(
        latex_float(
            caption(evaluation),
            table_of(evaluation, columns),
            [legend(columns), MARGIN_NOTE, *notes, *warnings_about(evaluation)],
        )
        for columns in column_groups(evaluation)
    )
