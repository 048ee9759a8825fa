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
    """Has one user's spaces. Its observations and actions have a row for each user."""

    def __init__(self, env: gym.Env) -> None:
        super().__init__(env)
        self._bare = cast(SlotEnv, env.unwrapped)
        self.observation_space, self.action_space = user_spaces(self._bare.engine)

    def reset(self, **options: Any) -> Any:
        info = self.env.reset(**options)[1]
        return self._rows(), info

    def step(self, actions: Any) -> Any:
        _, *rest = self.env.step(join_actions(self._bare.engine.actions, list(actions)).ravel())
        return self._rows(), *rest

    def _rows(self) -> np.ndarray:
        problem = self._bare.engine
        return observe_users(problem, *problem.instances.batch_of(self._bare.instance))[0]


class ByAgent:
    """Each agent's own function from its observation to its action."""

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
    """Whether this is a dictionary by agent, and not one of policies by name."""
    if not isinstance(policy, Mapping) or not policy:
        return False
    return all(re.fullmatch(r"user_\d+", str(key)) for key in policy)


def is_per_user(model: Any) -> bool:
    """Whether a model was trained on the spaces of one user. A wrapper seldom replaces both."""
    return read_notes(model.observation_space, model.action_space).per_user
