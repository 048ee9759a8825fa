"""`EnvView`: one environment of a batch, for a VecEnv's `get_attr`, `set_attr` and `env_method`."""

from dataclasses import replace
from typing import Any

import numpy as np
from gymnasium import Space
from gymnasium.envs.registration import EnvSpec

from mecgym.envs.vector import SlotVectorEnv
from mecgym.model.value import BaseInstance

_BATCH_OPTIONS = ("num_envs", "vectorization_mode", "n_threads", "copies")


class EnvView:
    """Has the single environment's attributes. Shared ones come from the batch."""

    def __init__(
        self,
        batch: SlotVectorEnv,
        row: int,
        spaces: tuple[Space, Space],
        feature_names: tuple[str, ...],
    ) -> None:
        self._batch, self._row = batch, row
        self.observation_space, self.action_space = spaces
        self.feature_names = feature_names

    def __getattr__(self, name: str) -> Any:
        if name.startswith("_"):  # `copy` asks for such names before `_batch` exists.
            raise AttributeError(name)
        return getattr(self._batch, name)

    @property
    def unwrapped(self) -> "EnvView":
        return self

    @property
    def spec(self) -> EnvSpec | None:
        if (spec := self._batch.spec) is None:
            return None
        options = {key: value for key, value in spec.kwargs.items() if key not in _BATCH_OPTIONS}
        return replace(spec, kwargs=options)

    @property
    def instance(self) -> BaseInstance:
        return self._batch.instance(self._row)

    @property
    def user_costs(self) -> np.ndarray:
        return np.array(self._batch.user_costs[self._row])

    @property
    def np_random(self) -> np.random.Generator:
        return self._batch.generator(self._row)[0]

    @property
    def np_random_seed(self) -> int:
        return self._batch.generator(self._row)[1]

    def task_log(self, **options: Any) -> np.ndarray:
        return self._batch.task_log(self._row, **options)

    def render(self) -> np.ndarray | None:
        return self._batch.picture(self._row)

    def get_wrapper_attr(self, name: str) -> Any:
        return getattr(self, name)

    def has_wrapper_attr(self, name: str) -> bool:
        # A property counts even before the first step, when it has no value yet.
        return hasattr(type(self), name) or hasattr(self, name)
