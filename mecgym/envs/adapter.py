"""`Adapter`: what the single and the vector environment share."""

import inspect
from collections.abc import Mapping
from typing import Any

import gymnasium as gym
import numpy as np
from numpy.typing import ArrayLike

from mecgym.envs.registry import ProblemSource, find_problem
from mecgym.envs.simulator import Outcome, Simulator
from mecgym.envs.viewer import Viewer
from mecgym.model.value import BaseInstance
from mecgym.settings.base import BaseScenario, ScenarioSource
from mecgym.support.checks import InputError, check_choice, check_keys

Info = dict[str, Any]


class Adapter:
    """Puts a simulator behind one of Gymnasium's interfaces."""

    metadata: Info
    render_mode: str | None

    def _build(
        self,
        problem: ProblemSource | None,
        scenario: ScenarioSource,
        sizes: Mapping[str, int | None],
        action_mode: str,
        render_mode: str | None,
        unknown: Mapping[str, object],
        *batch: Any,
    ) -> None:
        if "max_episode_steps" in unknown:
            raise InputError(
                "max_episode_steps is not for a batch: n_slots sets an episode's length"
            )
        for key in unknown:
            known = inspect.signature(type(self)).parameters
            check_choice("option", key, [name for name in known if name != "unknown"])
        if render_mode is not None:
            check_choice("render_mode", render_mode, self.metadata["render_modes"])
        kind = find_problem(problem)
        loaded = kind.SCENARIO.load(scenario)
        if changes := {key: size for key, size in sizes.items() if size is not None}:
            loaded = loaded.replace(**changes)
        self.problem = kind(loaded, action_mode)
        self.render_mode, self._viewer = render_mode, Viewer()
        self._simulator = Simulator(self.problem, loaded, *batch)
        self._last: Outcome | None = None

    @property
    def scenario(self) -> BaseScenario:
        """The scenario that episodes are drawn from."""
        return self._simulator.scenario

    @property
    def feature_names(self) -> tuple[str, ...]:
        """The columns of one environment's `observation.reshape(n_users, -1)`."""
        return self.problem.features

    def action_for(self, decision: object) -> np.ndarray:
        """One environment's action that carries out `decision`."""
        return self.problem.action_for(decision)

    def decision_for(self, action: ArrayLike) -> Any:
        """The decision that one environment's `action` carries out."""
        return self.problem.decision_for(action)

    def _first_instance(self, options: Info | None) -> BaseInstance | None:
        first = check_keys("options", options or {}, (), ["instance"]).get("instance")
        return None if first is None else self.problem.check_instance(first)

    def _user_costs(self) -> np.ndarray:
        if self._last is None:
            raise NotYet("there are no costs yet: call step() first")
        return np.concatenate([plans["cost"] for plans in self._last.plans])


class NotYet(gym.error.ResetNeeded, AttributeError):
    """An environment was asked too early. Tools that probe attributes pass an AttributeError by."""
