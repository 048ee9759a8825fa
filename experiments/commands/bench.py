"""`mecgym bench`."""

import importlib
import platform
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from tyro.conf import Positional

from agents.run_folder import versions
from experiments.output import print_json, table_text
from mecgym import InputError
from mecgym.support.checks import check_choice, check_count
from mecgym.support.threads import available_cores

BENCHMARKS = (
    "speed",
    "training",
    "oracle",
    "exact",
    "city",
    "graph",
    "scip",
    "lyapunov",
    "backlog",
    "bargaining",
    "published",
    "interference",
    "interference-rule",
    "transform",
)


@dataclass(frozen=True)
class Bench:
    """Measure speed and quality on this machine. Each benchmark takes up to five minutes.

        speed              steps a second beside mobile-env, scaling and start-up
        training           the time that default training needs to reach a good score
        oracle             the oracle's gap to the optimum after each stage
        exact              the exact solver's time to a proof
        city               the solvers, the bound and the transform's gain in large networks
        graph              the graph policy's time and memory as the network grows
        scip               the exact solver against SCIP
        lyapunov           the tuning of the dynamic environment's Lyapunov controller
        backlog            the tuning of the queueing environment's backlog-aware and rollout
        bargaining         the tuning of the association environment's bargaining rule
        published          the tuning of the rule for Chen and Wang's model
        interference       the solvers against the best known, and what the transform buys
        interference-rule  the tuning of that environment's bargaining rule
        transform          the transform library in hertz, in Python loops and with binary variables

    speed and scip need the bench extra: pip install ".[bench]"

    Examples:

        mecgym bench
        mecgym bench oracle exact --json
        mecgym bench training --against ../other-checkout
    """

    benchmarks: Positional[tuple[str, ...]] = ("speed",)
    """The benchmarks to run, from the list above."""
    quick: bool = False
    """Use only a few slots, as a trial. The figures then mean little."""
    against: Path | None = None
    """For training: another checkout of mecgym, to time side by side."""
    seeds: int = 3
    """For training: how many seeds to train with."""
    json: bool = False
    """Print JSON for scripts."""

    def run(self) -> None:
        names = [check_choice("benchmark", name, BENCHMARKS) for name in self.benchmarks]
        training_options = {"against": self.against, "seeds": check_count("seeds", self.seeds)}
        if "training" not in names and (self.against, self.seeds) != (None, Bench.seeds):
            raise InputError("--against and --seeds are for the training benchmark alone")
        machine = f"{platform.system()} {platform.machine()}, {available_cores()} cores"
        results = {}
        for name in names:
            module = importlib.import_module(f"experiments.bench.{name.replace('-', '_')}")
            rows = module.measure(self.quick, **(training_options if name == "training" else {}))
            results[name] = [{key.lstrip("_"): cell for key, cell in row.items()} for row in rows]
            if not self.json:
                shown = [key for key in rows[0] if not key.startswith("_")]
                table = table_text(shown, ([_text(row[key]) for key in shown] for row in rows))
                print(f"{name} ({machine})\n\n{table}\n", flush=True)
        if self.json:
            header = {"format": "mecgym-bench/1", "machine": machine, "versions": versions()}
            print_json(header | {"quick": self.quick} | results)


def _text(cell: Any) -> str:
    return f"{cell:.5g}" if isinstance(cell, float) else str(cell)
