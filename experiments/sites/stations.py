"""Choosing the macro station and the small cells among a file's sites."""

import re
import unicodedata
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.spatial import KDTree

from experiments.sites.coordinates import TO_ASCII
from experiments.sites.geometry import distances_m, median_position, offsets_m, outlier_distance_m
from experiments.sites.positions import REPEATED, Positions
from mecgym import InputError
from mecgym.model.layout import MAX_SMALL_CELLS
from mecgym.support.checks import check_count, check_list, warn

USUAL_SMALL_CELLS = 3
LEAST_APART_M = 1.0  # sites that are closer are one mast

_MACRO = re.compile(r"(macro|mbs|uma)(cell|site|station|bs|basestation)?")
_SMALL = re.compile(r"(small|micro|mini|pico|femto|sbs|sc|umi)(cell|site|station|bs|basestation)?")


class Wishes(NamedTuple):
    """What the user said about the stations."""

    macro: str | None = None  # an id, or row:N
    cells: Sequence[str] = ()
    n_cells: int | None = None
    macro_tier: str | None = None
    radius_m: float | None = None

    def check(self) -> None:
        """Refuse what no file could grant, before a long one is read."""
        check_list("--cells", self.cells, 0, MAX_SMALL_CELLS)
        if self.n_cells is not None:
            check_count("--small-cells", self.n_cells, 0, MAX_SMALL_CELLS)
            if self.cells:
                raise InputError("pass --cells or --small-cells, but not both")


class Stations(NamedTuple):
    """Indices into the sites, and in words why they were chosen."""

    macro: int
    macro_rule: str
    cells: list[int]
    cells_rule: str


def choose_stations(sites: Positions, wishes: Wishes) -> Stations:
    """By id, else by the tier column, else by position. `sites.left_out` gets all the others."""
    cells = [_find(sites, label) for label in wishes.cells]
    free = np.setdiff1d(np.arange(len(sites.rows)), cells)
    is_macro, is_small = _tiers(sites, wishes)
    tiered = bool(is_macro.any() or is_small.any())
    if wishes.macro is not None:
        macro, macro_rule = _find(sites, wishes.macro), "given by --macro"
    else:
        macro = _most_central(sites, free[is_macro[free]] if tiered else free)
        macro_rule = f"the {'macro ' * tiered}site nearest the median position"
    if len({macro, *cells}) <= len(cells):
        raise InputError("--macro and --cells name one site twice")
    free = free[free != macro]
    if cells:
        sites.leave_out("not named by --cells", sites.rows[free])
        return Stations(macro, macro_rule, cells, "given by --cells")
    if not tiered:
        n_cells = USUAL_SMALL_CELLS if wishes.n_cells is None else wishes.n_cells
        cells = _nearest(sites, free, macro, n_cells, wishes)
        return Stations(macro, macro_rule, cells, "its nearest distinct neighbours")

    if not is_small.any() and wishes.n_cells != 0:
        cause = (
            f"{sites.file}: {sites.tier_column} calls no site small, so there are no small cells"
        )
        cure = "pass --columns tier=none to take the nearest sites, or name them with --cells"
        if wishes.n_cells:
            raise InputError(f"{cause}: {cure}")
        warn(f"{cause}: {cure}")
    rivals = free[is_macro[free]]
    free = sites.keep(free, ~is_macro[free], "another macro site")
    free = sites.keep(free, is_small[free], f"{sites.tier_column} says neither macro nor small")
    if wishes.n_cells is None and len(rivals) and len(free):
        places_m = offsets_m(sites.points, sites.points[macro], sites.geographic)
        rival_m = KDTree(np.unique(places_m[rivals], axis=0)).query(places_m[free])[0]
        own = np.hypot(*places_m[free].T) <= rival_m + LEAST_APART_M
        free = sites.keep(free, own, "nearer to another macro site")
    cells = _nearest(sites, free, macro, wishes.n_cells, wishes)
    return Stations(macro, macro_rule, cells, f"the nearest that {sites.tier_column} calls small")


def _find(sites: Positions, label: str) -> int:
    if row := re.fullmatch(r"row:(\d{1,9})", label):
        found = np.flatnonzero(sites.rows == int(row[1])).tolist()
    else:
        found = [i for i, own in enumerate(sites.ids) if own == label]
        found = found or [i for i, own in enumerate(sites.ids) if _folded(own) == _folded(label)]
    if not found:
        known = ", ".join(sites.label(i) for i in range(min(len(sites.rows), 3)))
        raise InputError(
            f"{sites.file}: no usable site is {label!r}; the first are {known}. Name the column "
            "of ids with --columns id=NAME, or a site by its row, as in row:12"
        )
    apart = distances_m(sites.points[found], sites.points[found[0]], sites.geographic)
    if apart.max() >= LEAST_APART_M:
        one, other = sites.rows[found[0]], sites.rows[found[apart.argmax()]]
        raise InputError(
            f"{sites.file}: rows {one} and {other} are both {label!r}, {apart.max():,.0f} m apart: "
            f"name one by its row, as in row:{one}"
        )
    return int(found[0])


def _folded(name: str) -> str:
    """A name in one case, and with one spelling of accents, which macOS stores apart."""
    return unicodedata.normalize("NFC", name).lower()


def _tiers(sites: Positions, wishes: Wishes) -> tuple[np.ndarray, np.ndarray]:
    """Which sites are macro and which small. None is either where the file does not say."""
    if not sites.tiers:
        if wishes.macro_tier is not None:
            raise InputError(f"{sites.file} has no tier column: name it with --columns tier=NAME")
        return np.zeros(len(sites.rows), bool), np.zeros(len(sites.rows), bool)
    values = list(dict.fromkeys(sites.tiers))
    if wishes.macro_tier is None:
        words = {value: re.sub(r"[\W_]", "", value.translate(TO_ASCII).lower()) for value in values}
        macro = {value for value in values if _MACRO.fullmatch(words[value])}
        small = {value for value in values if _SMALL.fullmatch(words[value])}
    else:
        macro = {value for value in values if _folded(value) == _folded(wishes.macro_tier)}
        small = set(values) - macro - {""}
    meant = small or sites.tiers_meant or wishes.macro_tier is not None
    if not macro and meant and (wishes.macro is None or wishes.macro_tier is not None):
        raise InputError(
            f"{sites.file}: no row has {wishes.macro_tier or 'macro'} in {sites.tier_column}; row "
            f"{sites.rows[0]} and those below have {', '.join(values[:6])!r:.100}. Pass "
            "--macro-tier VALUE, or --macro ID, or --columns tier=none to ignore the column"
        )
    is_macro, is_small = (np.array([t in kind for t in sites.tiers]) for kind in (macro, small))
    return is_macro, is_small


def _most_central(sites: Positions, candidates: np.ndarray) -> int:
    """The candidate nearest the median of all sites, which repeats and outliers do not move."""
    if not len(candidates):
        raise InputError(f"{sites.file}: --cells leaves no site to be the macro station")
    points = sites.points[sites.distinct(np.arange(len(sites.rows)), tally=False)]
    distances = distances_m(points, median_position(points, sites.geographic), sites.geographic)
    middle = median_position(points[distances <= outlier_distance_m(distances)], sites.geographic)
    candidates = sites.distinct(candidates, tally=False)
    return int(candidates[distances_m(sites.points[candidates], middle, sites.geographic).argmin()])


def _nearest(
    sites: Positions, candidates: np.ndarray, macro: int, n_cells: int | None, wishes: Wishes
) -> list[int]:
    """The `n_cells` nearest distinct candidates, or without a number all that are in range."""
    places_m = offsets_m(sites.points, sites.points[macro], sites.geographic)
    distances = np.hypot(*places_m.T).round(3)
    candidates = sites.keep(candidates, distances[candidates] >= LEAST_APART_M, REPEATED)
    candidates = sites.distinct(candidates)
    if wishes.radius_m is not None:
        candidates = sites.keep(
            candidates, distances[candidates] <= wishes.radius_m, "beyond --radius"
        )
    elif len(candidates):
        limit_m = outlier_distance_m(distances[candidates])
        candidates = sites.keep(candidates, distances[candidates] <= limit_m, "a far outlier")
    candidates = candidates[np.argsort(distances[candidates], kind="stable")]
    cells: list[int] = []
    while len(candidates) and len(cells) < (MAX_SMALL_CELLS if n_cells is None else n_cells):
        cells.append(int(candidates[0]))
        apart_m = np.hypot(*(places_m[candidates[1:]] - places_m[cells[-1]]).T)
        candidates = sites.keep(candidates[1:], apart_m >= LEAST_APART_M, REPEATED)
    if n_cells is None and len(candidates):
        raise InputError(
            f"{sites.file} has more small cells than the limit of {MAX_SMALL_CELLS}: keep the "
            "nearest with --small-cells K, or pass a smaller --radius"
        )
    if wishes.n_cells is not None and len(cells) < wishes.n_cells:
        raise InputError(
            f"{sites.file}: only {len(cells)} distinct sites are in range of the macro station, "
            f"and --small-cells asks for {wishes.n_cells}: ask for fewer, or pass a larger --radius"
        )
    sites.leave_out(f"not among the {len(cells)} nearest", sites.rows[candidates])
    return cells
