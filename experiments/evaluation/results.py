"""`Evaluation`: scores that can be printed and saved."""

from experiments.encoding import printable
from experiments.evaluation.reports.tables import terminal_table
from experiments.evaluation.scores import Entry, Row, Scores, WorstSlot
from mecgym.support.files import PathLike

# Released pickles import all of these from this module.
__all__ = ["Entry", "Evaluation", "Row", "WorstSlot"]


class Evaluation(Scores):
    """The results that `evaluate` returns. Printing them shows the table.

    `results[method]` is that method's `Row`. Here and below, a method is named as in the table. In
    a problem where actions affect later slots only whole episodes compare, so each episode counts
    as a single slot in the arrays.

    Attributes:
        suite: What was played. It has a `name`, the `scenario` and `n_episodes`.
        lower_bounds: The certified bound on each slot's cost, as [episodes, slots].
        proved_share: The share of those bounds that are proved to equal the optimum.
    """

    def save(self, folder: PathLike, overwrite: bool = False) -> None:
        """Write JSON, CSV, LaTeX tables, PDF charts and an HTML report.

        Args:
            folder: Where the files go.
            overwrite: Whether to replace results that are already there.

        Raises:
            InputError: If the folder holds files, and `overwrite` is false.
        """
        from experiments.evaluation.reports import files  # matplotlib is slow to import

        files.save_evaluation(self, folder, overwrite)

    def __repr__(self) -> str:
        return printable(terminal_table(self))
