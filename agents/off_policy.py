"""The equivariant policies for stable-baselines3's SAC, TD3 and DDPG.

Each keeps the library's actor and critic, and swaps their layers for shared per-user ones.
"""

from typing import Any

import torch
from gymnasium import spaces
from stable_baselines3.common.policies import ContinuousCritic
from stable_baselines3.common.torch_layers import BaseFeaturesExtractor
from stable_baselines3.sac import policies as sac
from stable_baselines3.td3 import policies as td3
from torch import Tensor, nn

from agents import network
from agents.network_action import ActionHead, action_rows, find_network_action
from agents.resizable import Resizable
from agents.user_rows import UserRows, find_layout
from mecgym.envs.actions import NetworkAction

TD3_RESTRAINT = 3e-4


class _QNetwork(nn.Module):
    """The value of a flat observation and action: a mean over users."""

    network_action: NetworkAction | None = None  # Older pickles lack this attribute.

    def __init__(self, policy: "_Equivariant", rows: UserRows) -> None:
        super().__init__()
        both = policy.observation_space, policy.action_space
        self.rows, self.sizes = rows, [spaces.flatdim(space) for space in both]
        self.network_action = find_network_action(*both)
        n_inputs = self._inputs(torch.zeros(1, sum(self.sizes))).shape[-1]
        self.body = network.SetNetwork(n_inputs, policy.width, policy.rounds)
        self.head = network.small_head(policy.width, 1)

    def __setstate__(self, state: dict[str, Any]) -> None:
        super().__setstate__(state)
        if "n_users" in state:  # a pickle of the first release
            self.rows = UserRows(state["n_users"], 1)

    def forward(self, joined: Tensor) -> Tensor:
        return self.head(self.body(self._inputs(joined)).mean(dim=1))

    def _inputs(self, joined: Tensor) -> Tensor:
        observations, actions = joined.split(self.sizes, dim=1)
        actions = action_rows(actions, self.rows.n_users, self.network_action)
        return torch.cat([self.rows(observations), actions], dim=-1)


class _RestrainedTanh(nn.Module):
    """tanh that, in the actor's update alone, jitters its input and pulls it slightly towards 0.

    These stand in for what SAC's entropy does. Without the pull TD3 saturates on all-local. Without
    the jitter it follows the critic's slope at one point, and a station's score has no slope there.
    """

    def forward(self, scores: Tensor) -> Tensor:
        if scores.requires_grad:
            pull = TD3_RESTRAINT * scores.detach() / len(scores)
            scores.register_hook(lambda gradient: gradient + pull)
            scores = scores + torch.randn_like(scores)
        return scores.tanh()


class _Actor(sac.Actor):
    def reset_noise(self, batch_size: int = 1) -> None:
        """Do nothing. The algorithm calls this under `use_sde`, which this policy ignores."""


class _Equivariant(Resizable):
    """What the two policies share. It goes before the library's class in their bases."""

    UNUSED_OPTIONS = Resizable.UNUSED_OPTIONS | dict.fromkeys(
        ("log_std_init", "clip_mean"), "it belongs to use_sde; ent_coef sets how much SAC explores"
    )

    observation_space: spaces.Space
    action_space: spaces.Space
    critic: Any

    def __init__(
        self,
        observation_space: spaces.Space,
        action_space: spaces.Space,
        *args: Any,
        width: int = network.WIDTH,
        rounds: int = network.ROUNDS,
        n_users: int | None = None,
        n_frames: int | None = None,
        **kwargs: Any,
    ) -> None:
        self.width, self.rounds = width, rounds
        self._layout = find_layout(observation_space, action_space, n_users, n_frames)
        self.n_users = self._layout[0]
        self._warn_of_unused(kwargs)
        options = {key: kwargs[key] for key in kwargs if key != "use_sde"} | {"net_arch": []}
        self._library().__init__(observation_space, action_space, *args, **options)

    def _library(self) -> Any:
        """Return `super()`. It is the library's policy, but type checkers cannot tell that."""
        return super()

    def _added_arguments(self) -> dict[str, Any]:
        sizes = {"n_users": self.n_users, "n_frames": self.critic.qf0.rows.n_frames}
        return {"width": self.width, "rounds": self.rounds} | sizes

    def _body(self) -> nn.Sequential:
        rows = UserRows(*self._layout)
        body = network.SetNetwork(rows.row_size(self.observation_space), self.width, self.rounds)
        return nn.Sequential(rows, body)

    def _head(self) -> nn.Module:
        if network_action := find_network_action(self.observation_space, self.action_space):
            return ActionHead(self.width, self.action_space, self.n_users, network_action)
        head = network.small_head(self.width, network.per_user(self.action_space, self.n_users))
        return nn.Sequential(head, nn.Flatten())

    def make_critic(
        self, features_extractor: BaseFeaturesExtractor | None = None
    ) -> ContinuousCritic:
        critic: ContinuousCritic = self._library().make_critic(features_extractor)
        for index in range(critic.n_critics):
            critic.q_networks[index] = _QNetwork(self, UserRows(*self._layout))
            critic.add_module(f"qf{index}", critic.q_networks[index])
        return critic


class EquivariantSACPolicy(_Equivariant, sac.SACPolicy):
    """`EquivariantPolicy`'s counterpart for SAC, in continuous mode.

    Args:
        observation_space, action_space, *args: The algorithm passes these. Give the other arguments
            in its `policy_kwargs`.
        width, rounds, n_users, n_frames: As in `EquivariantPolicy`.
        **kwargs: The options of stable-baselines3's `SACPolicy`. Those that shape its own layers,
            such as `net_arch`, `activation_fn` and `use_sde`, have no effect, and warn.

    Raises:
        InputError: If the observation cannot be split into one row for each user.
    """

    def make_actor(self, features_extractor: BaseFeaturesExtractor | None = None) -> sac.Actor:
        extractor = features_extractor or self.make_features_extractor()
        options: Any = {"features_extractor": extractor, "features_dim": extractor.features_dim}
        actor: Any = _Actor(**self.actor_kwargs | options)
        actor.latent_pi, actor.mu, actor.log_std = self._body(), self._head(), self._head()
        return actor.to(self.device)


class EquivariantTD3Policy(_Equivariant, td3.TD3Policy):
    """`EquivariantPolicy`'s counterpart for TD3 and DDPG, in continuous mode.

    Args:
        observation_space, action_space, *args: The algorithm passes these. Give the other arguments
            in its `policy_kwargs`.
        width, rounds, n_users, n_frames: As in `EquivariantPolicy`.
        **kwargs: The options of stable-baselines3's `TD3Policy`. Those that shape its own layers,
            such as `net_arch` and `activation_fn`, have no effect, and warn.

    Raises:
        InputError: If the observation cannot be split into one row for each user.
    """

    def make_actor(self, features_extractor: BaseFeaturesExtractor | None = None) -> td3.Actor:
        actor = super().make_actor(features_extractor)
        actor.mu = nn.Sequential(self._body(), self._head(), _RestrainedTanh())
        return actor.to(self.device)
