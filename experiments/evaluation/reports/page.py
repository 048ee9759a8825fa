"""The HTML report of an evaluation."""

from typing import Any

import numpy as np
from matplotlib.figure import Figure

import baselines
from experiments.evaluation.columns import Column
from experiments.evaluation.reports import charts
from experiments.evaluation.reports.document import document, picture, section, text
from experiments.evaluation.reports.layout import cells_of, legend
from experiments.evaluation.reports.notes import table_notes
from experiments.evaluation.reports.tables import caption, column_groups, description, table_of
from experiments.evaluation.scores import Scores
from mecgym import allocate

MAX_WORST_SLOTS = 4
CHARTS = {
    "profiles": (
        charts.performance_profiles,
        "Performance profiles",
        "Higher and further left is better.",
    ),
    "delays": (
        charts.delay_distributions,
        "Delays",
        "A curve ends below 100% by the share of dropped tasks.",
    ),
    "learning": (charts.learning_curves, "Learning curves", "One line for each training seed."),
    "time": (charts.quality_against_time, "Quality against decision time", "Lower left is better."),
    "energy": (
        charts.latency_against_energy,
        "Latency and energy",
        "Points on the grey line cost as much as the oracle.",
    ),
}


def report_page(evaluation: Scores, figures: dict[str, Figure]) -> str:
    scores, measures = column_groups(evaluation)
    leaderboard = table_of(evaluation, scores, brief=False)
    rival = min(evaluation.rivals, key=lambda name: evaluation[name].cost, default="oracle")
    verb = "gained" if evaluation.suite.problem.HAS_UTILITY else "saved"
    paired = [evaluation.cost_reduction(name, rival) for name in leaderboard.names]
    leaderboard.columns.append(cells_of(Column("", f"{verb} against {rival}", "%", ""), paired))
    sections = (
        section(title, hint, picture(figures[name], title))
        for name, (_, title, hint) in CHARTS.items()
        if name in figures
    )
    return document(
        f"mecgym evaluation: {evaluation.suite.name}",
        caption(evaluation),
        section(
            "Leaderboard",
            legend(scores),
            leaderboard.html({row.method: description(row) for row in evaluation.rows}),
        ),
        section("Measures", legend(measures), table_of(evaluation, measures).html({})),
        text(" ".join(table_notes(evaluation))),
        f'<div class="charts">{"".join(sections)}</div>',
        _worst_slots(evaluation),
    )


def draw_charts(evaluation: Scores) -> dict[str, Figure]:
    """The charts that this evaluation has, by name."""
    if np.isnan(evaluation["oracle"].score.value):  # Every chart is of scores.
        return {}
    figures = {name: draw(evaluation) for name, (draw, _, _) in CHARTS.items()}
    return {name: figure for name, figure in figures.items() if figure is not None}


def _worst_slots(evaluation: Scores) -> str:
    """Show the worst slot of each of the best methods, since those show what is left to learn."""
    has_exact = "exact" in baselines.methods(evaluation.suite.problem)
    best_method: dict[str, Any] = {"method": "exact", "time_limit_s": 2} if has_exact else {}
    parts = [f"<h2>Worst slots, beside the {'optimum' if has_exact else 'oracle'}</h2>"]
    inexact = [row for row in evaluation.rows if row.method not in ("oracle", "exact")]
    for row in inexact[:MAX_WORST_SLOTS] or evaluation.rows[:1]:
        if (worst := evaluation.entries[row.method].worst) is None:
            continue
        played = allocate(worst.instance, worst.decision)
        best = baselines.solve(worst.instance, **best_method)
        best_name = "optimum" if best.status == "optimal" else "best known"
        best_name = best_name if has_exact else "oracle"
        title = f"{row.method}: episode {worst.episode}, slot {worst.slot}"
        name = f"your {best_name}" if row.method == best_name else row.method
        figure = charts.side_by_side(worst.instance, {name: played, best_name: best})
        parts += [text(title), picture(figure, title)]
    return "\n".join(parts) if len(parts) > 1 else ""
