"""The files of a saved evaluation."""

from contextlib import suppress
from pathlib import Path
from typing import Any
from urllib.parse import quote

import numpy as np

from experiments.evaluation.reports.page import CHARTS, draw_charts, report_page
from experiments.evaluation.reports.tables import latex_table
from experiments.evaluation.scores import Scores
from experiments.output import write_csv
from experiments.plotting import save_figure
from mecgym import InputError
from mecgym.support.files import (
    PathLike,
    delete,
    read_json,
    refuse_existing,
    write_json,
    write_text,
)


def save_evaluation(evaluation: Scores, folder: PathLike, overwrite: bool) -> None:
    refuse_existing(folder, overwrite)
    out, figures = Path(folder), draw_charts(evaluation)
    delete_earlier(out)
    write_json(out / "results.json", evaluation.to_dict())
    write_csv(out / "results.csv", evaluation.flat_rows())
    write_csv(out / "slots.csv", _slot_rows(evaluation))
    write_text(out / "table.tex", latex_table(evaluation))
    for name, figure in figures.items():
        save_figure(figure, chart_file(out, name))
    write_text(out / "report.html", report_page(evaluation, figures))


def chart_file(out: Path, name: str) -> Path:
    """A chart's PDF. The name of a user's measure may hold any character."""
    return out / f"{quote(name, safe='')}.pdf"


def delete_earlier(out: Path) -> None:
    """Delete the files of an earlier evaluation that would be mistaken for the next one's."""
    names = list(CHARTS)
    with suppress(InputError, TypeError, KeyError):  # Only curves list their charts.
        names += map(str, read_json(out / "results.json")["measures"])
    for file in (out / "slots.csv", *(chart_file(out, name) for name in names)):
        delete(file)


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
