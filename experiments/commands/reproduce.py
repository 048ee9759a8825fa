"""`mecgym reproduce`."""

import pkgutil
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

from tyro.conf import Positional

from experiments.paper.exhibit import MakeExhibit
from mecgym.support.checks import check_choice, check_count
from mecgym.support.files import refuse_existing

MAX_DRAWS = 1000

# Each is a function of `experiments.paper`, imported on demand: cvxpy takes a second to load.
FIGURES = {
    "convergence": "convergence:convergence",
    "claims": "claims:claims",
    "penalty": "penalty:penalty",
    "zero-factor": "zero_factor:zero_factor",
    "users": "sweeps:users",
    "task-size": "sweeps:task_size",
    "bandwidth": "sweeps:bandwidth",
    "weights": "sweeps:weights",
    "partial-limits": "partial_figures:limits",
    "partial-joint": "partial_figures:joint",
    "partial-gaps": "partial_figures:gaps",
}


@dataclass(frozen=True)
class Reproduce:
    """Make our versions of the paper's figures, and test its claims.

    Each figure is a PNG with its data as CSV, and a table on the terminal. All of them together
    take about ten minutes on one core. Brackets hold 95% intervals.

    Examples:

        mecgym reproduce                            everything, into paper-figures/
        mecgym reproduce convergence --draws 3      a quick look at one
        mecgym reproduce claims penalty --draws 200 --out results
    """

    figures: Positional[tuple[str, ...]] = ()
    """Any of: convergence, claims, penalty, zero-factor, users, task-size, bandwidth, weights,
    partial-limits, partial-joint, partial-gaps. By default, all."""
    draws: int | None = None
    """Held-out slots for each point, up to 1,000. By default each figure has its own number."""
    out: Path = Path("paper-figures")
    """The folder for the files."""
    overwrite: bool = False
    """Replace figures that are already in --out."""

    def run(self) -> None:
        chosen = [check_choice("figure", name.lower(), FIGURES) for name in self.figures or FIGURES]
        size = () if self.draws is None else (check_count("draws", self.draws, most=MAX_DRAWS),)
        for name in chosen:
            refuse_existing(self.out / f"{name}.png", self.overwrite)
            refuse_existing(self.out / f"{name}.csv", self.overwrite)
        self.out.mkdir(parents=True, exist_ok=True)  # a bad folder should fail before the work
        for name in dict.fromkeys(chosen):
            make: MakeExhibit = pkgutil.resolve_name(f"experiments.paper.{FIGURES[name]}")
            exhibit = make(*size)
            exhibit.save(self.out, name)
            with suppress(BrokenPipeError):  # after `| head`, the other figures are still wanted
                print(f"{self.out / name}.png, .csv\n{exhibit.summary}\n", flush=True)
