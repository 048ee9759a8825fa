"""`SlotEnv`: the Gymnasium environment of any `Problem`."""

import gymnasium as gym
import numpy as np

from mecgym.envs.adapter import EpisodeAdapter, Info
from mecgym.envs.registry import ProblemSource
from mecgym.envs.rewards import Reference
from mecgym.envs.spaces import action_space, observation_space
from mecgym.settings.base import ScenarioSource


class SlotEnv(EpisodeAdapter, gym.Env[np.ndarray, np.ndarray]):
    """The environment behind `gym.make(id, **options)`, which plays one episode at a time.

    `gym.make` puts Gymnasium's wrappers around it, so reach the members below through
    `env.unwrapped`. It can be pickled and deep-copied, also in the middle of an episode.

    Args:
        scenario: How episodes are drawn: a preset's name, a file's path, or a scenario of this
            problem.
        n_users: The number of users, in place of the scenario's.
        action_mode: "continuous" for a `Box` of scores in [−1, 1], or "discrete" for a
            `MultiDiscrete`. Each id has its own default.
        reference: The method whose cost the reward is measured against. It is "oracle", "local"
            (which offloads nothing, and is much faster), or a function from an instance to a
            solution, such as `functools.partial(baselines.solve, method="exact")`. With None the
            reward is minus the cost, and `info["reference_cost"]` is 0.
        render_mode: None, "rgb_array" for pixels, or "human" for a window.
        n_slots: An episode's length, in place of the scenario's. Gymnasium's `max_episode_steps`
            can only cut an episode short, so a larger one has no effect.
        problem: The id sets this, so leave it out.
        **unknown: Any other option is refused.

    Raises:
        InputError: If an option is unknown or has a bad value, or if an episode would not fit in
            memory.

    Example:
        >>> import gymnasium as gym
        >>> import mecgym
        >>> env = gym.make("MEC-Association-v0", n_users=5, action_mode="discrete")
        >>> observation, info = env.reset(seed=0)
        >>> action = env.action_space.sample()
        >>> observation, reward, terminated, truncated, info = env.step(action)
        >>> sorted(info)
        ['cost', 'energy_j', 'latency_s', 'reference_cost']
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
        """Draw a new episode.

        Args:
            seed: It fixes all that is drawn, whatever the actions, the action mode or the
                reference.
            options: `{"instance": slot}` makes that instance, or its dictionary, the first slot. It
                must have the environment's numbers of users and stations. With queues it must also
                have the same weights, `slot_s`, `drop_s` and `macro_tier`.

        Returns:
            The first observation, and an empty `info`.

        Raises:
            InputError: If an option is unknown, or the instance does not fit.
        """
        first = self._first_instance(options)
        super().reset(seed=seed)
        return self._begin(self.np_random, first), {}

    def step(self, action: np.ndarray) -> tuple[np.ndarray, float, bool, bool, Info]:
        """Play an action in the current slot, and move on to the next.

        An episode is truncated after `scenario.n_slots` steps. Where actions affect later slots,
        that last step is terminated too. An episode that ends early is only terminated.

        Args:
            action: An element of `action_space`. Continuous values outside it are clipped.

        Returns:
            The next observation, the reward, `terminated`, `truncated` and `info`. The last has the
            slot's `cost`, the `reference_cost`, and the problem's measures, such as `latency_s` and
            `energy_j`.

        Raises:
            InputError: If the action has the wrong shape, a NaN or a route that does not exist, or
                if the episode has ended. The environment then stays as it was.
        """
        outcome = self._advance(self.engine.actions.check(action))
        info = outcome.single_info()
        reward = outcome.rewards.item()
        terminated = self._simulator.finished and self.engine.SEQUENTIAL
        truncated = self._simulator.slot == self.scenario.n_slots
        return outcome.observations[0], reward, terminated, truncated, info
