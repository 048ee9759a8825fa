"""`mecgym bench`."""

import importlib
import platform
from dataclasses import dataclass
from typing import Any

from tyro.conf import Positional

from agents.run_folder import versions
from experiments.output import print_json, table_text
from mecgym.support.checks import check_choice
from mecgym.support.threads import available_cores

BENCHMARKS = (
    "speed",
    "oracle",
    "exact",
    "city",
    "graph",
    "scip",
    "lyapunov",
    "backlog",
    "bargaining",
    "transform",
)


@dataclass(frozen=True)
class Bench:
    """Measure speed and quality on this machine. Each benchmark takes up to five minutes.

    speed      steps a second beside mobile-env, scaling and start-up
    oracle     the oracle's gap to the optimum after each stage
    exact      the exact solver's time to a proof
    city       the solvers and the bound in large networks, and what the transform buys
    graph      the graph policy's time and memory as the network grows
    scip       the exact solver against SCIP
    lyapunov   the tuning of the dynamic environment's Lyapunov controller
    backlog    the tuning of the queueing environment's backlog-aware and rollout
    bargaining the tuning of the association environment's bargaining rule
    transform  the transform library in hertz, in Python loops and with binary variables

    speed and scip need the bench extra: pip install ".[bench]"

    Examples:

        mecgym bench
        mecgym bench oracle exact --json
    """

    benchmarks: Positional[tuple[str, ...]] = ("speed",)
    """Which to run."""
    quick: bool = False
    """A trial run on a few slots, whose figures mean little."""
    json: bool = False
    """Print JSON for scripts."""

    def run(self) -> None:
        names = [check_choice("benchmark", name, BENCHMARKS) for name in self.benchmarks]
        machine = f"{platform.system()} {platform.machine()}, {available_cores()} cores"
        results = {}
        for name in names:
            rows = importlib.import_module(f"experiments.bench.{name}").measure(self.quick)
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
