"""`mecgym solve`."""

import sys
from contextlib import redirect_stdout
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import gymnasium as gym
import numpy as np
from tyro.conf import Positional

import baselines
from experiments.evaluation.sources import find_policy, scenario_for
from experiments.output import print_json, table_text
from mecgym import DynamicInstance, InputError, PartialInstance, Solution, allocate
from mecgym.envs.registry import instance_from_dict, problem_of
from mecgym.support.checks import check_count
from mecgym.support.files import read_json, refuse_existing, write_json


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
    """oracle, exact, sca-cvxpy, ao, greedy, strongest, macro, local or random; or shipped weights'
    name, a run's folder, or a module:function from an instance to a Decision."""
    env: str | None = None
    """association, partial or dynamic, if neither the scenario file nor an agent says."""
    scenario: str | None = None
    """A preset's name or a scenario file. By default the agent's own, or else default."""
    n_users: int | None = None
    """Overrides the scenario's."""
    seed: int = 0
    """Which slot to draw."""
    time_limit_s: float | None = None
    """For exact: stop after this long with the best so far and its bound."""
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
        instance = self._instance()
        with redirect_stdout(sys.stderr):  # what a user's solver prints must not spoil the JSON
            solution = self._solve(instance)
        if self.plot:
            from experiments.evaluation.reports.charts import side_by_side
            from experiments.plotting import save_figure

            save_figure(side_by_side(instance, {self.method: solution}), self.plot)
        if self.save_instance:
            write_json(self.save_instance, instance.to_dict())
        if self.json:
            print_json({"method": self.method, **solution.to_dict()})
        else:
            print(_describe(instance, solution, self.method))

    def _instance(self) -> Any:
        if self.file is None:
            scenario = scenario_for([self.method], self.env, self.scenario)
            options: dict[str, Any] = {"scenario": scenario, "n_users": self.n_users}
            env: Any = gym.make(problem_of(scenario).ENV_ID, **options).unwrapped
            env.reset(seed=check_count("seed", self.seed, 0))
            return env.instance
        if self.env or self.scenario or self.n_users is not None or self.seed:
            raise InputError(
                "--env, --scenario, --n-users and --seed draw a slot: drop them or FILE"
            )
        data = read_json(self.file)
        try:
            # A file may hold an instance among other things, such as its known solution.
            return instance_from_dict(
                data.get("instance", data) if isinstance(data, dict) else data
            )
        except InputError as error:
            raise InputError(f"{self.file}: {error}") from None

    def _solve(self, instance: Any) -> Solution:
        policy = find_policy(self.method, problem_of(instance).NAME)
        options = {} if self.time_limit_s is None else {"time_limit_s": self.time_limit_s}
        if isinstance(policy, str):
            return baselines.solve(instance, policy, **options)
        try:
            answer = getattr(policy, "decide", policy)(instance)
        except InputError:
            raise
        except Exception as error:  # the user's code
            raise InputError(f"{self.method}, given an instance, raised {error!r}") from error
        return allocate(instance, getattr(answer, "decision", answer))


def _describe(instance: Any, solution: Solution, method: str) -> str:
    decision, macro = solution.decision, instance.n_stations - 1
    columns = {
        "user": map(str, range(instance.n_users)),
        "station": ("macro" if m == macro else f"cell {m}" for m in decision.station),
        "offloaded": (f"{share:.0%}" for share in decision.offloaded),
        "forwarded": (f"{share:.0%}" for share in decision.forwarded),
        "local GHz": (f"{hz / 1e9:.3f}" for hz in solution.local_hz),
        "server GHz": (f"{hz / 1e9:.3f}" if hz else "-" for hz in solution.server_hz),
        "power mW": (f"{1e3 * watts:.4g}" for watts in solution.power_w),
    }
    if isinstance(instance, DynamicInstance):
        idle, dropped = instance.users["task_bits"] == 0, solution.local_hz == 0
        columns["saving"] = (f"{level:.2f}" for level in decision.saving)
        columns["battery J"] = (f"{joules:.3g}" for joules in instance.state["battery_j"])
        columns["task"] = iter(np.select([idle, dropped], ["none", "dropped"], "done").tolist())
    if isinstance(instance, PartialInstance):  # it has no radio
        columns = {key: columns[key] for key in ("user", "offloaded", "local GHz", "server GHz")}
    bound = "" if solution.lower_bound is None else f", lower bound {solution.lower_bound:.6g}"
    return (
        f"{table_text(list(columns), zip(*columns.values(), strict=True), n_left=0)}\n\n"
        f"{method}: cost {solution.cost:.6g} ({solution.status}{bound}); "
        f"latency {solution.latency_s:.4g} s and energy {solution.energy_j:.4g} J over all users."
    )
