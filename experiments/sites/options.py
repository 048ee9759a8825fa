"""`ReadOptions`: what the user says about a file, which goes before anything that it shows."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

from experiments.sites.names import LABEL_ROLES
from mecgym import InputError
from mecgym.support.checks import check_choice

# The roles of the columns that give a position, for each way to give one.
_POSITION_ROLES = (("lat", "lon", "ns", "ew"), ("x", "y"), ("latlon",), ("lonlat",))
_ROLES = [role for roles in (*_POSITION_ROLES, LABEL_ROLES) for role in roles]


@dataclass(frozen=True)
class ReadOptions:
    """What settles an ambiguous file."""

    columns: Mapping[str, str] = field(default_factory=dict)  # a name or a number, by role
    sheet: str | None = None
    decimal: str | None = None  # "point" or "comma"
    xy_unit: str | None = None  # a key of METRES, or "deg"
    skip_bad_rows: bool = False
    encoding: str | None = None
    prefix: str = "--"  # of the options that each file has for itself

    def flag(self, name: str) -> str:
        return self.prefix + name

    @property
    def position_roles(self) -> tuple[str, ...]:
        """The way to give a position that `columns` asks for, or none if it leaves that open."""
        return next((roles[:2] for roles in _POSITION_ROLES if self.columns.keys() & roles), ())

    @property
    def indices(self) -> list[int]:
        """The two coordinates' columns, if `columns` gives both by number."""
        chosen = [self.columns.get(role, "") for role in self.position_roles]
        indices = [int(each) - 1 for each in chosen if each.isdecimal() and int(each) > 0]
        return indices if len(indices) == 2 else []


def parse_choices(option: str, pairs: Sequence[str]) -> dict[str, str]:
    """ROLE=COLUMN words as a dictionary."""
    chosen = {}
    for pair in pairs:
        role, _, column = pair.partition("=")
        if not column.strip():
            raise InputError(f"{option} takes ROLE=COLUMN, as in lat=Breite lon=3, got {pair!r}")
        chosen[check_choice(f"{option} role", role.strip().lower(), _ROLES)] = column.strip()
    if sum(bool(chosen.keys() & roles) for roles in _POSITION_ROLES) > 1:
        raise InputError(f"{option} takes lat and lon, or x and y, or one of latlon and lonlat")
    return chosen
