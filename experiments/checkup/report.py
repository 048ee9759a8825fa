"""The text of `mecgym check`."""

import math
import textwrap
from collections.abc import Sequence
from typing import Any

from experiments.checkup.survey import PERCENTILES, Survey
from experiments.evaluation.presets import scenario_heading
from experiments.output import table_text
from mecgym.settings.base import BaseScenario
from mecgym.settings.fields import Rule, ends, leaves, without_indices
from mecgym.settings.quantities import write_quantity


def checkup_text(scenario: BaseScenario, found: Survey, warnings: Sequence[str]) -> str:
    """Tables, with the warnings last, where they stay on the screen."""
    blocks = [table_text(["setting", "value", "in SI units"], _settings(scenario), n_left=3)]
    blocks.append(f"Sampled {found.episodes:,} × {found.slots:,} slots of the {found.env} problem.")
    if found.snr_db:
        rows = [[link, *(f"{db:.1f}" for db in own.values())] for link, own in found.snr_db.items()]
        blocks.append(table_text(["SNR at top power (dB)", *(f"{p}%" for p in PERCENTILES)], rows))
    shares = [(route, f"{share:.1%}") for route, share in found.route_shares.items()]
    blocks += [table_text(["the oracle's routes", "tasks"], shares)] if shares else []
    scores = [
        (
            method,
            "n/a" if math.isnan(score) else f"{score:z.3f}",
            f"{found.objectives[method]:z.4g}",
        )
        for method, score in ({"oracle": 1.0} | found.scores).items()
    ]
    score = "oracle cost / cost" if found.objective == "cost" else "score"
    objective = f"{found.objective} {found.span}"
    blocks.append(table_text(["method", score, objective], scores))
    blocks += [textwrap.fill(f"Warning: {warning}", 100) for warning in warnings]
    return "\n\n".join(blocks + ["No warnings."] * (not warnings))


def _settings(scenario: BaseScenario) -> list[tuple[str, str, str]]:
    """A row a setting. What all small cells have in common stands once."""
    groups: dict[str, dict[str, tuple[str, str]]] = {}
    for path, rule, value in leaves(scenario):
        groups.setdefault(without_indices(path), {})[path] = _shown(value, rule)
    groups["name"] = {"name": (scenario_heading(scenario), "")}
    rows = []
    for key, group in groups.items():
        shared = set(group.values())
        rows += [(key, *shared.pop())] if len(shared) == 1 else [(p, *group[p]) for p in group]
    if "small_cells" in scenario.rules():
        rows = [row for row in rows if row[0] != "small_cells"]  # which there is without any
        rows.insert(2, ("small cells", str(scenario.n_stations - 1), ""))
    return rows


def _shown(value: Any, rule: Rule) -> tuple[str, str]:
    if value is None or value == ():
        return "not set", ""
    if rule.ranged or isinstance(value, float):
        si = " to ".join(f"{end:.6g}" for end in dict.fromkeys(ends(value)))
        if not rule.unit:
            return si, ""
        written = write_quantity(value, rule.unit)
        return written, "" if written.startswith(f"{si} {rule.unit[:5]}") else f"{si} {rule.unit}"
    if isinstance(value, tuple):
        if isinstance(value[0], tuple):
            return f"{len(value):,} places", ""
        if rule.per_user:
            return textwrap.shorten(", ".join(_shown(each, rule)[0] for each in value), 60), ""
        return f"{value} {rule.unit or ''}", ""
    return str(value).lower() if isinstance(value, bool) else str(value), ""
