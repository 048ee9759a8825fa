"""What `minimize` is asked, and what it answers."""

from collections.abc import Callable
from dataclasses import dataclass
from numbers import Integral
from typing import Literal, get_args

from baselines.transform.surrogate import Transform

Status = Literal["stationary", "stalled", "iteration_limit", "infeasible", "solver_failure"]


@dataclass(frozen=True)
class Result:
    """What `minimize` returns. The point itself is in the variables' `value`, as in CVXPY.

    Attributes:
        status: How the search ended.

            - "stationary": the point passed the test of stationarity.
            - "stalled": steps gain nothing more, but the test fails or was inaccurate.
            - "iteration_limit": `max_iterations` ran out before the test passed.
            - "infeasible": no feasible point was found. If products or binary variables are the
              cause, another start may succeed.
            - "solver_failure": the conic solver failed, or the problem is unbounded.
        value: The true objective at the point. It is infinite if no feasible point was found.
        history: The true objective at the first feasible point and after each step. With binary
            variables it is that of the relaxed problem until they are rounded.
        message: A sentence that explains the status.
        iterations: The number of steps that were taken.
    """

    status: Status
    value: float
    history: tuple[float, ...]
    message: str

    @property
    def iterations(self) -> int:
        return max(len(self.history) - 1, 0)


@dataclass(frozen=True)
class Options:
    """The settings of `minimize`, which documents them."""

    transform: Transform
    constant: float
    tolerance: float
    max_iterations: int
    escape: bool
    max_flips: int

    def __post_init__(self) -> None:
        if self.transform not in get_args(Transform):
            raise ValueError(
                f"transform must be one of {', '.join(get_args(Transform))}, not {self.transform!r}"
            )
        for name in ("constant", "tolerance"):
            if not 0 < getattr(self, name) < 1:
                raise ValueError(f"{name} must be between 0 and 1, not {getattr(self, name)!r}")
        if not self.max_iterations >= 1:
            raise ValueError(f"max_iterations must be at least 1, not {self.max_iterations!r}")
        flips = self.max_flips
        if isinstance(flips, bool) or not isinstance(flips, Integral) or flips < 0:
            raise ValueError(f"max_flips must be a whole number, or 0 for none, not {flips!r}")


Recorder = Callable[[], None]  # called with the variables at each new iterate
