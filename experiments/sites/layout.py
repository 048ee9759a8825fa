"""`Layout`: which of a table's columns plays which role."""

from collections.abc import Iterable
from typing import NamedTuple

from experiments.sites.names import LABEL_ROLES, columns_named
from experiments.sites.options import ReadOptions
from experiments.sites.tables import cell_at
from mecgym import InputError
from mecgym.support.checks import check_choice

DEGREES, LENGTHS = ("lat", "lon"), ("x", "y")
SIDE_ROLES = {"lat": "ns", "lon": "ew"}  # of the columns that hold hemispheres


class Layout(NamedTuple):
    """Where a table's values are."""

    first_row: int  # of the data
    header: list[str]  # empty where the file has none
    axes: tuple[str, str]  # DEGREES or LENGTHS
    columns: dict[str, int]  # by role
    order: str | None = None  # "latlon" or "lonlat", if one column holds both axes

    def name(self, role: str) -> str:
        return cell_at(self.header, self.columns[role])

    def title(self, role: str) -> str:
        """A column as the user knows it."""
        return repr(self.name(role)) if self.name(role) else f"column {self.columns[role] + 1}"


def candidates(header: list[str], role: str, options: ReadOptions) -> list[int]:
    """The columns that may play `role`, the likeliest first."""
    if (chosen := options.columns.get(role)) is None:
        return columns_named(header, role)
    if chosen.isdecimal() and int(chosen) > 0:
        return [int(chosen) - 1]
    return [i for i, name in enumerate(header) if name.strip().casefold() == chosen.casefold()]


def assign_roles(header: list[str], roles: Iterable[str], options: ReadOptions) -> dict[str, int]:
    """The column of each of `roles` that the table has, and those of the id and the tier."""
    columns = {}
    for role in (*roles, *LABEL_ROLES):
        found = candidates(header, role, options)
        if len(found) > 1 and (role not in LABEL_ROLES or role in options.columns):
            names = " and ".join(f"{header[i].strip()!r} (column {i + 1})" for i in found)
            cure = f"{options.flag('columns')} {role}={found[0] + 1}"
            raise InputError(f"{role} may be {names}: choose, as in {cure}")
        if found:
            columns[role] = found[0]
        elif (chosen := options.columns.get(role, "none")).lower() != "none":
            check_choice(f"{role} column", chosen, [name.strip() for name in header])
    return columns
