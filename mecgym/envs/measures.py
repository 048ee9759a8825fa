"""`Measure`: how results report a quantity that a problem measures beside its cost."""

from typing import Literal, NamedTuple


class Measure(NamedTuple):
    """How results report a quantity that a problem measures beside its cost.

    Use it as a value of `Problem.MEASURES`, as in `{"power_w": Measure("W", "mean", limit=0.08)}`.

    Args:
        unit: What tables write after the number, such as "W" or "Mbit".
        over: "sum" adds the measure over users and over an episode's slots, and "mean" averages it
            over both.
        limit: The most that each user's mean over an episode should be, or the name of the
            scenario's setting that holds it. Nothing enforces it. Results show the highest user's
            mean, and say which methods exceed the limit.
        meaning: Your own words for the figure in tables, where "sum" or "mean" would mislead.
    """

    unit: str = ""
    over: Literal["sum", "mean"] = "sum"
    limit: float | str | None = None
    meaning: str = ""
