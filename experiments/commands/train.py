"""`mecgym train`."""

from dataclasses import dataclass
from pathlib import Path

import agents
import baselines
from agents.run_folder import RunFolder, env_flag, shipped_names
from agents.settings import TrainSettings
from experiments.evaluation.presets import scenario_heading
from experiments.output import print_json
from mecgym import InputError
from mecgym.support.checks import warn
from mecgym.support.files import shell_word


@dataclass(frozen=True, kw_only=True)
class Train(TrainSettings):
    """Train a stable-baselines3 agent.

    The run's folder gets its settings and versions, the learning curve (CSV and TensorBoard) and
    the best checkpoint. Score it afterwards with: mecgym evaluate FOLDER

    Examples:

        mecgym train --out runs/ppo
        mecgym train --algorithm sac --scenario crowded --seed 1
        mecgym train --imitation-slots 50000 --n-users 10 20 50
        mecgym train --resume runs/ppo
    """

    out: Path | None = None
    """The run's folder. By default a new one under runs/."""
    resume: Path | None = None
    """Carry on the interrupted run in this folder, with its own settings."""
    overwrite: bool = False
    """Replace the run that is already in --out."""
    json: bool = False
    """Print JSON for scripts."""

    def __post_init__(self) -> None:
        """The checks wait for `run`, where their errors read like every other command's."""

    def run(self) -> None:
        settings = TrainSettings(**self.to_dict())
        agent = self._resume(self.resume, settings) if self.resume else self._train(settings)
        folder, last = agent.run.path, agent.run.read_curve()[-1]
        best = agent.run.read_best().rounded().score
        if self.json:
            summary = {"steps": last.steps, "seconds": last.seconds, "validation_score": best}
            summary["best_steps"] = agent.run.read_best().steps
            print_json({"folder": str(folder), **summary, "settings": agent.settings.to_dict()})
        else:
            print(f"Trained on scenario {_trained_on(agent.run)}.")
            print(f"{agent.describe()}: {last.steps:,} steps in {last.seconds:.0f} s.")
            formula = "oracle cost / cost"
            if agent.settings.problem.HAS_UTILITY:
                formula = "local scores 0, and the oracle 1"
            print(f"Best validation score {best:.4f} ({formula}).")
            # A bare name would stand for the method or the shipped weights, and not for this run.
            ambiguous = str(folder) in (*shipped_names(), *baselines.methods(agent.settings.env))
            where = shell_word("./" * ambiguous + str(folder)) + env_flag(agent.settings.env)
            print(f"Next: mecgym evaluate {where}")

    def _train(self, settings: TrainSettings) -> "agents.Agent":
        from agents.training import new_run

        out = self.out or Path("runs", f"{settings.env}-{settings.algorithm}-seed{settings.seed}")
        with new_run(out, settings, overwrite=self.overwrite, numbered=not self.out) as run:
            return run.finish()

    def _resume(self, folder: Path, settings: TrainSettings) -> "agents.Agent":
        if self.out not in (None, folder):
            raise InputError("--out cannot change with --resume: a run carries on in its folder")
        stored, usual = RunFolder(folder).read_record().settings, TrainSettings()
        for key, value in settings.to_dict().items():
            if value not in (getattr(usual, key), getattr(stored, key)):
                raise InputError(
                    f"{key} cannot change with --resume: the run has {getattr(stored, key)}"
                )
        if self.overwrite:
            warn(
                "--overwrite has no effect with --resume. To start the run again, give its "
                "settings and --out in place of --resume."
            )
        return agents.resume(folder)


def _trained_on(run: RunFolder) -> str:
    record = run.read_record()
    heading, sizes = scenario_heading(record.plain_scenario()), record.settings.n_users
    return f"{heading}, with {', '.join(map(str, sizes))} users" if len(sizes) > 1 else heading
