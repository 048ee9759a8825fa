"""`Links`: where each user-station link lies in a user's features and in its discrete action."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple, Self

STATION_KINDS = ("cell", "macro", "device")
NONE = -1


class Links(NamedTuple):
    """A table with a row for each station. Its columns never change, so one policy reads any."""

    user: list[int]  # the columns that are about no station
    columns: list[list[int]]  # [stations, aspects], or NONE
    routes: list[list[int]]  # [stations, kinds of route], or NONE
    kinds: list[int]  # [stations] in STATION_KINDS. The small cells come first.
    remoteness: list[float]  # [aspects] weights. A user's best cells have the least weighted sum.
    n_levels: int = 1  # an action is a route + the number of routes × a level
    # Set where the features and routes begin with the association problem's, whose costs they give.
    band_sharing: str | None = None

    @classmethod
    def find(
        cls,
        features: Sequence[str],
        aspects: Sequence[str],
        routes: Mapping[str, Sequence[int]],
        remoteness: Mapping[str, float],
    ) -> Self:
        """Build the table from features with names like "cell0_uplink", and stations' routes."""
        places = {name: column for column, name in enumerate(features)}
        places.pop("crowd", None)  # Its meaning changes with the number of stations.
        columns = [[places.pop(f"{at}_{name}", NONE) for name in aspects] for at in routes]
        n_kinds = max(map(len, routes.values()))
        padded = [[*kinds, *[NONE] * (n_kinds - len(kinds))] for kinds in routes.values()]
        kinds = [STATION_KINDS.index(at.rstrip("0123456789")) for at in routes]
        weights = [remoteness.get(name, 0.0) for name in aspects]
        return cls(list(places.values()), columns, padded, kinds, weights)
