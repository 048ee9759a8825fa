"""`Positions`: what a file of stations or users held, and a tally of the rows left out."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import ArrayLike

from mecgym import InputError

REPEATED = "at the same position as another row"
_EXAMPLES = 5


@dataclass
class Positions:
    """The usable rows of one file."""

    file: str
    read_as: str  # which columns and sheet were taken, in words
    geographic: bool
    points: np.ndarray  # [P, 2] latitude and longitude in degrees, or x and y in metres
    rows: np.ndarray  # [P] as an editor numbers them
    ids: list[str] = field(default_factory=list)  # empty without such a column
    tiers: list[str] = field(default_factory=list)
    tier_column: str = ""
    tiers_meant: bool = False  # false for a column such as "type", which may hold anything
    left_out: dict[str, list[int]] = field(default_factory=dict)  # rows, by reason
    parts: list["Positions"] = field(default_factory=list)  # the files that were merged

    @classmethod
    def merged(cls, files: Sequence["Positions"]) -> "Positions":
        """Several files of users as one."""
        first = files[0]
        if other := next((each for each in files if each.geographic != first.geographic), None):
            raise InputError(
                f"{first.file} gives {first.read_as}, but {other.file} gives {other.read_as}: all "
                "need the same kind of position"
            )
        whole = cls(
            " and ".join(each.file for each in files),
            "; ".join(dict.fromkeys(each.read_as for each in files)),
            first.geographic,
            np.vstack([each.points for each in files]),
            np.concatenate([each.rows for each in files]),
            parts=list(files),
        )
        for reason, rows in (entry for each in files for entry in each.left_out.items()):
            whole.leave_out(reason, rows)
        return whole

    def label(self, index: int) -> str:
        """A site's id, or else its row in the form that options take."""
        return (self.ids[index] if self.ids else "") or f"row:{self.rows[index]}"

    def leave_out(self, reason: str, rows: ArrayLike) -> None:
        if listed := np.ravel(rows).tolist():
            self.left_out.setdefault(reason, []).extend(listed)

    def keep(self, indices: np.ndarray, wanted: np.ndarray, reason: str) -> np.ndarray:
        """`indices[wanted]`. The others are left out for `reason`."""
        self.leave_out(reason, self.rows[indices[~wanted]])
        return indices[wanted]

    def distinct(self, indices: np.ndarray, tally: bool = True) -> np.ndarray:
        """The first of `indices` at each position, sorted so that the file's order is forgotten."""
        points = self.points[indices].round(7 if self.geographic else 2)  # to a centimetre
        order = np.lexsort(points.T)
        new = np.ones(len(order), bool)
        new[1:] = np.diff(points[order], axis=0).any(axis=1)
        return self.keep(indices[order], new, REPEATED) if tally else indices[order][new]

    def tally(self) -> list[dict[str, object]]:
        """For each reason, how many rows were left out, and the first few."""
        return [
            {"reason": reason, "count": len(rows), "first_rows": sorted(rows)[:_EXAMPLES]}
            for reason, rows in self.left_out.items()
        ]
