"""`Measure`: how results report a quantity that a problem measures beside its cost."""

from typing import Literal, NamedTuple


class Measure(NamedTuple):
    """A value of a problem's `MEASURES` dictionary.

    Args:
        unit: What tables write after the number, such as "W" or "Mbit".
        over: "sum" adds the measure over users and over an episode's slots, and "mean" averages it
            over both.
        limit: The most that each user's mean over an episode should be, or the name of the
            scenario's setting that holds it. Results say who exceeds it. Nothing enforces it.
        meaning: What tables say that the figure is, if `over` does not tell.
    """

    unit: str = ""
    over: Literal["sum", "mean"] = "sum"
    limit: float | str | None = None
    meaning: str = ""
