"""Policies that decide for one user at a time, from that user's own observation."""

import re
from collections.abc import Callable, Mapping
from typing import Any, cast

import gymnasium as gym
import numpy as np

from mecgym import InputError
from mecgym.envs.parallel import agent_names, join_actions
from mecgym.envs.problem import observe_users
from mecgym.envs.single import SlotEnv
from mecgym.envs.spaces import read_notes, user_spaces


class UserRows(gym.Wrapper):
    """Declares one user's spaces, and passes observations and actions with a row for each user."""

    def __init__(self, env: gym.Env) -> None:
        super().__init__(env)
        self._base_env = cast(SlotEnv, env.unwrapped)
        self.observation_space, self.action_space = user_spaces(self._base_env.engine)

    def reset(self, **options: Any) -> Any:
        info = self.env.reset(**options)[1]
        return self._rows(), info

    def step(self, actions: Any) -> Any:
        _, *rest = self.env.step(join_actions(self._base_env.engine.actions, list(actions)).ravel())
        return self._rows(), *rest

    def _rows(self) -> np.ndarray:
        problem = self._base_env.engine
        return observe_users(problem, *problem.instances.batch_of(self._base_env.instance))[0]


class ByAgent:
    """A separate observation -> action function for each user, by PettingZoo agent name."""

    def __init__(self, functions: Mapping[str, Callable[[np.ndarray], Any]]) -> None:
        self.functions, self.__name__ = functions, "your agents"

    def for_users(self, n_users: int) -> list[Callable[[np.ndarray], Any]]:
        """The functions in the users' order."""
        agents = agent_names(n_users)
        if self.functions.keys() != set(agents):
            missing = [agent for agent in agents if agent not in self.functions]
            fault = f"lacks {missing[0]}" if missing else f"has {len(self.functions)} agents"
            raise InputError(f"the dictionary {fault}: the users are user_0 to {agents[-1]}")
        for agent in agents:
            if not callable(self.functions[agent]):
                raise InputError(
                    f"the policy of {agent} must be a function of its observation, got a "
                    f"{type(self.functions[agent]).__name__}: for a model, pass "
                    "lambda observation: model.predict(observation, deterministic=True)[0]"
                )
        return [self.functions[agent] for agent in agents]


def names_agents(policy: object) -> bool:
    """Whether this is a dictionary with the keys user_0, user_1, …, not one of named policies."""
    if not isinstance(policy, Mapping) or not policy:
        return False
    return all(re.fullmatch(r"user_\d+", str(key)) for key in policy)


def is_per_user(model: Any) -> bool:
    """Whether a model was trained on the spaces of one user."""
    # Both spaces are read, since a wrapper may have replaced one and lost its notes.
    return read_notes(model.observation_space, model.action_space).per_user
