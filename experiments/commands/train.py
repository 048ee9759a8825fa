"""`mecgym train`."""

import shlex
from dataclasses import dataclass
from pathlib import Path

import agents
from agents.settings import TrainSettings
from experiments.output import print_json
from mecgym import InputError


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
        settings = TrainSettings.from_dict(self.to_dict())
        name = f"{settings.env}-{settings.algorithm}-seed{settings.seed}"
        folder = self.resume or self.out or unused_folder(Path("runs", name))
        if self.resume:
            self._refuse_changes(self.resume, settings)
        quoted = shlex.quote(str(folder))
        try:
            if self.resume:
                agent = agents.resume(folder)
            else:
                agent = agents.train(folder, settings, overwrite=self.overwrite)
        except KeyboardInterrupt as interrupt:
            if (folder / "run.json").exists():
                interrupt.add_note(f"Carry on with: mecgym train --resume {quoted}")
            raise
        curve = agent.run.read_curve()
        best, last = max(point.score for point in curve), curve[-1]
        if self.json:
            summary = {"steps": last.steps, "seconds": last.seconds, "validation_score": best}
            print_json({"folder": str(folder), **summary, "settings": agent.settings.to_dict()})
        else:
            print(f"{agent.settings.describe()}: {last.steps:,} steps in {last.seconds:.0f} s.")
            print(f"Best validation score {best:.4f} (oracle cost / cost).")
            print(f"Next: mecgym evaluate {quoted}")

    def _refuse_changes(self, folder: Path, settings: TrainSettings) -> None:
        from agents.run_folder import RunFolder

        if self.out not in (None, folder):
            raise InputError("--out cannot change with --resume: a run carries on in its folder")
        stored, usual = RunFolder(folder).read_record().settings, TrainSettings()
        for key, value in settings.to_dict().items():
            if value not in (getattr(usual, key), getattr(stored, key)):
                raise InputError(
                    f"{key} cannot change with --resume: the run has {getattr(stored, key)}"
                )


def unused_folder(wanted: Path) -> Path:
    """`wanted`, or the first of wanted-2, wanted-3 and so on that does not exist."""
    folder, number = wanted, 1
    while folder.exists():
        number += 1
        folder = wanted.with_name(f"{wanted.name}-{number}")
    return folder
