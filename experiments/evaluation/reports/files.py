"""The files of a saved evaluation."""

from pathlib import Path
from typing import Any

import numpy as np

from experiments.evaluation.reports.page import CHARTS, draw_charts, report_page
from experiments.evaluation.reports.tables import latex_table
from experiments.evaluation.scores import Scores
from experiments.output import write_csv
from experiments.plotting import save_figure
from mecgym.support.files import PathLike, delete, refuse_existing, write_json, write_text


def save_evaluation(evaluation: Scores, folder: PathLike, overwrite: bool) -> None:
    refuse_existing(folder, overwrite)
    out = Path(folder)
    write_json(out / "results.json", evaluation.to_dict())
    write_csv(out / "results.csv", evaluation.flat_rows())
    write_csv(out / "slots.csv", _slot_rows(evaluation))
    write_text(out / "table.tex", latex_table(evaluation))
    figures = draw_charts(evaluation)
    for name in CHARTS:
        if name in figures:
            save_figure(figures[name], out / f"{name}.pdf")
        else:  # A chart left by an earlier evaluation would be mistaken for this one's.
            delete(out / f"{name}.pdf")
    write_text(out / "report.html", report_page(evaluation, figures))


def _slot_rows(evaluation: Scores) -> list[dict[str, Any]]:
    oracle_costs = evaluation.entries["oracle"].played["cost"][0]
    bound = "episode_lower_bound" if evaluation.suite.sequential else "lower_bound"
    lower_bounds = np.broadcast_to(evaluation.lower_bounds, oracle_costs.shape)
    rows = []
    for name, entry in evaluation.entries.items():
        columns = entry.played.dtype.names or ()
        for run, episode, slot in np.argwhere(entry.was_played).tolist():
            row = {"method": name, "run": run, "episode": episode, "slot": slot}
            row |= zip(columns, entry.played[run, episode, slot].item(), strict=True)
            row |= {"oracle_cost": oracle_costs[episode, slot], bound: lower_bounds[episode, slot]}
            rows.append(row)
    return rows
