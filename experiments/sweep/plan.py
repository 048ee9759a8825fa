"""What a sweep consists of, once its file has been read and checked."""

from collections.abc import Callable, Sequence
from pathlib import Path
from traceback import format_exception
from typing import Any, NamedTuple

import cloudpickle

from agents.settings import TrainSettings
from experiments.evaluation.curves.variation import Variation
from experiments.evaluation.lineup import Lineup, find_lineup
from experiments.evaluation.presets import scenario_heading
from experiments.evaluation.suites import Suite, choose_suite
from mecgym import InputError
from mecgym.envs.registry import find_problem, is_built_in, problem_named
from mecgym.settings.base import BaseScenario


class Run(NamedTuple):
    """One training run. It names no file to read, so it can be trained on any machine."""

    scenario_name: str
    algorithm_name: str  # as the sweep lists it: an algorithm, or a variant of one
    settings: TrainSettings
    scenario: dict[str, Any]  # resolved, as `to_dict` gives it
    replaces: bool = False  # whether its folder holds another run, which --overwrite gives up
    problem: str = ""  # a user's own, as `packed_problem` gives it
    point: str = ""  # such as "n_users=10", if the run is for one point of a curve

    @property
    def name(self) -> str:
        """Also its folder, within the sweep's."""
        leaf = f"{self.algorithm_name}-seed{self.settings.seed}"
        return "/".join(filter(None, [self.settings.env, self.scenario_name, self.point, leaf]))


class Comparison(NamedTuple):
    """The runs on one scenario, which are evaluated together."""

    env: str
    scenario_name: str
    runs: list[Run]
    options: dict[str, Any]  # of `experiments.evaluate`
    agents: tuple[Path, ...] = ()  # the folders of agents that the sweep does not train
    variation: Variation | None = None

    @property
    def name(self) -> str:
        return f"{self.env}/{self.scenario_name}"

    @property
    def suite(self) -> Suite:
        """The slots that it is scored on, before any setting varies."""
        keys = ("env", "scenario", "n_users", "episodes", "slots")
        return choose_suite(**{key: self.options.get(key) for key in keys})

    def lineup(self, runs: Sequence[Run], out: Path) -> Lineup:
        """These runs in the sweep's folder `out`, beside the agents and the methods."""
        sources = [(run.algorithm_name, out / run.name) for run in runs]
        keys = self.options.keys() & {"methods", "best_of", "bound_time_s"}
        options = {key: self.options[key] for key in keys}
        return find_lineup([*sources, *((None, x) for x in self.agents)], self.suite, **options)

    def heading(self, scenario: BaseScenario) -> str:
        """Its `name`, marked if that is a preset's and `scenario` differs from the preset."""
        return f"{self.env}/{scenario_heading(scenario.replace(name=self.scenario_name))}"

    def report_folder(self, out: Path) -> Path:
        return out / self.name / "evaluation"


class Failure(NamedTuple):
    """Why a run or an evaluation did not finish."""

    reason: str  # one line
    details: str = ""  # a traceback, or a process's last output


Report = Callable[[Run, float], None]  # is told what share of a run is done


def packed_problem(env: str) -> str:
    """A user's problem as text for a training process. One from a script or notebook goes whole."""
    problem = problem_named(env)
    return "" if is_built_in(problem) else cloudpickle.dumps(problem).hex()


def unpack_problem(text: str) -> None:
    """Register what `packed_problem` gave. It comes from the sweep's process, never from a file."""
    if text:
        find_problem(cloudpickle.loads(bytes.fromhex(text)))


def failure_from(error: BaseException) -> Failure:
    """Bad input and a full disk speak for themselves; anything else keeps its traceback."""
    message = " ".join(str(error).split())
    if isinstance(error, InputError | OSError):
        return Failure(message)
    return Failure(f"{type(error).__name__}: {message}", "".join(format_exception(error)))
