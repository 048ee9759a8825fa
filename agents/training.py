"""Training runs that repeat from their seed and survive interruption.

A run is cut into segments. Each starts from the stored weights, a seed of its own, new episodes and
an empty replay buffer, so a resumed run ends exactly where an unbroken one would.
"""

import math
import time
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import torch
from stable_baselines3.common.utils import set_random_seed
from torch.utils.tensorboard import SummaryWriter

from agents import algorithms, storage
from agents.agent import Agent
from agents.differences import scenario_differences
from agents.global_generators import using_global_generators
from agents.imitation import imitate
from agents.recipes import with_defaults
from agents.run_folder import CurvePoint, RunFolder
from agents.settings import TrainSettings
from agents.validation import Validation, default_slots
from mecgym import InputError
from mecgym.envs.registry import find_problem
from mecgym.settings.base import BaseScenario, ScenarioSource
from mecgym.support import seeds
from mecgym.support.checks import warn
from mecgym.support.files import PathLike, claimed, new_folder, refuse_existing
from mecgym.support.progress import progress

SEGMENTS = 20
MIN_SEGMENTS = 3


def train(
    out: PathLike,
    settings: TrainSettings | None = None,
    *,
    scenario: ScenarioSource | None = None,
    overwrite: bool = False,
    **changes: Any,
) -> Agent:
    """Train an agent with stable-baselines3, and keep the run in a folder.

    The same settings and seed repeat a run on the same machine and libraries. For that, calls from
    several threads train in turn, so use processes to train at the same time.

    Args:
        out: The run's folder. It gets the settings, the learning curve and the checkpoints.
        settings: How to train. By default, `TrainSettings()`.
        scenario: A preset's name, a file or a scenario object, in place of that in `settings`.
        overwrite: Whether to replace a run that is already in `out`. That run stays until the new
            one reaches its first checkpoint.
        **changes: Any of the `TrainSettings`, such as `algorithm="sac"`. Here `env` may also be a
            problem's class.

    Returns:
        The `Agent` of the checkpoint with the best validation score.

    Raises:
        InputError: If a setting is bad, the folder is in use or holds files that may not be
            overwritten, or training diverges.

    Example:
        >>> import agents
        >>> agent = agents.train("runs/quick", n_users=5, steps=1_000, width=8)
        >>> agent.settings.algorithm, agent.action_mode
        ('ppo', 'discrete')
    """
    given = {} if settings is None else settings.to_dict()
    if "env" in changes:
        changes["env"] = find_problem(changes["env"]).NAME
    settings = TrainSettings.from_dict(given | changes)
    with new_run(Path(out), settings, scenario, overwrite=overwrite) as run:
        return run.finish()


@contextmanager
def new_run(
    out: Path,
    settings: TrainSettings,
    scenario: ScenarioSource | None = None,
    *,
    overwrite: bool = False,
    numbered: bool = False,
) -> Iterator["Run"]:
    """Yield a run that is ready to `finish`, and lock its folder meanwhile.

    The folder is `out` or, if `numbered`, a new one whose name starts like that.
    """
    source = settings.scenario if scenario is None else scenario
    loaded = settings.problem.SCENARIO.load(source)
    if scenario is not None:
        settings = replace(settings, scenario=loaded.name)
    with using_global_generators():
        run = Run(RunFolder(out), settings, loaded)  # Bad settings fail before a folder exists.
        if numbered:
            run.folder = RunFolder(new_folder(out))
        folder = run.folder
        with claimed(folder.path, lambda: refuse_existing(folder.path, overwrite)):
            # Earlier weights stay until this run has some to put in their place.
            if not (folder.best_file.exists() or folder.last_file.exists()):
                run.record()
            yield run


def resume(folder: PathLike, *, scenario: ScenarioSource | None = None) -> Agent:
    """Carry a run on from its last checkpoint. It ends with the weights of an unbroken run.

    Args:
        folder: The run's folder, which holds the settings that it began with.
        scenario: The run's scenario. It is needed only if it has functions of your own.

    Returns:
        The `Agent` of the checkpoint with the best validation score.

    Raises:
        InputError: If the folder is in use or holds no run, a checkpoint is damaged, or `scenario`
            is needed and missing or differs from the run's.
    """
    stored = RunFolder(Path(folder))
    with using_global_generators(), claimed(stored.path, stored.check_resumable):
        run = Run(stored, stored.read_record().settings, _recorded_scenario(stored, scenario))
        run.restore()
        return run.finish()


def _recorded_scenario(folder: RunFolder, given: ScenarioSource | None) -> BaseScenario:
    record = folder.read_record()
    kind = record.settings.problem.SCENARIO
    if given is None and record.has_own_parts:
        raise InputError(
            f"the scenario of {folder.path} has parts of your own, which a file cannot bring back: "
            f"build it in Python, and call {folder.resume_command()}"
        )
    if given is None:
        return kind.from_dict(record.scenario)
    scenario = kind.load(given)
    scenario = scenario.replace(name=record.scenario.get("name", scenario.name))  # It may differ.
    if changes := ", ".join(scenario_differences(record, scenario)):
        raise InputError(f"scenario must be the one that {folder.path} began on: {changes}")
    return scenario


class Run:
    """One model for each number of users, all training the same weights."""

    def __init__(self, folder: RunFolder, settings: TrainSettings, scenario: BaseScenario) -> None:
        settings = with_defaults(settings.for_scenario(scenario))
        self.scenarios = [scenario.replace(n_users=n) for n in settings.n_users] or [scenario]
        if settings.recipe != 1:
            settings = settings.filled(
                {"validation_slots": default_slots(settings, self.scenarios)}
            )
        self.folder, self.settings, self.scenario = folder, settings, scenario
        set_random_seed(settings.seed)
        self.models = [algorithms.build_model(settings, each) for each in self.scenarios]
        self.policy = self.models[0].policy
        for model in self.models[1:]:
            algorithms.share_weights(self.policy, model.policy)
        self.validations = [Validation(settings, each) for each in self.scenarios]
        # In one turn, each model makes one update.
        self.steps_per_turn = sum(map(algorithms.steps_per_update, self.models))
        # Segment 0 is the warm start, if any. Segment k plays the turns from edges[k − 1] on.
        self.edges = self._segment_edges(math.ceil((settings.steps or 0) / self.steps_per_turn))
        self.curve: list[CurvePoint] = []
        self.best_score = -math.inf  # The score of best.safetensors.
        self.recorded = False  # Whether run.json describes this run yet.

    def _segment_edges(self, n_turns: int) -> list[int]:
        n_segments = SEGMENTS
        if self.settings.recipe != 1:
            # A step of a small batch takes almost as long as one of a large batch. So a short run
            # gets fewer checkpoints, and a segment has at least as many steps as its validation.
            batch_steps = n_turns * getattr(self.models[0], "n_steps", 1)
            affordable = batch_steps // self.validations[0].episode_slots
            n_segments = min(max(affordable, MIN_SEGMENTS), SEGMENTS)
        return np.unique(np.linspace(0, n_turns, n_segments + 1).round().astype(int)).tolist()

    def record(self) -> None:
        """Take the folder over from any earlier run."""
        self.folder.clear()
        sized = self.scenarios[0] if len(self.scenarios) == 1 else self.scenario
        self.folder.write_record(self.settings, sized)
        self.recorded = True

    def restore(self) -> None:
        """Take up the folder's checkpoint, if any, and rebuild from it what the folder lacks."""
        self.recorded = True
        if self.folder.best_file.exists():
            self.best_score = self.folder.read_best().score
        if not self.folder.last_file.exists():
            return
        self.curve = self.folder.read_last_curve()
        try:
            tensors = storage.read_tensors(self.folder.last_file)[0]
            weights = storage.load_optimisers(algorithms.optimisers(self.policy), tensors)
            storage.load_weights(self.policy, weights)
        except (ValueError, LookupError) as error:
            raise self.folder.unresumable(f"last.safetensors does not fit: {error}") from None
        self._keep_if_best(self.curve[-1])
        self.folder.write_curve(self.curve)
        if self.best_score < (lost := max(point.score for point in self.curve)):
            warn(
                f"the weights that scored {lost:.4f} are no longer in {self.folder.path}. "
                f"The best that are left score {self.best_score:.4f}."
            )

    def finish(self) -> Agent:
        """Train to the end, and return the best checkpoint."""
        threads_before = torch.get_num_threads()
        torch.set_num_threads(self.settings.threads)
        try:
            # Points past the last checkpoint are about to be written again.
            stale_from = self.curve[-1].steps + 1 if self.curve else 0
            first = None if self.curve else self._warm_start()
            if not self.recorded:
                self.record()
            with SummaryWriter(self.folder.tensorboard_folder, purge_step=stale_from) as board:
                if first is not None:
                    self._checkpoint(board, first)
                self._run_segments(board)
        except KeyboardInterrupt as interrupt:
            if self.recorded:
                interrupt.add_note(f"Carry on with: {self.folder.resume_command()}")
            else:
                interrupt.add_note(f"The earlier run in {self.folder.path} is unchanged.")
            raise
        finally:
            torch.set_num_threads(threads_before)
        return Agent(self.folder.path)

    def _warm_start(self) -> CurvePoint:
        started = time.perf_counter()
        self.validations[0].warn_of_weak_oracle()
        if self.settings.imitation_slots:
            policies = [model.policy for model in self.models]
            seed = seeds.training_seed(self.settings.seed, 0)
            imitate(policies, self.scenarios, self.settings, seed)
        return self._validate(started)

    def _run_segments(self, board: SummaryWriter) -> None:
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
                self._checkpoint(board, self._validate(started))

    def _start_segment(self, segment: int) -> None:
        seed = seeds.training_seed(self.settings.seed, segment)
        set_random_seed(int(np.random.SeedSequence(seed).generate_state(1)[0]))
        for index, model in enumerate(self.models):
            assert model.env is not None
            model.env.seed(seed + 64 * index)
            if hasattr(model, "replay_buffer"):
                model.replay_buffer.reset()

    def _validate(self, started: float) -> CurvePoint:
        """Return the curve's next point, for a segment that began at the time `started`."""
        if not all(tensor.isfinite().all() for tensor in self.policy.state_dict().values()):
            raise InputError("training diverged: start a new run with a lower learning_rate")
        pairs = zip(self.validations, self.models, strict=True)
        scores = [validation.score(model.policy) for validation, model in pairs]
        seconds = time.perf_counter() - started + (self.curve[-1].seconds if self.curve else 0)
        steps = self.edges[len(self.curve)] * self.steps_per_turn
        return CurvePoint(steps, seconds, float(np.mean(scores)))

    def _keep_if_best(self, point: CurvePoint) -> None:
        if point.score > self.best_score:
            storage.write_tensors(self.folder.best_file, self.policy.state_dict(), point._asdict())
            self.best_score = point.score

    def _checkpoint(self, board: SummaryWriter, point: CurvePoint) -> None:
        self._keep_if_best(point)
        self.curve.append(point)
        self.folder.write_curve(self.curve)
        board.add_scalar("validation/score", point.score, point.steps)
        board.flush()
        # This comes last, so a run that is killed earlier repeats the segment with the same result.
        state = storage.optimiser_tensors(algorithms.optimisers(self.policy))
        tensors = self.policy.state_dict() | state
        storage.write_tensors(self.folder.last_file, tensors, {"curve": self.curve})
