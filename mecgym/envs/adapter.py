"""`Adapter`: what the single, the vector and the multi-agent environment share."""

import inspect
from collections.abc import Mapping
from typing import Any

import gymnasium as gym
import numpy as np
from numpy.random import Generator
from numpy.typing import ArrayLike

from mecgym.envs.own.slotwise import SlotwiseProblem
from mecgym.envs.registry import ProblemSource, find_problem
from mecgym.envs.simulator import Outcome, Simulator
from mecgym.envs.viewer import Viewer
from mecgym.model.value import BaseInstance
from mecgym.settings.base import BaseScenario, ScenarioSource
from mecgym.support.checks import InputError, check_choice, check_keys

Info = dict[str, Any]


class Adapter:
    """Puts a simulator behind an interface of Gymnasium or PettingZoo."""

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
        self.engine = kind(loaded, action_mode)
        # Wrappers pass the metadata on, so evaluation can read here what a model trained on.
        self.metadata = self.metadata | {"scenario": loaded.to_dict()}
        self.render_mode, self._viewer = render_mode, Viewer()
        self._simulator = Simulator(self.engine, loaded, *batch)
        self._last: Outcome | None = None

    @property
    def problem(self) -> Any:
        """In a problem of your own, the `Problem` object whose methods the environment calls."""
        return self.engine.problem if isinstance(self.engine, SlotwiseProblem) else self.engine

    @property
    def scenario(self) -> BaseScenario:
        """The scenario that episodes are drawn from."""
        return self._simulator.scenario

    @property
    def feature_names(self) -> tuple[str, ...]:
        """The names of one user's features. An observation has these for each user in turn.

        If the problem has `network_features`, they follow those of the last user.
        """
        return self.engine.observations.features

    def action_for(self, decision: object) -> np.ndarray:
        """Turn a solver's decision into an action for one environment.

        Args:
            decision: A decision of this problem, such as `baselines.solve(instance).decision`.

        Returns:
            The action that carries it out, in the environment's action mode.

        Raises:
            InputError: If the decision is for another problem or size, or if it splits a task where
                the action cannot.
        """
        return self.engine.actions.action_for(decision)

    def decision_for(self, action: ArrayLike) -> Any:
        """Turn one environment's action into a decision. This is the reverse of `action_for`.

        Args:
            action: An action in the environment's action mode.

        Returns:
            The decision that it carries out, which `mecgym.allocate` can cost.

        Raises:
            InputError: If `step` would refuse the action.
        """
        return self.engine.actions.decision_for(action)

    def _first_instance(self, options: Info | None) -> BaseInstance | None:
        first = check_keys("options", options or {}, (), ["instance"]).get("instance")
        if first is None:
            return None
        engine = self.engine
        if isinstance(first, Mapping):
            first = engine.instances.read(first)
        if getattr(first, "FORMAT", None) != engine.INSTANCE_FORMAT:
            raise InputError(
                f"instance must be one of the {engine.NAME} problem, got {type(first).__name__}"
            )
        if (first.n_users, first.n_stations) != (engine.n_users, engine.n_stations):
            raise InputError(
                f"instance has {first.n_users} users and {first.n_stations} stations, but the "
                f"environment has {engine.n_users} and {engine.n_stations}: "
                "make it with a matching n_users and scenario"
            )
        return engine.instances.as_first_slot(first)

    @property
    def _outcome(self) -> Outcome:
        if self._last is None:
            raise NotYet("there are no costs yet: call step() first")
        return self._last


class EpisodeAdapter(Adapter):
    """An adapter of one episode at a time."""

    @property
    def instance(self) -> BaseInstance:
        """The slot that the latest observation describes, and that the next action is for.

        Pass it to a solver. Before the first `reset` it raises Gymnasium's `ResetNeeded`.
        """
        if not self._simulator.started:
            raise NotYet("there is no instance yet: call reset() first")
        return self._simulator.instance(0)

    @property
    def user_costs(self) -> np.ndarray:
        """Each user's part of the last step's cost, as an array [N]."""
        return self._outcome.user_costs[0]

    @property
    def user_measures(self) -> dict[str, np.ndarray]:
        """The users' values [N] in the last step, by name, for each `Measure` with a limit."""
        rules = self.engine.MEASURE_RULES
        limited = (name for name, rule in rules.items() if rule.limit is not None)
        return {name: self._outcome.plans["measures"][name][0].copy() for name in limited}

    def remaining_slots(self) -> list[BaseInstance]:
        """For bounds: the slots that were drawn from here on, each in the current state."""
        simulator = self._simulator
        count = self.scenario.n_slots - simulator.slot
        return [simulator.instance(0, ahead) for ahead in range(count)]

    def task_log(self, *, unfinished: bool | None = None) -> np.ndarray:
        """List what became of each task since the last `reset`, in the queueing problem.

        Args:
            unfinished: What to do with tasks that are still queued, before an episode's end. By
                default they are left out with a warning, and False leaves them out quietly. True
                lists them, with the delay and fate that they would have if the slot just played
                were the last, and adds a column `unfinished` that marks them.

        Returns:
            A structured array with a row for each task. Its columns are the `slot` of arrival,
            `user`, `route`, `task_bits`, `deadline_s`, `delay_s`, `delay_slots` and `dropped`.

        Raises:
            InputError: In another problem, before the first `reset`, or if the log would not fit in
                memory.
        """
        return self._simulator.task_log(0, unfinished)

    def render(self) -> Any:
        """Draw the slot just played or, after a reset, the first slot with nothing decided.

        Returns:
            An RGB array [height, width, 3] if `render_mode` is "rgb_array", and otherwise None.
        """
        if self.render_mode is None:
            return None
        self._viewer.draw(self._simulator, 0, self._last)
        if self.render_mode == "human":
            return self._viewer.show(1 / self.metadata["render_fps"])
        return self._viewer.pixels()

    def close(self) -> None:
        """Close the window, if `render_mode="human"` has opened one."""
        self._viewer.close()

    def _begin(self, rng: Generator, first: BaseInstance | None) -> np.ndarray:
        observations = self._simulator.reset([rng], first)
        self._last = None
        if self.render_mode == "human":
            self.render()
        return observations[0]

    def _advance(self, checked: np.ndarray) -> Outcome:
        self._last = self._simulator.step(checked)
        if self.render_mode == "human":
            self.render()
        return self._last


class NotYet(gym.error.ResetNeeded, AttributeError):
    """An environment was asked too early. It is an AttributeError so that `hasattr` says no."""
