"""Training runs that repeat from their seed and survive interruption.

A run is cut into segments. Each starts from the stored weights, a seed of its own, new episodes and
an empty replay buffer, so a resumed run ends exactly where an unbroken one would.
"""

import math
import time
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import torch
from stable_baselines3.common.utils import set_random_seed
from torch.utils.tensorboard import SummaryWriter

from agents import algorithms, storage
from agents.agent import Agent
from agents.imitation import imitate
from agents.run_folder import CurvePoint, RunFolder
from agents.settings import TrainSettings
from agents.validation import Validation
from mecgym import InputError, seeds
from mecgym.checks import check_keys
from mecgym.files import PathLike, refuse_existing
from mecgym.problems import problem_named
from mecgym.progress import progress
from mecgym.scenarios.base import BaseScenario

SEGMENTS = 20


def train(
    out: PathLike,
    settings: TrainSettings | None = None,
    *,
    scenario: Any = None,
    overwrite: bool = False,
    **changes: Any,
) -> Agent:
    """Train into the folder `out`, and return the best checkpoint.

    Keywords change `settings`, as in `train("runs/a", algorithm="sac")`. `scenario` may also be a
    Scenario object.
    """
    given = {} if settings is None else settings.to_dict()
    settings = algorithms.with_defaults(TrainSettings.from_dict(given | changes))
    source = settings.scenario if scenario is None else scenario
    loaded = problem_named(settings.env).SCENARIO.load(source)
    if scenario is not None:
        settings = replace(settings, scenario=loaded.name)
    refuse_existing(out, overwrite)
    run = _Run(RunFolder(Path(out)), settings, loaded)
    run.folder.clear()
    run.folder.write_record(settings, run.scenarios[0] if len(run.scenarios) == 1 else loaded)
    return run.finish()


def resume(folder: PathLike, *, scenario: Any = None) -> Agent:
    """Carry a run on from its last checkpoint. A scenario with parts of your own is given again."""
    stored = RunFolder(Path(folder))
    record = stored.read_record()
    kind = problem_named(record.settings.env).SCENARIO
    loaded = kind.from_dict(record.scenario) if scenario is None else kind.load(scenario)
    run = _Run(stored, algorithms.with_defaults(record.settings), loaded)
    if stored.last_file.exists():
        run.restore()
    return run.finish()


class _Run:
    """One model for each number of users, all training the same weights."""

    def __init__(self, folder: RunFolder, settings: TrainSettings, scenario: BaseScenario) -> None:
        self.folder, self.settings = folder, settings
        self.scenarios = [scenario.replace(n_users=n) for n in settings.n_users] or [scenario]
        set_random_seed(settings.seed)
        self.models = [algorithms.build_model(settings, each) for each in self.scenarios]
        self.policy = self.models[0].policy
        for model in self.models[1:]:
            algorithms.share_weights(self.policy, model.policy)
        self.steps_per_turn = sum(m.n_envs * getattr(m, "n_steps", 1) for m in self.models)
        n_turns = math.ceil((settings.steps or 0) / self.steps_per_turn)
        # Segment 0 is the warm start, if any; segment k takes the turns from edges[k − 1] on.
        self.edges = np.unique(np.linspace(0, n_turns, SEGMENTS + 1).round().astype(int)).tolist()
        self.validations = [Validation(settings, each) for each in self.scenarios]
        self.curve: list[CurvePoint] = []

    def restore(self) -> None:
        tensors, notes = storage.read_tensors(self.folder.last_file)
        check_keys(str(self.folder.last_file), notes, ["curve"])
        weights = storage.load_optimisers(algorithms.optimisers(self.policy), tensors)
        storage.load_weights(self.policy, weights)
        self.curve = [CurvePoint(*point) for point in notes["curve"]]

    def finish(self) -> Agent:
        users_threads = torch.get_num_threads()
        torch.set_num_threads(self.settings.threads)
        try:
            # Points past the last checkpoint are about to be written again.
            stale_from = self.curve[-1].steps + 1 if self.curve else 0
            with SummaryWriter(self.folder.tensorboard_folder, purge_step=stale_from) as board:
                self._run_segments(board)
        finally:
            torch.set_num_threads(users_threads)
        return Agent(self.folder.path)

    def _run_segments(self, board: SummaryWriter) -> None:
        if not self.curve:
            started = time.perf_counter()
            if self.settings.imitation_slots:
                policies = [model.policy for model in self.models]
                seed = seeds.training_seed(self.settings.seed, 0)
                imitate(policies, self.scenarios, self.settings, seed)
            self._checkpoint(board, time.perf_counter() - started)
        label = f"training {self.settings.algorithm.upper()}"
        with progress(label, self.edges[-1], self.edges[len(self.curve) - 1]) as advance:
            for segment in range(len(self.curve), len(self.edges)):
                started = time.perf_counter()
                self._start_segment(segment)
                for turn in range(self.edges[segment - 1], self.edges[segment]):
                    for model in self.models:
                        algorithms.anneal(model, self.settings, turn / self.edges[-1])
                        model.learn(1, reset_num_timesteps=turn == self.edges[segment - 1])
                    advance()
                self._checkpoint(board, self.curve[-1].seconds + time.perf_counter() - started)

    def _start_segment(self, segment: int) -> None:
        seed = seeds.training_seed(self.settings.seed, segment)
        set_random_seed(int(np.random.SeedSequence(seed).generate_state(1)[0]))
        for index, model in enumerate(self.models):
            model.env.seed(seed + 64 * index)
            model._n_updates = 0  # TD3 updates its actor on the even ones
            if hasattr(model, "replay_buffer"):
                model.replay_buffer.reset()

    def _checkpoint(self, board: SummaryWriter, seconds: float) -> None:
        weights = self.policy.state_dict()
        if not all(tensor.isfinite().all() for tensor in weights.values()):
            raise InputError("training diverged: lower learning_rate")
        scores = [check.score(m) for check, m in zip(self.validations, self.models, strict=True)]
        steps = self.edges[len(self.curve)] * self.steps_per_turn
        point = CurvePoint(steps, seconds, float(np.mean(scores)))
        if all(point.score > earlier.score for earlier in self.curve):
            storage.write_tensors(self.folder.best_file, weights, point._asdict())
        self.curve.append(point)
        self.folder.write_curve(self.curve)
        board.add_scalar("validation/score", point.score, steps)
        board.flush()
        # Last of all: a run that is killed before this line redoes the segment, to the same end.
        state = storage.optimiser_tensors(algorithms.optimisers(self.policy))
        storage.write_tensors(self.folder.last_file, weights | state, {"curve": self.curve})
