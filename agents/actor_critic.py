"""The base of mecgym's policies for stable-baselines3's PPO and A2C."""

from abc import abstractmethod
from typing import Any

import torch
from stable_baselines3.common.distributions import Distribution
from stable_baselines3.common.policies import ActorCriticPolicy
from stable_baselines3.common.type_aliases import Schedule
from torch import Tensor

from agents.resizable import Resizable


class ActorCritic(Resizable, ActorCriticPolicy):
    """Answers all that PPO and A2C ask of a policy from one method, `_run_networks`."""

    UNUSED_OPTIONS = Resizable.UNUSED_OPTIONS | {
        "ortho_init": "its output layers start near zero",
        "squash_output": "the environment clips its actions",
        "features_extractor_class": "change the features with an observation wrapper",
        "features_extractor_kwargs": "change the features with an observation wrapper",
    }

    @abstractmethod
    def _build_layers(self) -> None:
        """Create the networks of the actor and the critic."""

    @abstractmethod
    def _run_networks(self, obs: Any, actor: bool = True, critic: bool = True) -> tuple[Any, Any]:
        """Return the distribution of actions and the values [B, 1].

        A caller that needs only one of them turns the other off, and may get None in its place.
        """

    def _build(self, lr_schedule: Schedule) -> None:
        # The library's constructor calls this to create its own layers, which these replace.
        self._build_layers()
        options: dict[str, Any] = {"lr": lr_schedule(1), **self.optimizer_kwargs}
        self.optimizer = self.optimizer_class(self.parameters(), **options)

    def forward(self, obs: Tensor, deterministic: bool = False) -> tuple[Tensor, Tensor, Tensor]:
        distribution, values = self._run_networks(obs)
        actions = distribution.get_actions(deterministic=deterministic)
        shaped = actions.reshape(-1, *self.action_space.shape or ())
        return shaped, values, distribution.log_prob(actions)

    def evaluate_actions(self, obs: Any, actions: Tensor) -> tuple[Tensor, Tensor, Tensor | None]:
        distribution, values = self._run_networks(obs)
        return values, distribution.log_prob(actions), distribution.entropy()

    def get_distribution(self, obs: Any) -> Distribution:
        return self._run_networks(obs, critic=False)[0]

    def predict_values(self, obs: Any) -> Tensor:
        return self._run_networks(obs, actor=False)[1]


def distinct_rows(obs: Tensor) -> tuple[Tensor, Tensor | None]:
    """Remove repeated observations, so that one forward pass serves all the copies of a slot.

    Both training and best-of-K play each slot many times.

    Returns:
        The distinct rows, and for each row of `obs` its position among them. The positions are
        None if no row was removed.
    """
    if len(obs) > 1 and not obs.requires_grad:
        # Sorting one number a row is much faster than sorting rows. Two different rows may share
        # a number, so the result is checked.
        keys = obs.double() @ torch.arange(obs.shape[1], device=obs.device).double().cos()
        unique, positions = keys.unique(return_inverse=True)
        if len(unique) < len(obs):
            distinct = obs.new_empty(len(unique), obs.shape[1]).index_copy_(0, positions, obs)
            if torch.equal(distinct.index_select(0, positions), obs):
                return distinct, positions
    return obs, None


def with_repeats(results: Tensor, positions: Tensor | None) -> Tensor:
    """Return a result for each observation, from the `results` for the distinct rows."""
    return results if positions is None else results.index_select(0, positions)
