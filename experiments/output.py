"""Printing and saving: JSON for scripts, tables for people, CSV for spreadsheets."""

import csv
import io
import json
import math
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from rich import box
from rich.console import Console
from rich.table import Table
from rich.text import Text

from mecgym.support.files import PathLike, write_text


def json_ready(value: Any) -> Any:
    """`value` with null for ∞ and NaN, which JSON lacks."""
    if isinstance(value, Mapping):
        return {key: json_ready(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [json_ready(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value


def print_json(value: Any) -> None:
    print(json.dumps(json_ready(value), indent=1))


def table_text(header: Sequence[str], rows: Iterable[Sequence[str]], n_left: int = 1) -> str:
    """A plain table whose first `n_left` columns are text and the rest numbers. Nothing is cut."""
    table = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, collapse_padding=True)
    for index, title in enumerate(header):
        table.add_column(Text(title), justify="left" if index < n_left else "right")
    for row in rows:
        table.add_row(*map(Text, row))
    # In a notebook, rich would also display an empty block for each table.
    console = Console(file=io.StringIO(), width=1000, force_jupyter=False)
    with console.capture() as capture:
        console.print(table)
    text = Text.from_ansi(capture.get()).plain.replace("─", "-")
    return "\n".join(line.rstrip() for line in text.splitlines())


def write_csv(path: PathLike, rows: Sequence[Mapping[str, Any]]) -> None:
    """Write rows atomically. Text that a spreadsheet would run as a formula is quoted with '."""
    text = io.StringIO()
    columns = dict.fromkeys(key for row in rows for key in row)  # environments differ in theirs
    writer = csv.DictWriter(text, list(columns), lineterminator="\n")
    writer.writeheader()
    writer.writerows({key: _inert(cell) for key, cell in row.items()} for row in rows)
    write_text(path, text.getvalue())


def _inert(cell: Any) -> Any:
    risky = isinstance(cell, str) and cell.startswith(("=", "+", "-", "@", "\t", "\r"))
    return f"'{cell}" if risky else cell


def duration(seconds: float) -> str:
    """Three digits and a unit."""
    for unit, size in (("s", 1.0), ("ms", 1e-3)):
        if seconds >= 0.9995 * size:
            return f"{seconds / size:.3g} {unit}"
    return f"{seconds * 1e6:.3g} µs"
