"""`mecgym evaluate`."""

import sys
from contextlib import redirect_stdout
from dataclasses import asdict, dataclass
from pathlib import Path

from tyro.conf import Positional

from baselines.registry import BOUND_TIME_S
from experiments.commands.model_options import ModelOptions
from experiments.evaluation.runner import evaluate
from experiments.output import print_json
from mecgym import InputError


@dataclass(frozen=True)
class Evaluate(ModelOptions):
    """Score agents and methods on the same held-out slots.

    A score is oracle cost / cost, so 1 matches the oracle. The gap is certified: the true distance
    from the optimum is no larger. Runs that differ only in their seed are pooled into one row.

    Examples:

        mecgym evaluate                          the oracle and the heuristics
        mecgym evaluate default --best-of 1 16   the shipped agent too
        mecgym evaluate runs/ppo-* --suite crowded --out results
        mecgym evaluate default --vary n_users=10,20,40 --out by-users
        mecgym evaluate --vary "macro.bandwidth_hz=5 to 20 by 5 MHz"
        mecgym evaluate my_module:my_policy
        mecgym evaluate model.zip --trust-pickles --vec-normalize statistics.pkl
    """

    policies: Positional[tuple[str, ...]] = ()
    """Runs' folders, names of methods or shipped weights, module:function, or .zip files."""
    suite: str | None = None
    """default, paper, crowded, cpu-starved, energy-first, district, town, city, partial, dynamic,
    queueing, three-cells, overload, tang-wong, interference, dense, or a published model's name.
    Without it, the scenario that the first agent trained on."""
    env: str | None = None
    """The problem's name, if no suite or agent says, or module:Class for one of your own."""
    scenario: str | None = None
    """A preset's name or a scenario file, in place of a suite."""
    n_users: int | None = None
    """Overrides the scenario's."""
    episodes: int | None = None
    """Episodes to play, if not the suite's."""
    slots: int | None = None
    """Slots an episode, if not the suite's."""
    vary: str | None = None
    """SETTING=V1,V2,… evaluates at each value of a scenario's setting, and draws a line for each
    method. With --out, the same command carries on after an interruption."""
    methods: tuple[str, ...] | None = None
    """Methods to run beside the oracle. By default those that are quick; best-response, exact,
    genetic, particle-swarm, sca-cvxpy, ao and hindsight are there too."""
    best_of: tuple[int, ...] = (1,)
    """An agent samples this many decisions and keeps the cheapest. Each number gives a row."""
    refine: bool = False
    """Add a row for each agent, whose decisions local-search or, with queues, rollout improves."""
    bound_time_s: float = BOUND_TIME_S
    """The bound's time a slot or, with queues, an episode. With less it is looser, but valid."""
    out: Path | None = None
    """A folder for JSON, CSV, a LaTeX table, PDF charts and an HTML report."""
    overwrite: bool = False
    """Replace the results that are already in --out."""
    json: bool = False
    """Print JSON for scripts."""

    def run(self) -> None:
        if self.out and self.out.is_file():
            raise InputError(f"--out must be a folder, and {self.out} is a file")
        options = {key: x for key, x in asdict(self).items() if key not in ("policies", "json")}
        try:
            with redirect_stdout(sys.stderr):  # what a user's policy prints must not spoil the JSON
                evaluation = evaluate(*self.policies, **options | self.wrapping_options())
        except KeyboardInterrupt as interrupt:
            if self.vary and self.out:
                interrupt.add_note("Finished points are kept: run the same command to carry on.")
            raise
        if self.json:
            print_json(evaluation.to_dict())
        else:
            print(evaluation)
            if self.out:
                print(f"Report: {self.out / 'report.html'}")
