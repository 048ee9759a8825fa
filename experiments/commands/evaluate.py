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
    """What to score. Each is a run's folder, the name of a method or of shipped weights,
    module:function, or a stable-baselines3 .zip file."""
    suite: str | None = None
    """The named slots to play: default, paper, crowded, cpu-starved, energy-first, district, town,
    city, partial, dynamic, queueing, three-cells, overload, tang-wong, interference, dense, droo,
    lydroo, chen-wang or uav. By default, slots of the scenario that the first agent trained on."""
    env: str | None = None
    """The problem's name, or module:Class for one of your own. By default it is that of the suite,
    the scenario file or the agent, or else association."""
    scenario: str | None = None
    """A preset's name or a scenario file, in place of a suite."""
    n_users: int | None = None
    """The number of users, in place of the scenario's."""
    episodes: int | None = None
    """The number of episodes, up to 100,000, in place of the suite's."""
    slots: int | None = None
    """The slots in an episode, in place of the suite's."""
    vary: str | None = None
    """SETTING=V1,V2,… evaluates at each value of a scenario's setting, and draws a line for each
    method. With --out, the same command carries on after an interruption."""
    methods: tuple[str, ...] | None = None
    """The methods to run beside the oracle. By default the quick ones run. Slow ones run only if
    they are named, such as exact, genetic, particle-swarm, annealing, sca-cvxpy and hindsight."""
    best_of: tuple[int, ...] = (1,)
    """An agent makes this many decisions a slot and keeps the cheapest. Each number gives a row."""
    refine: bool = False
    """Add a row for each agent, in which a search improves its decisions. The search is
    local-search or, with queues, rollout."""
    bound_time_s: float = BOUND_TIME_S
    """The seconds that the bound gets for each slot or, with queues, for each episode. With less it
    is looser, but still valid."""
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
