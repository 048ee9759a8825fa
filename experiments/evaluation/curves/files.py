"""The charts, the report and the other files of an evaluation at several points."""

from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from experiments.evaluation.columns import Column
from experiments.evaluation.curves import tables
from experiments.evaluation.curves.lines import Lines
from experiments.evaluation.presets import scenario_heading
from experiments.evaluation.reports.document import document, picture, section, text
from experiments.evaluation.reports.files import chart_file, delete_earlier
from experiments.output import write_csv
from experiments.paper_plots import (
    LEAST_GAP_PERCENT,
    REFERENCE,
    add_legend,
    draw_line,
    draw_lines,
    fit_scale,
    new_chart,
    setting_axis,
)
from experiments.plotting import literal, save_figure
from mecgym.support.files import PathLike, refuse_existing, write_json, write_text

LONGEST_TICKS = 45  # characters that fit side by side under a chart


def save_curves(lines: Lines, folder: PathLike, overwrite: bool) -> None:
    refuse_existing(folder, overwrite)
    out = Path(folder)
    charts = {column: chart(lines, column) for column in lines.columns}
    delete_earlier(out)
    write_json(out / "results.json", lines.to_dict())
    write_csv(out / "results.csv", list(lines.long_rows()))
    write_text(out / "table.tex", tables.latex_tables(lines))
    for column, figure in charts.items():
        save_figure(figure, chart_file(out, column.key))
    write_text(out / "report.html", report_page(lines, charts))


def chart(lines: Lines, column: Column) -> Figure:
    """One figure against the setting: a line in its 95% band for each method, and the bound."""
    varied, suite = lines.variation, lines.suite
    axes = new_chart(f"{suite.env}, scenario {scenario_heading(suite.scenario)}")
    x = np.array(varied.positions or range(len(lines.points)))
    bound = lines.bound(column.key)
    figures = np.array(
        [lines.line(name, column.key) for name in lines.methods] + [bound] * bool(bound)
    )
    factor, heading = column.scale(figures[..., 0].ravel())
    x, figures = np.sort(x), factor * figures[:, np.argsort(x)]
    draw_lines(axes, x, dict(zip(lines.methods, figures, strict=False)))
    if bound:
        draw_line(axes, x, figures[-1], label=lines.bound_name, **REFERENCE)
    setting_axis(axes, varied.axis_label, x)
    if varied.positions is None:
        crowded = len(x) * max(map(len, varied.labels)) > LONGEST_TICKS
        slant: dict[str, Any] = {"rotation": 30, "ha": "right"} if crowded else {}
        axes.set_xticks(x, [literal(label[:30]) for label in varied.labels], **slant)
    least = LEAST_GAP_PERCENT if column.key == "gap" else 0
    if not column.unit.startswith("dB"):  # Decibels are logarithmic already.
        fit_scale(axes, "y", figures[..., 0], least, also=figures[..., 1:])
    axes.set_ylabel(literal(heading))
    return add_legend(axes)


def report_page(lines: Lines, charts: dict[Column, Figure]) -> str:
    pictures = (section(c.title, c.meaning, picture(x, c.title)) for c, x in charts.items())
    by_setting = f"Each column is a value of {lines.variation.setting}."
    return document(
        f"mecgym evaluation by {lines.variation.title}",
        tables.caption(lines),
        text(" ".join(tables.descriptions(lines))),
        *map(text, tables.warnings_about(lines)),
        f'<div class="charts">{"".join(pictures)}</div>',
        section("Tables", by_setting, "".join(tables.table_of(lines, c).html({}) for c in charts)),
    )
