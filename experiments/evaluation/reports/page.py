"""The HTML report: one file, with no scripts and nothing to fetch."""

import base64
from html import escape

import numpy as np
from matplotlib.figure import Figure

import baselines
from agents.run_folder import versions
from experiments.evaluation.reports import charts
from experiments.evaluation.reports.notes import table_notes
from experiments.evaluation.reports.tables import (
    caption,
    cells,
    description,
    interval,
    legend,
)
from experiments.evaluation.scores import Row, Scores
from experiments.plotting import picture_bytes
from mecgym import allocate

MAX_WORST_SLOTS = 4
STYLE = """
body { font: 16px/1.5 system-ui, sans-serif; color: #1c1c1c; background: white;
       max-width: 76rem; margin: 2rem auto; padding: 0 1rem; overflow-wrap: anywhere; }
h2 { margin: 2rem 0 0.2rem; font-size: 1.2rem; }
p { margin: 0.2rem 0 0.8rem; color: #555; }
img { width: 100%; height: auto; }
.scroll { overflow-x: auto; }
.charts { display: grid; grid-template-columns: repeat(auto-fit, minmax(min(30rem, 100%), 1fr));
          gap: 0 2rem; }
table { border-collapse: collapse; width: 100%; font-size: 0.9rem;
        font-variant-numeric: tabular-nums; }
th, td { padding: 0.35rem 0.5rem; vertical-align: top; text-align: right;
         white-space: nowrap; border-bottom: 1px solid #e5e5e5; }
th:first-child { text-align: left; white-space: normal; min-width: 12rem; }
thead th { white-space: normal; overflow-wrap: normal; border-bottom: 2px solid #1c1c1c; }
small { display: block; font-weight: normal; font-size: 0.75rem; color: #666; }
"""


CHARTS = {
    "profiles": (
        charts.performance_profiles,
        "Performance profiles",
        "Higher and further left is better.",
    ),
    "delays": (
        charts.delay_distributions,
        "Delays",
        "A curve ends below 1 by the share of dropped tasks.",
    ),
    "learning": (charts.learning_curves, "Learning curves", "One line for each training seed."),
    "time": (charts.quality_against_time, "Quality against decision time", "Lower left is better."),
    "energy": (
        charts.latency_against_energy,
        "Latency and energy",
        "Points on the dashed line cost as much as the oracle.",
    ),
}


def report_page(evaluation: Scores, figures: dict[str, Figure]) -> str:
    libraries = ", ".join(f"{name} {version}" for name, version in versions().items())
    title = f"mecgym evaluation: {evaluation.suite.name}"
    return f"""<!DOCTYPE html>
<html lang="en">
<head>
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<link rel="icon" href="data:,">
<title>{escape(title)}</title>
<style>{STYLE}</style>
</head>
<body>
<h1>{escape(title)}</h1>
<p>{escape(caption(evaluation))}</p>
<h2>Leaderboard</h2>
<p>{escape(legend(evaluation))}
Small figures are 95% bootstrap intervals over episodes and training seeds.</p>
<div class="scroll">{_leaderboard(evaluation)}</div>
<p>{escape(" ".join(table_notes(evaluation)))}</p>
<div class="charts">{_charts(figures)}</div>
{_worst_slots(evaluation)}
<p><small>{escape(libraries)}</small></p>
</body>
</html>
"""


def _leaderboard(evaluation: Scores) -> str:
    rival = min(evaluation.rivals, key=lambda name: evaluation[name].cost, default="oracle")
    titles = [
        title for title in cells(evaluation.rows[0], evaluation.suite) if title != "95% interval"
    ]
    titles.append(
        f"{'gained' if evaluation.suite.problem.HAS_UTILITY else 'saved'} against {rival}"
    )
    head = "".join(f'<th scope="col">{escape(title)}</th>' for title in titles)
    body = "\n".join(_table_row(evaluation, row, rival) for row in evaluation.rows)
    return f"<table><thead><tr>{head}</tr></thead><tbody>\n{body}\n</tbody></table>"


def _table_row(evaluation: Scores, row: Row, rival: str) -> str:
    paired = evaluation.cost_reduction(row.method, rival)
    texts = cells(row, evaluation.suite) | {"saved": f"{paired.value:z.1%}"}
    name, notes = texts.pop("method"), {"score": texts.pop("95% interval")}
    notes |= {"IQM": interval(row.score_iqm), "worst 5%": interval(row.score_worst_5)}
    notes |= {"gap": interval(row.gap, ".2%"), "saved": interval(paired, ".1%")}
    numbers = "".join(
        f"<td>{escape(text)}<small>{escape(notes.get(title, ''))}</small></td>"
        for title, text in texts.items()
    )
    heading = f"{escape(name)}<small>{escape(description(row))}</small>"
    return f'<tr><th scope="row">{heading}</th>{numbers}</tr>'


def _picture(figure: Figure, alternative: str) -> str:
    figure.set_dpi(130)
    data = base64.b64encode(picture_bytes(figure)).decode()
    return f'<img alt="{escape(alternative)}" src="data:image/png;base64,{data}">'


def draw_charts(evaluation: Scores) -> dict[str, Figure]:
    """The charts that this evaluation has, by name."""
    if np.isnan(evaluation["oracle"].score.value):  # Every chart is of scores.
        return {}
    figures = {name: draw(evaluation) for name, (draw, _, _) in CHARTS.items()}
    return {name: figure for name, figure in figures.items() if figure is not None}


def _charts(figures: dict[str, Figure]) -> str:
    sections = ((figure, *CHARTS[name][1:]) for name, figure in figures.items())
    return "\n".join(
        f"<section><h2>{title}</h2><p>{hint}</p>{_picture(figure, title)}</section>"
        for figure, title, hint in sections
    )


def _worst_slots(evaluation: Scores) -> str:
    """Show the worst slot of each of the best methods, since those show what is left to learn."""
    parts = ["<h2>Worst slots, beside the optimum</h2>"]
    inexact = [row for row in evaluation.rows if row.method not in ("oracle", "exact")]
    for row in inexact[:MAX_WORST_SLOTS] or evaluation.rows[:1]:
        if (worst := evaluation.entries[row.method].worst) is None:
            continue
        played = allocate(worst.instance, worst.decision)
        best = baselines.solve(worst.instance, "exact", time_limit_s=2)
        best_name = "optimum" if best.status == "optimal" else "best known"
        title = f"{row.method}: episode {worst.episode}, slot {worst.slot}"
        name = f"your {best_name}" if row.method == best_name else row.method
        figure = charts.side_by_side(worst.instance, {name: played, best_name: best})
        parts += [f"<p>{escape(title)}</p>", _picture(figure, title)]
    return "\n".join(parts) if len(parts) > 1 else ""
