"""`Evaluation`: scores that can be printed and saved."""

from experiments.encoding import printable
from experiments.evaluation.reports.tables import terminal_table
from experiments.evaluation.scores import Entry, Row, Scores, WorstSlot
from mecgym.support.files import PathLike

# Released pickles import all of these from this module.
__all__ = ["Entry", "Evaluation", "Row", "WorstSlot"]


class Evaluation(Scores):
    """Results on one suite. Print it, index it by method, or `save` it."""

    def save(self, folder: PathLike, overwrite: bool = False) -> None:
        """Write JSON, CSV, a LaTeX table, PDF charts and an HTML report to `folder`."""
        from experiments.evaluation.reports import files  # matplotlib is slow to import

        files.save_evaluation(self, folder, overwrite)

    def __repr__(self) -> str:
        return printable(terminal_table(self))
