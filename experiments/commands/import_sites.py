"""`mecgym import`."""

from dataclasses import dataclass, replace
from pathlib import Path
from typing import Literal

from tyro.conf import Positional

from experiments.output import print_json
from experiments.scenario_files import check_scenario_path, save_scenario
from experiments.sites.network import Network, build_network
from experiments.sites.options import ReadOptions, parse_choices
from experiments.sites.positions import Positions
from experiments.sites.reader import read_positions
from experiments.sites.report import import_text, station_notes
from experiments.sites.stations import Wishes
from mecgym import InputError, Scenario
from mecgym.envs.registry import find_problem
from mecgym.support.files import refuse_existing, shell_word


@dataclass(frozen=True, kw_only=True)
class Import:
    """Make a self-contained scenario from real positions of stations and users, and draw its map.

    A file has latitude and longitude, or x and y in metres: as CSV with any usual separator and
    encoding, GeoJSON, gzip or .xlsx, of up to 1,048,576 rows. Stations are chosen by id, or else by
    a tier column (macro, small). Otherwise the macro station is the site nearest the median
    position, and the small cells are its nearest distinct neighbours.

    Examples:

        mecgym import sites.csv --users users.csv --out net.toml
        mecgym import sites.csv --small-cells 5 --radius 800m --out net.toml
        mecgym import sites.xlsx --macro A17 --cells B2 B9 --out net.toml
        mecgym import bare.txt --columns lat=2 lon=3 --out net.toml
    """

    sites: Positional[Path | None] = None
    """The file with the stations' positions."""
    out: Path
    """The scenario to write (.toml or .json)."""
    users: tuple[Path, ...] = ()
    """Files of places where users live. Without any they are placed as in the preset."""
    macro: str | None = None
    """The macro station's id, or its row as in row:12."""
    cells: tuple[str, ...] = ()
    """The small cells' ids."""
    small_cells: int | None = None
    """How many of the nearest sites become small cells, up to 256. By default 3, or with a tier
    column all of the macro station's."""
    macro_tier: str | None = None
    """The tier column's value for macro sites, if it is not macro. The others are small."""
    radius: str | None = None
    """The network's radius around the macro station, as in 800m. By default the preset's, widened
    to take in the small cells."""
    n_users: int | None = None
    """Users in an episode, up to 10,000. By default the preset's."""
    extends: str = "default"
    """The preset, or scenario file, that gives all but the positions."""
    env: str = "association"
    """The problem that the scenario is for. It must have stations."""
    columns: tuple[str, ...] = ()
    """Which column holds what, each as ROLE=COLUMN with the column's name or its number from 1. The
    roles are lat, lon, x, y, id and tier; latlon or lonlat for both coordinates in one column; and
    ns and ew for the hemispheres."""
    user_columns: tuple[str, ...] = ()
    """As --columns, for the files of --users."""
    sheet: str | None = None
    """The workbook's sheet, if several hold positions."""
    user_sheet: str | None = None
    """As --sheet, for the files of --users."""
    encoding: str | None = None
    """The file's encoding, such as gbk or cp1251, if mecgym cannot detect it."""
    user_encoding: str | None = None
    """As --encoding, for the files of --users."""
    xy_unit: Literal["m", "km", "ft", "deg"] | None = None
    """The unit of x and y. With deg, x is the longitude."""
    decimal: Literal["point", "comma"] | None = None
    """The decimal mark of x and y, if 1,234 could be read both ways."""
    skip_bad_rows: bool = False
    """Leave out, and count, rows whose coordinates are missing, unreadable or out of range."""
    map: Path | None = None
    """The map to write (.png, .svg or .pdf). By default a .png beside --out."""
    overwrite: bool = False
    """Replace files that already exist."""
    json: bool = False
    """Print JSON for scripts."""

    def run(self) -> None:
        from experiments.plotting import picture_format, save_figure
        from experiments.sites.picture import import_map

        check_scenario_path(self.out, self.overwrite)
        picture = self.map or self.out.with_suffix(".png")
        picture_format(picture)
        refuse_existing(picture, self.overwrite)
        base = self._base()
        network = self._network(base)
        scenario, account = network.scenario(base), network.to_dict()
        save_figure(import_map(network, scenario.name), picture)
        save_scenario(scenario, self.out, station_notes(account))
        if self.json:
            print_json({"scenario": str(self.out), "map": str(picture), **account})
        else:
            print(import_text(account, scenario.n_users))
            print(f"\nWrote {self.out} and {picture}.")
            print(f"Next: mecgym check {shell_word(self.out)}")

    def _base(self) -> Scenario:
        base = find_problem(self.env).SCENARIO.load(self.extends)
        if not isinstance(base, Scenario):
            raise InputError(f"--env {self.env} has no stations to place")
        given = {"n_users": self.n_users, "radius_m": self.radius}
        changes = {key: value for key, value in given.items() if value is not None}
        return base.replace(name=self.out.stem, users={"positions_m": None}, **changes)

    def _network(self, base: Scenario) -> Network:
        columns = parse_choices("--columns", self.columns)
        options = ReadOptions(
            columns, self.sheet, self.decimal, self.xy_unit, self.skip_bad_rows, self.encoding
        )
        columns = parse_choices("--user-columns", self.user_columns)
        user_options = replace(
            options,
            columns=columns,
            sheet=self.user_sheet,
            encoding=self.user_encoding,
            prefix="--user-",
        )
        radius_m = None if self.radius is None else base.radius_m
        wishes = Wishes(self.macro, self.cells, self.small_cells, self.macro_tier, radius_m)
        wishes.check()
        sites_file, user_files = self.sites, self.users
        if sites_file is None:
            if len(user_files) != 2:
                raise InputError("name the stations' file first, as in: mecgym import sites.csv")
            sites_file, user_files = user_files[1], user_files[:1]  # --users users.csv sites.csv
        sites = read_positions(sites_file, options)
        users = [read_positions(file, user_options) for file in user_files]
        return build_network(
            sites, Positions.merged(users) if users else None, wishes, base.radius_m
        )
