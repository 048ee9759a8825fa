"""`Curves`: what `evaluate` returns when a setting varies."""

from typing import Any

from experiments.encoding import printable
from experiments.evaluation.curves.lines import Lines
from experiments.evaluation.curves.tables import terminal_tables
from experiments.evaluation.statistics import Estimate
from mecgym.support.checks import check_choice
from mecgym.support.files import PathLike


class Curves:
    """The results that `evaluate` returns with `vary`. Printing them shows the tables.

    Example:
        >>> import experiments
        >>> curves = experiments.evaluate(vary="n_users=2,8", methods=[], episodes=2)
        >>> few, many = curves.line("oracle", "cost")
        >>> curves.values, few.value < many.value
        ([2, 8], True)
    """

    def __init__(self, lines: Lines) -> None:
        self._lines = lines

    @property
    def values(self) -> list[Any]:
        """The setting's value at each point, in SI units. A range is a list of its two ends."""
        return list(self._lines.variation.values)

    def line(self, method: str, measure: str) -> list[Estimate]:
        """Get one figure of one method at every point.

        Args:
            method: The name of its row.
            measure: The figure's name in JSON and CSV, such as "cost", "gap" or "drop_rate".

        Returns:
            A list with an `Estimate` for each of `values`. It is NaN where the method could not
            play.

        Raises:
            InputError: If there is no such method or figure.
        """
        lines = self._lines
        method = check_choice("method", method, lines.methods)
        return lines.line(method, check_choice("measure", measure, lines.keys))

    def to_dict(self) -> dict[str, Any]:
        """Write the results as plain values, ready for JSON.

        Returns:
            What `results.json` holds, which is every point's scenario and figures, and the reason
            wherever a method could not play.
        """
        return self._lines.to_dict()

    def save(self, folder: PathLike, overwrite: bool = False) -> None:
        """Write JSON, one long CSV, LaTeX tables, a PDF for each figure and an HTML report.

        Args:
            folder: Where the files go.
            overwrite: Whether to replace results that are already there.

        Raises:
            InputError: If the folder holds files, and `overwrite` is false.
        """
        from experiments.evaluation.curves.files import save_curves  # matplotlib is slow to import

        save_curves(self._lines, folder, overwrite)

    def __repr__(self) -> str:
        return printable(terminal_tables(self._lines))
