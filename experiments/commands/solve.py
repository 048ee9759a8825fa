"""`mecgym solve`."""

import sys
from contextlib import redirect_stdout
from dataclasses import dataclass
from pathlib import Path

from tyro.conf import Positional

import baselines
from baselines.registry import scenario_option
from experiments.evaluation.presets import scenario_heading
from experiments.evaluation.sources import find_policy, scenario_for
from experiments.evaluation.suites import CUSTOM, Suite
from experiments.output import print_json, table_text
from mecgym import InputError, allocate
from mecgym.envs.registry import find_problem, instance_from_dict, problem_for, problem_of
from mecgym.model.value import AnySolution, BaseInstance
from mecgym.settings.base import BaseScenario
from mecgym.support.checks import blaming, check_count
from mecgym.support.files import read_json, refuse_existing, write_json

_TOTALS = "; latency {latency_s:.4g} s and energy {energy_j:.4g} J over all users"


@dataclass(frozen=True)
class Solve:
    """Run one method on one slot, and show what it decides for each user.

    Examples:

        mecgym solve                                  the oracle on a drawn slot
        mecgym solve --method exact --seed 3 --plot map.png
        mecgym solve --save-instance slot.json        a file to put your own gains in
        mecgym solve slot.json --method greedy --json
    """

    file: Positional[Path | None] = None
    """An instance as JSON. Without it, the first slot of --scenario and --seed."""
    method: str = "oracle"
    """One of the problem's methods, such as oracle, exact, greedy or local. It may also be the name
    of shipped weights, a run's folder, or a module:function from an instance to a decision."""
    env: str | None = None
    """The problem's name, or module:Class for one of your own. By default it is that of the file or
    the agent, or else association."""
    scenario: str | None = None
    """A preset's name or a scenario file. By default the agent's own, or the preset default."""
    n_users: int | None = None
    """The number of users, in place of the scenario's."""
    seed: int = 0
    """The seed of the episode whose first slot is solved."""
    time_limit_s: float | None = None
    """Stop exact after this many seconds, with its best solution and its bound. By default 30."""
    plot: Path | None = None
    """Save a picture of the solution (.png, .svg or .pdf)."""
    save_instance: Path | None = None
    """Save the slot as JSON."""
    overwrite: bool = False
    """Replace files that already exist."""
    json: bool = False
    """Print JSON for scripts."""

    def run(self) -> None:
        for path in filter(None, (self.plot, self.save_instance)):
            refuse_existing(path, self.overwrite)
        instance, scenario, heading = self._instance()
        with redirect_stdout(sys.stderr):  # what a user's solver prints must not spoil the JSON
            solution = self._solve(instance, scenario)
        if self.plot:
            from experiments.evaluation.reports.charts import side_by_side
            from experiments.plotting import save_figure

            save_figure(side_by_side(instance, {self.method: solution}), self.plot)
        if self.save_instance:
            write_json(self.save_instance, instance.to_dict())
        if self.json:
            print_json({"method": self.method, **solution.to_dict()})
        else:
            print(heading, _describe(instance, solution, self.method), sep="\n\n")

    def _instance(self) -> tuple[BaseInstance, BaseScenario | None, str]:
        """The slot, the scenario that drew it, and a heading that says where it is from."""
        if self.file is None:
            scenario = scenario_for([self.method], self.env, self.scenario)
            env = Suite(CUSTOM, scenario, 1).make_env(n_users=self.n_users)
            env.reset(seed=check_count("seed", self.seed, 0))
            heading = f"The first slot of scenario {scenario_heading(env.scenario)}"
            return env.instance, env.scenario, f"{heading}, seed {self.seed}."
        if self.scenario or self.n_users is not None or self.seed:
            raise InputError("--scenario, --n-users and --seed draw a slot: drop them or FILE")
        read = find_problem(self.env).read_instance if self.env else instance_from_dict
        data = read_json(self.file)
        with blaming(self.file):
            # A file may hold an instance among other things, such as its known solution.
            instance = read(data.get("instance", data) if isinstance(data, dict) else data)
        return instance, None, f"The slot in {self.file}."

    def _solve(self, instance: BaseInstance, scenario: BaseScenario | None) -> AnySolution:
        policy = find_policy(self.method, problem_of(instance).NAME)
        options = {} if self.time_limit_s is None else {"time_limit_s": self.time_limit_s}
        if isinstance(policy, str):
            options |= scenario_option(policy, scenario) if scenario else {}
            return baselines.solve(instance, policy, **options)
        try:
            answer = getattr(policy, "decide", policy)(instance)
        except InputError:
            raise
        except Exception as error:  # the user's code
            raise InputError(f"{self.method}, given an instance, raised {error!r}") from error
        return allocate(instance, getattr(answer, "decision", answer))


def _describe(instance: BaseInstance, solution: AnySolution, method: str) -> str:
    columns = {"user": list(map(str, range(instance.n_users)))}
    display, status = problem_for(instance).display, solution.status
    columns |= display.solution_table(instance, solution)
    if solution.lower_bound is not None:
        side = "upper" if display.objective_name == "utility" else "lower"
        status += f", {side} bound {display.objective(solution.lower_bound):.6g}"
    line = f"{method}: {display.objective_name} {display.objective(solution.cost):.6g} ({status})"
    if (sums := solution.to_dict()).keys() >= {"latency_s", "energy_j"}:
        line += _TOTALS.format(**sums)
    return f"{table_text(list(columns), zip(*columns.values(), strict=True), n_left=0)}\n\n{line}."
