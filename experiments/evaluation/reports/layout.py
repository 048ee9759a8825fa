"""`Table`: figures with intervals, laid out to fit a terminal, a paper or a page."""

import math
import shutil
import textwrap
from collections.abc import Iterator, Mapping, Sequence
from html import escape
from itertools import groupby
from typing import NamedTuple

import numpy as np

from experiments.evaluation.columns import LONG_NUMBER, Column
from experiments.evaluation.statistics import Estimate
from experiments.output import duration, table_text

USUAL_DIGITS, MOST_DIGITS = 5, 8  # of a column's largest value
# The characters that fit on a line, with two between columns.
WIDEST_TERMINAL, LATEX_WIDTH, PAGE_WIDTH = 120, 112, 150
MARGIN_NOTE = "± reaches the further end of the 95% bootstrap interval."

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
    "µ": r"$\mu$",
    "×": r"$\times$",
    "−": "$-$",
    "±": r"$\pm$",
    "\n": " ",
}


class Cell(NamedTuple):
    """A figure as text. The last two are empty if it has no interval."""

    value: str
    margin: str = ""  # the distance to the further end of the interval
    interval: str = ""


def cells_of(column: Column, estimates: Sequence[Estimate]) -> tuple[str, list[Cell]]:
    """The heading and the cells of these figures, all in one unit."""
    if column.key == "decision_s":  # Times differ by so much that each has a unit of its own.
        times = (each.value for each in estimates)
        return column.title, [Cell("n/a" if math.isnan(s) else duration(s)) for s in times]
    factor, heading = column.scale(each.value for each in estimates)
    scaled = factor * np.array(estimates)
    values = np.abs(scaled[:, 0])
    if column.decimals is not None:
        forms = [f"z.{column.decimals}f"] * len(values)
    elif column.unit == "%":  # Gaps run from 0.004% to 500.0% in one table.
        scaled[np.isinf(scaled)] = np.nan  # There is no bound to measure this gap from.
        forms = [f"z.{3 if value < 0.1 else 2 if value < 1 else 1}f" for value in values]
    else:
        # A huge value, such as a penalty, must not round the others away.
        huge = values >= LONG_NUMBER
        count = _decimals(scaled[~huge])
        faint = (values > 0) & (values < 10.0**-count)
        forms = np.where(huge | faint, "z.3g", f"z.{count}f").tolist()
    pairs = zip(scaled.tolist(), forms, strict=True)
    return heading, [_cell(Estimate(*figure), form) for figure, form in pairs]


def _decimals(figures: np.ndarray) -> int:
    """Enough for the smallest value, as in 14.52 or 0.510, since that is mostly the best one."""
    values, numbers = figures[:, 0], figures[np.isfinite(figures)]
    if not len(sizes := np.abs(values[np.isfinite(values) & (values != 0)])):
        return 0
    smallest, largest = (math.floor(math.log10(size)) for size in (sizes.min(), sizes.max()))
    # The smallest gets four digits if they fit easily, and otherwise three.
    most = min(3 - smallest, USUAL_DIGITS - 1 - largest) if smallest >= 0 else 0
    most = max(most, min(2 - smallest, MOST_DIGITS - 1 - largest), 0)
    # Numbers that are all round, such as delays in whole slots, need no zeros at their end.
    exact = (n for n in range(most) if np.allclose(numbers, numbers.round(n), rtol=1e-12, atol=0))
    return next(exact, most)


def _cell(figure: Estimate, form: str) -> Cell:
    value, low, high = figure
    if math.isnan(low):
        return Cell("n/a" if math.isnan(value) else f"{value:{form}}")
    margin = max(high - value, value - low)
    return Cell(f"{value:{form}}", f"{margin:{form}}", f"{low:{form}} to {high:{form}}")


def legend(columns: Sequence[Column]) -> str:
    """What the columns mean. Neighbours with one meaning share a sentence."""
    groups = groupby(columns, lambda column: column.meaning)
    return " ".join(f"{', '.join(c.title for c in group)}: {meaning}." for meaning, group in groups)


def terminal_width() -> int:
    return min(max(shutil.get_terminal_size().columns, 60), WIDEST_TERMINAL)


def paragraph(text: str, indent: str = "") -> str:
    """`text`, wrapped for the terminal. `indent` begins each line after the first."""
    return textwrap.fill(text, terminal_width(), subsequent_indent=indent, break_on_hyphens=False)


class Table(NamedTuple):
    """A row for each name. Columns that do not fit go into a further block of the same rows."""

    corner: str
    names: list[str]
    columns: list[tuple[str, list[Cell]]]  # each one's heading and cells

    def blocks(self, width: int) -> list["Table"]:
        """As few tables as fit in `width` characters, with about as many columns each."""
        # A very long name makes the table too wide, which is better than a block for each column.
        room = width - min(max(map(len, [self.corner, *self.names])), width // 2)
        widths = np.array([2 + max(map(len, [h, *_aligned(cells)])) for h, cells in self.columns])
        for count in range(1, len(widths) + 1):
            parts = np.array_split(np.arange(len(widths)), count)
            if all(widths[part].sum() <= room for part in parts):
                break
        return [self._replace(columns=self.columns[part[0] : part[-1] + 1]) for part in parts]

    def text(self) -> str:
        """For a terminal."""
        texts = []
        for block in self.blocks(terminal_width()):
            header = [self.corner, *(heading for heading, _ in block.columns)]
            columns = (_aligned(cells) for _, cells in block.columns)
            texts.append(table_text(header, zip(self.names, *columns, strict=True)))
        return "\n\n".join(texts)

    def html(self, descriptions: Mapping[str, str]) -> str:
        """For a page, with each interval under its figure and any description under its name."""
        return "\n".join(block._html(descriptions) for block in self.blocks(PAGE_WIDTH))

    def _html(self, descriptions: Mapping[str, str]) -> str:
        headings = [self.corner, *(heading for heading, _ in self.columns)]
        head = "".join(f'<th scope="col">{escape(heading)}</th>' for heading in headings)
        body = "\n".join(
            f'<tr><th scope="row">{escape(name)}'
            + f"<small>{escape(descriptions.get(name, ''))}</small></th>"
            + "".join(f"<td>{cell.value}<small>{cell.interval}</small></td>" for cell in cells)
            + "</tr>"
            for name, cells in self._rows()
        )
        table = f"<table><thead><tr>{head}</tr></thead><tbody>\n{body}\n</tbody></table>"
        return f'<div class="scroll">{table}</div>'

    def _latex(self) -> Iterator[str]:
        # A figure and its margin have a column each, so that the signs line up.
        spread = r"@{\extracolsep{\fill}\quad}r@{\extracolsep{0pt}}l" * len(self.columns)
        yield rf"\begin{{tabular*}}{{\textwidth}}{{@{{}}l{spread}@{{}}}}"
        headings = (rf"\multicolumn{{2}}{{@{{}}c@{{}}}}{{{_escaped(h)}}}" for h, _ in self.columns)
        yield r"\toprule"
        yield " & ".join([_escaped(self.corner), *headings]) + r" \\"
        yield r"\midrule"
        for name, cells in self._rows():
            yield " & ".join([_escaped(name), *map(_latex_cell, cells)]) + r" \\"
        yield r"\bottomrule"
        yield r"\end{tabular*}\par\smallskip"

    def _rows(self) -> Iterator[tuple[str, tuple[Cell, ...]]]:
        rows = zip(*(cells for _, cells in self.columns), strict=True)
        return zip(self.names, rows, strict=True)


def latex_float(caption: str, table: Table, notes: Sequence[str]) -> str:
    """A table across both columns of a paper, with its notes below it."""
    lines = [
        r"% Needs \usepackage{booktabs}.",
        r"\begin{table*}",
        rf"\caption{{{_escaped(caption)}}}",
        r"\footnotesize",
        *(line for block in table.blocks(LATEX_WIDTH) for line in block._latex()),
        _escaped(" ".join(notes)),
        r"\end{table*}",
    ]
    return "\n".join(lines) + "\n"


def _aligned(cells: Sequence[Cell]) -> list[str]:
    """Texts whose figures line up when they are set flush right."""
    width = max(len(cell.margin) for cell in cells)
    blank = " " * (width + 3) if width else ""
    return [c.value + (f" ± {c.margin:>{width}}" if c.margin else blank) for c in cells]


def _escaped(text: str) -> str:
    return "".join(_LATEX.get(character, character) for character in text)


def _latex_cell(cell: Cell) -> str:
    margin = rf"\,$\pm$\,{cell.margin}" if cell.margin else ""
    return f"{_escaped(cell.value.replace('-', '−'))} & {margin}"
