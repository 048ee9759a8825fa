"""The equivariant policy for stable-baselines3's PPO and A2C."""

from typing import Any

import torch
from gymnasium import spaces
from stable_baselines3.common.distributions import DiagGaussianDistribution, Distribution
from stable_baselines3.common.policies import ActorCriticPolicy
from stable_baselines3.common.type_aliases import Schedule
from torch import Tensor, nn

from agents.network import ROUNDS, WIDTH, SetNetwork, count_users, per_user, small_head

CRITIC_WIDTH, CRITIC_ROUNDS = 48, 2


class _Routes:
    """One categorical a user. stable-baselines3's own loops over users in Python."""

    def __init__(self, logits: Tensor) -> None:
        self.log_probs = logits  # [B, N, R], normalised

    def get_actions(self, deterministic: bool = False) -> Tensor:
        if deterministic:
            return self.log_probs.argmax(dim=-1)
        below = self.log_probs.exp().cumsum(dim=-1)[..., :-1]
        return (torch.rand_like(self.log_probs[..., :1]) > below).sum(dim=-1)

    def log_prob(self, routes: Tensor) -> Tensor:
        routes = routes.long().reshape(*self.log_probs.shape[:2], 1)
        return self.log_probs.gather(-1, routes).sum(dim=(1, 2))

    def entropy(self) -> Tensor:
        return -(self.log_probs.exp() * self.log_probs).sum(dim=(1, 2))


class EquivariantPolicy(ActorCriticPolicy):
    """One small network for all users, in either action mode. Its weights fit any number of them.

    `policy_kwargs` may set `width` and `rounds`, and `own_critic=True` to give the value its
    own network, which pays when γ > 0.
    """

    def __init__(
        self,
        observation_space: spaces.Space,
        action_space: spaces.Space,
        lr_schedule: Schedule,
        width: int = WIDTH,
        rounds: int = ROUNDS,
        own_critic: bool = False,
        n_users: int | None = None,
        **kwargs: Any,
    ) -> None:
        self.width, self.rounds, self.own_critic = width, rounds, own_critic
        self.n_users = count_users(observation_space, n_users)
        super().__init__(observation_space, action_space, lr_schedule, **kwargs)

    def _build(self, lr_schedule: Schedule) -> None:
        if isinstance(self.action_space, spaces.MultiDiscrete):
            n_outputs = int(self.action_space.nvec[0])
        else:
            n_outputs = per_user(self.action_space, self.n_users)
            self.log_std = nn.Parameter(torch.full((n_outputs,), self.log_std_init))
        n_features = per_user(self.observation_space, self.n_users)
        self.body = SetNetwork(n_features, self.width, self.rounds)
        if self.own_critic:
            self.value_body = SetNetwork(n_features, CRITIC_WIDTH, CRITIC_ROUNDS)
        self.action_net = small_head(self.width, n_outputs)
        self.value_net = small_head(CRITIC_WIDTH if self.own_critic else self.width, 1)
        options: dict[str, Any] = {"lr": lr_schedule(1), **self.optimizer_kwargs}
        self.optimizer = self.optimizer_class(self.parameters(), **options)

    def _get_constructor_parameters(self) -> dict[str, Any]:
        own = {key: getattr(self, key) for key in ("width", "rounds", "own_critic", "n_users")}
        return super()._get_constructor_parameters() | own

    def _think(self, obs: Any) -> tuple[Any, Tensor]:
        """The action distribution and the value."""
        distinct, spread = _distinct_rows(obs.float())
        features = distinct.reshape(len(distinct), self.n_users, -1)
        state = self.body(features)
        summary = (self.value_body(features) if self.own_critic else state).mean(dim=1)
        values, outputs = self.value_net(summary)[spread], self.action_net(state)
        if isinstance(self.action_space, spaces.MultiDiscrete):
            return _Routes(outputs.log_softmax(dim=-1)[spread]), values
        means, log_std = outputs.flatten(1)[spread], self.log_std.repeat(self.n_users)
        return DiagGaussianDistribution(len(log_std)).proba_distribution(means, log_std), values

    def forward(self, obs: Tensor, deterministic: bool = False) -> tuple[Tensor, Tensor, Tensor]:
        distribution, values = self._think(obs)
        actions = distribution.get_actions(deterministic=deterministic)
        return actions, values, distribution.log_prob(actions)

    def evaluate_actions(self, obs: Any, actions: Tensor) -> tuple[Tensor, Tensor, Tensor | None]:
        distribution, values = self._think(obs)
        return values, distribution.log_prob(actions), distribution.entropy()

    def get_distribution(self, obs: Any) -> Distribution:
        distribution: Distribution = self._think(obs)[0]
        return distribution

    def predict_values(self, obs: Any) -> Tensor:
        return self._think(obs)[1]


def _distinct_rows(obs: Tensor) -> tuple[Tensor, Tensor | slice]:
    """The rows without repeats, and the index that spreads results back over all of them.

    Training plays each slot many times, and so does best-of-K: one pass serves all the copies.
    """
    if len(obs) > 1 and not obs.requires_grad:
        keys = obs.double() @ torch.arange(obs.shape[1], device=obs.device).double().cos()
        unique, spread = keys.unique(return_inverse=True)
        if len(unique) < len(obs):
            distinct = obs.new_empty(len(unique), obs.shape[1]).index_copy_(0, spread, obs)
            if torch.equal(distinct[spread], obs):
                return distinct, spread
    return obs, slice(None)
