"""Distributions over the routes of all users, in the form that stable-baselines3 expects."""

from abc import abstractmethod
from typing import Any, NoReturn, Self

import torch
from stable_baselines3.common.distributions import Distribution, MultiCategoricalDistribution
from torch import Tensor
from torch.distributions import Categorical


class Routes(MultiCategoricalDistribution):
    """A categorical for each user, all computed at once. The library's class loops over users."""

    def __init__(self, log_probs: Tensor) -> None:
        self.log_probs = log_probs  # [B, N, R]
        self.action_dims = [log_probs.shape[2]] * log_probs.shape[1]

    @property
    def distribution(self) -> list[Categorical]:  # type: ignore[override]
        return [Categorical(logits=user) for user in self.log_probs.unbind(dim=1)]

    def proba_distribution(self, action_logits: Tensor) -> Self:
        self.log_probs = action_logits.unflatten(1, (len(self.action_dims), -1)).log_softmax(dim=-1)
        return self

    def mode(self) -> Tensor:
        return self.log_probs.argmax(dim=-1)

    def sample(self) -> Tensor:
        below = self.log_probs.exp().cumsum(dim=-1)[..., :-1]
        return (torch.rand_like(self.log_probs[..., :1]) > below).sum(dim=-1)

    def log_prob(self, actions: Tensor) -> Tensor:
        routes = actions.long().reshape(*self.log_probs.shape[:2], 1)
        return self.log_probs.gather(-1, routes).sum(dim=(1, 2))

    def entropy(self) -> Tensor:
        return -(self.log_probs.exp() * self.log_probs).sum(dim=(1, 2))


class BuiltByPolicy(Distribution):
    """A distribution that only a policy can build, since its shape depends on the observation."""

    @abstractmethod
    def _actions(self, deterministic: bool) -> Tensor:
        """Return the likeliest actions if `deterministic`, and otherwise a sample."""

    def mode(self) -> Tensor:
        return self._actions(True)

    def sample(self) -> Tensor:
        return self._actions(False)

    def proba_distribution(self, *_: Any, **__: Any) -> NoReturn:
        raise NotImplementedError(
            "only a policy can build this distribution: call get_distribution"
        )

    proba_distribution_net = actions_from_params = log_prob_from_params = proba_distribution
