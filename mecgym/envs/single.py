"""`SlotEnv`: the Gymnasium environment of any `Problem`."""

import inspect
from typing import Any

import gymnasium as gym
import numpy as np

from mecgym.envs.adapter import Adapter, Info, NotYet
from mecgym.envs.registry import ProblemSource
from mecgym.envs.simulator import Reference
from mecgym.model.value import BaseInstance
from mecgym.settings.base import ScenarioSource
from mecgym.support.checks import warn


class SlotEnv(Adapter, gym.Env[np.ndarray, np.ndarray]):
    """One episode at a time, of the `problem` that its Gymnasium id stands for.

    It is truncated after `scenario.n_slots` slots. Where actions affect later slots the horizon is
    part of the problem, so that step is terminated too.
    """

    metadata = {"render_modes": ["rgb_array", "human"], "render_fps": 4}  # noqa: RUF012

    def __init__(
        self,
        scenario: ScenarioSource = "default",
        n_users: int | None = None,
        action_mode: str = "continuous",
        reference: Reference = "oracle",
        render_mode: str | None = None,
        n_slots: int | None = None,
        problem: ProblemSource | None = None,
        **unknown: object,
    ) -> None:
        sizes = {"n_users": n_users, "n_slots": n_slots}
        self._build(problem, scenario, sizes, action_mode, render_mode, unknown, 1, reference)
        if (limit := _time_limit()) > self.scenario.n_slots:
            warn(
                f"max_episode_steps={limit} has no effect, since an episode ends after "
                f"{self.scenario.n_slots} slots: pass n_slots={limit} for longer ones"
            )
        self.observation_space = self.problem.observation_space()
        self.action_space = self.problem.action_space()

    @property
    def instance(self) -> BaseInstance:
        """The slot that the latest observation describes, and that the next action is for."""
        if not self._simulator.started:
            raise NotYet("there is no instance yet: call reset() first")
        return self._simulator.instance(0)

    @property
    def user_costs(self) -> np.ndarray:
        """Each user's part [N] of the last step's cost."""
        return self._user_costs()[0]

    def task_log(self) -> np.ndarray:
        """Where tasks outlast a slot: the route, delay and fate of each one that has ended."""
        return self._simulator.task_log(0)

    def reset(
        self, *, seed: int | None = None, options: Info | None = None
    ) -> tuple[np.ndarray, Info]:
        """Draw a new episode. `options={"instance": slot}` puts that slot first."""
        first = self._first_instance(options)
        super().reset(seed=seed)
        observations = self._simulator.reset([self.np_random], first)
        self._last = None
        if self.render_mode == "human":
            self.render()
        return observations[0], {}

    def step(self, action: np.ndarray) -> tuple[np.ndarray, float, bool, bool, Info]:
        """Play `action` in the current slot, and move on to the next."""
        self._last = outcome = self._simulator.step(self.problem.check_actions(action))
        if self.render_mode == "human":
            self.render()
        info = {key: values.item() for key, values in outcome.info().items()}
        reward = outcome.rewards.item()
        ended = self._simulator.finished
        return outcome.observations[0], reward, ended and self.problem.SEQUENTIAL, ended, info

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
