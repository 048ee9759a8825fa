"""`SlotEnv`: the Gymnasium environment of any `Problem`."""

import gymnasium as gym
import numpy as np

from mecgym.envs.adapter import EpisodeAdapter, Info
from mecgym.envs.registry import ProblemSource
from mecgym.envs.rewards import Reference
from mecgym.envs.spaces import action_space, observation_space
from mecgym.settings.base import ScenarioSource


class SlotEnv(EpisodeAdapter, gym.Env[np.ndarray, np.ndarray]):
    """One episode at a time, of the `problem` that its Gymnasium id stands for.

    It is truncated after `scenario.n_slots` slots. Where actions affect later slots the horizon is
    part of the problem, so that step is terminated too. An early end is terminated alone.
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
        self.observation_space = observation_space(self.engine)
        self.action_space = action_space(self.engine)

    def reset(
        self, *, seed: int | None = None, options: Info | None = None
    ) -> tuple[np.ndarray, Info]:
        """Draw a new episode. `options={"instance": slot}` puts that slot first."""
        first = self._first_instance(options)
        super().reset(seed=seed)
        return self._begin(self.np_random, first), {}

    def step(self, action: np.ndarray) -> tuple[np.ndarray, float, bool, bool, Info]:
        """Play `action` in the current slot, and move on to the next."""
        outcome = self._advance(self.engine.actions.check(action))
        info = outcome.single_info()
        reward = outcome.rewards.item()
        terminated = self._simulator.finished and self.engine.SEQUENTIAL
        truncated = self._simulator.slot == self.scenario.n_slots
        return outcome.observations[0], reward, terminated, truncated, info
