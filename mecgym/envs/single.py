"""`SlotEnv`: the Gymnasium environment of any `Problem`."""

import inspect
from typing import Any, ClassVar

import gymnasium as gym
import numpy as np

from mecgym.envs.problem import Problem
from mecgym.envs.simulator import Outcome, Reference, Simulator, refuse_options
from mecgym.envs.viewer import Viewer
from mecgym.model.solution import Decision
from mecgym.support.checks import check_choice, warn


class SlotEnv(gym.Env[np.ndarray, np.ndarray]):
    """One episode at a time. A subclass names its problem."""

    PROBLEM: ClassVar[type[Problem]]
    SIMULATOR: ClassVar[type[Simulator]] = Simulator
    metadata = {"render_modes": ["rgb_array", "human"], "render_fps": 4}  # noqa: RUF012

    def __init__(
        self,
        scenario: Any = "default",
        n_users: int | None = None,
        action_mode: str = "continuous",
        reference: Reference = "oracle",
        render_mode: str | None = None,
        n_slots: int | None = None,
        **unknown: Any,
    ) -> None:
        refuse_options(unknown, type(self))
        if render_mode is not None:
            check_choice("render_mode", render_mode, self.metadata["render_modes"])
        self.render_mode = render_mode
        self._simulator = self.SIMULATOR(
            self.PROBLEM, 1, scenario, n_users, action_mode, reference, n_slots=n_slots
        )
        if (limit := _time_limit()) > self.scenario.n_slots:
            warn(
                f"max_episode_steps={limit} has no effect, since an episode ends after "
                f"{self.scenario.n_slots} slots: pass n_slots={limit} for longer ones"
            )
        self._problem = self._simulator.problem
        self._viewer = Viewer()
        self._last: Outcome | None = None
        self.observation_space = self._problem.observation_space()
        self.action_space = self._problem.action_space()

    @property
    def scenario(self) -> Any:
        """The scenario that episodes are drawn from."""
        return self._simulator.scenario

    @property
    def feature_names(self) -> tuple[str, ...]:
        """The columns of `observation.reshape(n_users, -1)`."""
        return self._problem.features

    @property
    def instance(self) -> Any:
        """The slot that the latest observation describes, and that the next action is for."""
        if self._simulator.episodes is None:
            # Also an AttributeError, so that tools which probe attributes pass it by.
            raise _NoSlotYet("there is no instance yet: call reset() first")
        return self._simulator.instance(0)

    def action_for(self, decision: Decision) -> np.ndarray:
        """The action that carries out `decision`."""
        return self._problem.action_for(decision)

    def decision_for(self, action: np.ndarray) -> Decision:
        """The decision that `action` carries out."""
        return self._problem.decision_for(action)

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[np.ndarray, dict[str, Any]]:
        """Draw a new episode. `options={"instance": slot}` puts that slot first."""
        first = self._simulator.read_options(options)
        super().reset(seed=seed)
        observations = self._simulator.reset([self.np_random], first)
        self._last = None
        if self.render_mode == "human":
            self.render()
        return observations[0], {}

    def step(self, action: np.ndarray) -> tuple[np.ndarray, float, bool, bool, dict[str, Any]]:
        """Play `action` in the current slot, and move on to the next."""
        self._last = outcome = self._simulator.step(self._problem.check_actions(action))
        if self.render_mode == "human":
            self.render()
        info = {key: values.item() for key, values in outcome.info().items()}
        reward = outcome.rewards.item()
        ended = self._simulator.finished
        return outcome.observations[0], reward, ended and self.PROBLEM.SEQUENTIAL, ended, info

    def render(self) -> Any:
        """Picture the slot just played; after a reset, the first slot with nothing decided."""
        if self.render_mode is None:
            return None
        self._viewer.draw(self._simulator, 0, self._last)
        if self.render_mode == "human":
            return self._viewer.show(1 / self.metadata["render_fps"])
        return self._viewer.pixels()

    def close(self) -> None:
        self._viewer.close()


def _time_limit() -> int:
    """The `max_episode_steps` of the `gym.make` call that is building an environment, or 0.

    Gymnasium hands it to a wrapper alone, so its own frame is the only place to look.
    """
    frame = inspect.currentframe()
    while frame and frame.f_code is not gym.make.__code__:
        frame = frame.f_back
    given = frame.f_locals if frame else {}
    registered = getattr(given.get("env_spec"), "max_episode_steps", None)
    return given.get("max_episode_steps") or registered or 0


class _NoSlotYet(gym.error.ResetNeeded, AttributeError):
    """An environment was asked for its slot before its first reset."""
