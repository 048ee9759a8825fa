"""What all plots share: one look, no global state, and atomic files."""

import io
from pathlib import Path
from typing import Any

from matplotlib import rc_context
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from mecgym.support.checks import check_choice
from mecgym.support.files import PathLike, replacing

# Okabe and Ito's palette, which colour-blind readers can tell apart.
PALETTE = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#666666", "#000000")
DASHES = ("-", "--", ":", "-.")
FORMATS = ("png", "svg", "pdf", "jpg")


def new_figure(
    n_panels: int = 1, size: tuple[float, float] = (6.4, 4.0)
) -> tuple[Figure, list[Axes]]:
    """A row of panels, each `size` inches, with light grids."""
    figure = Figure(figsize=(size[0] * n_panels, size[1]), dpi=100, layout="constrained")
    panels: list[Axes] = list(figure.subplots(1, n_panels, squeeze=False)[0])
    for axes in panels:
        axes.grid(color="#E5E5E5", linewidth=0.7)
        axes.set_axisbelow(True)
        axes.spines[["top", "right"]].set_visible(False)
    return figure, panels


def line_style(index: int) -> dict[str, Any]:
    """A colour, and past the palette's end a dash, for the line with this index."""
    dash, colour = divmod(index, len(PALETTE))
    return {"color": PALETTE[colour], "linestyle": DASHES[dash % len(DASHES)]}


def literal(text: str) -> str:
    """Users' text as matplotlib must get it: not as mathematics, and not hidden from legends."""
    return (" " if text.startswith("_") else "") + text.replace("$", r"\$")


def picture_format(path: PathLike) -> str:
    """The format that a picture's file name asks for."""
    return check_choice("picture format", Path(path).suffix[1:].lower(), FORMATS)


def picture_bytes(figure: Figure, file_format: str = "png") -> bytes:
    buffer = io.BytesIO()
    with rc_context({"pdf.fonttype": 42}):  # publishers refuse the usual Type 3 fonts
        figure.savefig(buffer, format=file_format, dpi=figure.dpi)
    return buffer.getvalue()


def save_figure(figure: Figure, path: PathLike) -> None:
    """Write a picture atomically."""
    data = picture_bytes(figure, picture_format(path))
    with replacing(path) as scratch:
        scratch.write_bytes(data)
