"""`Player` plays a contender's episodes, for `mecgym evaluate`, `render` and `check`."""

import time
from collections.abc import Iterator
from typing import Any, NamedTuple

import gymnasium as gym
import numpy as np

from experiments.evaluation.contenders import Contender
from experiments.evaluation.suites import Suite
from mecgym import InputError
from mecgym.model.value import BaseInstance
from mecgym.support.checks import blaming


class Step(NamedTuple):
    """One slot, as the environment beneath all wrappers saw it."""

    instance: BaseInstance
    action: np.ndarray
    reward: float
    info: dict[str, Any]
    seconds: float  # the time that the policy took to decide


class _Recorder(gym.Wrapper):
    """Sets the seed and records steps beneath a user's wrappers, where they cannot interfere."""

    def __init__(self, env: gym.Env) -> None:
        super().__init__(env)
        self.episode_seed, self.terminated = 0, False
        self.steps: list[tuple[Any, Any, dict[str, Any]]] = []

    def reset(self, **_: Any) -> Any:
        self.steps.clear()
        return self.env.reset(seed=self.episode_seed)

    def step(self, action: Any) -> Any:
        outcome = self.env.step(action)
        self.terminated = outcome[2]
        self.steps.append((action, outcome[1], dict(outcome[4])))
        return outcome


class Player:
    """Plays one contender in an environment of the suite, `env`, which is made with `options`."""

    def __init__(self, contender: Contender, suite: Suite, **options: Any) -> None:
        self._contender = contender
        self.env = suite.make_env(contender.action_mode or "continuous", **options)
        self._recorder = _Recorder(self.env)
        self._wrapped = contender.wrapping.apply(self._recorder)

    def episode(self, seed: int) -> Iterator[Step]:
        """Play the episode of this seed, a slot at a time."""
        contender = self._contender
        try:
            with blaming(contender.name):
                yield from self._steps(seed)
        except InputError:
            raise
        except Exception as error:
            if contender.is_user_code or contender.wrapping.wrappers:
                raise InputError(f"{contender.name} raised {error!r}") from error
            raise

    def _steps(self, seed: int) -> Iterator[Step]:
        self._recorder.episode_seed = seed
        observation = self._wrapped.reset(seed=seed)[0]
        reads_instances = self._contender.action_mode is None
        started = time.perf_counter()
        decide = self._contender.start(self._wrapped)
        # A planner does its work before the first slot, so that time is spread over all slots.
        planning_s = (time.perf_counter() - started) / self.env.scenario.n_slots
        for _ in range(self.env.scenario.n_slots):
            instance, started = self.env.instance, time.perf_counter()
            answer = decide(instance if reads_instances else observation)
            seconds = time.perf_counter() - started + planning_s
            if reads_instances:
                answer = self.env.action_for(getattr(answer, "decision", answer))
            observation = self._wrapped.step(answer)[0]
            if len(self._recorder.steps) != 1:
                raise InputError("its wrappers must play exactly one slot in each step")
            yield Step(instance, *self._recorder.steps.pop(), seconds)
            if self._recorder.terminated:
                return
