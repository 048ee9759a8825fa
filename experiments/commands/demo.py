"""`mecgym demo`."""

import sys
from dataclasses import dataclass
from pathlib import Path

import agents
import baselines
from experiments.evaluation.results import Evaluation
from experiments.evaluation.runner import evaluate
from experiments.evaluation.suites import Suite, choose_suite
from experiments.output import print_json
from mecgym import allocate
from mecgym.envs.registry import find_problem
from mecgym.support.checks import check_count

AGENT = "PPO agent"


@dataclass(frozen=True)
class Demo:
    """Train a PPO agent from scratch, and rank it against the oracle and the heuristics.

    It takes about a minute, and saves the run, its learning curve, a map of the agent's decision
    beside the oracle's, and an HTML report.

    Examples:

        mecgym demo
        mecgym demo --steps 200000 --episodes 20    a quicker look
    """

    out: Path | None = None
    """The folder for the run, the pictures and the report. By default a new one under runs/."""
    steps: int | None = None
    """Environment steps to learn from. By default as many as in mecgym train."""
    episodes: int = 100
    """Held-out episodes to score on."""
    seed: int = 0
    """The training seed."""
    overwrite: bool = False
    """Replace the run that is already in --out."""
    json: bool = False
    """Print JSON for scripts."""
    env: str = "association"
    """The problem, as in mecgym train. Any but association may take several minutes."""

    def run(self) -> None:
        from agents.training import new_run

        env = find_problem(self.env).NAME
        suite = choose_suite(env=env, episodes=self.episodes)  # refuses a bad count at once
        steps = None if self.steps is None else check_count("steps", self.steps)
        settings = agents.TrainSettings(env=env, steps=steps, seed=self.seed)
        out = self.out or Path("runs", "demo")
        with new_run(out, settings, overwrite=self.overwrite, numbered=not self.out) as run:
            if sys.stderr.isatty():
                print("Training PPO from reward alone, then scoring it.", file=sys.stderr)
            agent, folder = run.finish(), run.folder.path
            evaluation = evaluate({AGENT: agent}, episodes=self.episodes)
            files = self._save(agent, evaluation, suite)

        if self.json:
            paths = {key: str(path) for key, path in files.items()}
            print_json(evaluation.to_dict() | {"folder": str(folder), "files": paths})
        else:
            lines = (f"{key + ':':<8}{path}" for key, path in files.items())
            print(evaluation, "", *lines, sep="\n")

    def _save(self, agent: "agents.Agent", evaluation: Evaluation, suite: Suite) -> dict[str, Path]:
        from experiments.evaluation.reports.charts import learning_curves, side_by_side
        from experiments.plotting import save_figure

        folder = agent.run.path
        files = {"curve": folder / "learning-curve.png", "map": folder / "map.png"}
        curve = learning_curves(evaluation)
        assert curve is not None
        save_figure(curve, files["curve"])
        instance = next(suite.instances())
        own, oracle = allocate(instance, agent.decide(instance)), baselines.solve(instance)
        save_figure(side_by_side(instance, {AGENT: own, "oracle": oracle}), files["map"])
        evaluation.save(folder / "evaluation", self.overwrite)
        return files | {"report": folder / "evaluation" / "report.html"}
