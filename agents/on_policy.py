"""The equivariant policy for stable-baselines3's PPO and A2C."""

from typing import Any

import torch
from gymnasium import spaces
from stable_baselines3.common.distributions import (
    DiagGaussianDistribution,
    MultiCategoricalDistribution,
)
from stable_baselines3.common.type_aliases import Schedule
from torch import Tensor, nn

from agents.actor_critic import ActorCritic, distinct_rows, with_repeats
from agents.distributions import Routes
from agents.network import ROUNDS, WIDTH, PooledNetwork, SetNetwork, per_user, small_head
from agents.network_action import ActionHead, find_network_action
from agents.user_rows import UserRows, find_layout
from mecgym.support.checks import InputError, check_choice, warn

CRITIC_WIDTH, CRITIC_ROUNDS = 48, 2


class EquivariantPolicy(ActorCritic):
    """A policy for PPO and A2C, in either action mode, whose weights fit any number of users.

    One small network is applied to every user, and users see each other only through means. It
    reads a flat observation, one of shape (users, features), and stacked frames of either.

    Args:
        observation_space, action_space, lr_schedule: The algorithm passes these. Give the other
            arguments in its `policy_kwargs`.
        width: The units in each layer.
        rounds: The number of layers in which users hear the mean of all users.
        own_critic: Whether the value has a network of its own, which pays when γ > 0.
        n_users: The number of users. Give it if wrappers have replaced both spaces.
        n_frames: The number of stacked frames. Give it with `n_users`, and give 1 if your wrapper
            multiplies each user's features without stacking frames.
        gate: The index of a feature that is positive only for the users whose action counts, such
            as `has_task` with queues. The actor then runs on those users alone, which saves time
            and lowers the noise.
        critic_size: "full"; "light", which is a small network of its own; or "none", whose values
            are all 0. The last suits γ = 0 with rewards that already have a baseline taken off.
        **kwargs: The options of stable-baselines3's `ActorCriticPolicy`. Those that shape its own
            layers, such as `net_arch`, `activation_fn` and `use_sde`, have no effect, and warn.

    Raises:
        InputError: If the observation cannot be split into one row for each user.
    """

    # Older pickles lack these attributes.
    gate: int | None = None
    critic_size = "full"

    def __init__(
        self,
        observation_space: spaces.Space,
        action_space: spaces.Space,
        lr_schedule: Schedule,
        width: int = WIDTH,
        rounds: int = ROUNDS,
        own_critic: bool = False,
        n_users: int | None = None,
        n_frames: int | None = None,
        gate: int | None = None,
        critic_size: str = "full",
        **kwargs: Any,
    ) -> None:
        self.width, self.rounds = width, rounds
        self.critic_size = check_choice("critic_size", critic_size, ("full", "light", "none"))
        self.own_critic = own_critic or gate is not None or critic_size != "full"
        self._layout = find_layout(observation_space, action_space, n_users, n_frames)
        self.n_users, self.gate = self._layout[0], gate
        if kwargs.get("share_features_extractor") is False:
            warn("share_features_extractor has no effect on an equivariant policy: set own_critic")
        self._warn_of_unused(kwargs)
        options = kwargs | {"use_sde": False, "squash_output": False}
        super().__init__(observation_space, action_space, lr_schedule, **options)

    def _build_layers(self) -> None:
        actions, head = self.action_space, None
        if network := find_network_action(self.observation_space, actions):
            if self.gate is not None:
                raise InputError("gate (acts_if) is for users' actions, and the network has some")
            head = ActionHead(self.width, actions, self.n_users, network)
            n_outputs = head.n_outputs
        elif isinstance(actions, spaces.MultiDiscrete):
            n_outputs = int(actions.nvec[0])
        else:
            n_outputs = per_user(actions, self.n_users)
        if isinstance(actions, spaces.Box):
            self.log_std = nn.Parameter(torch.full((n_outputs,), self.log_std_init))
        self.rows = UserRows(*self._layout)
        n_features = self.rows.row_size(self.observation_space)
        self._build_actor(n_features, n_outputs)
        # A gated actor reads few users and the critic reads all, so a wide critic would dominate.
        critic_width = CRITIC_WIDTH if self.gate is None else CRITIC_WIDTH // 2
        if self.critic_size == "light":
            self.value_body: nn.Module = PooledNetwork(n_features, critic_width)
        elif self.critic_size == "full" and self.own_critic:
            self.value_body = SetNetwork(n_features, critic_width, CRITIC_ROUNDS)
        self.action_net = head or small_head(self.width, n_outputs)
        if self.critic_size != "none":
            self.value_net = small_head(critic_width if self.own_critic else self.width, 1)

    def _build_actor(self, n_features: int, n_outputs: int) -> None:
        """Create the layers that come before `action_net`."""
        self.body = SetNetwork(n_features, self.width, self.rounds)

    def _added_arguments(self) -> dict[str, Any]:
        names = ("width", "rounds", "own_critic", "n_users", "gate", "critic_size")
        return {name: getattr(self, name) for name in names} | {"n_frames": self.rows.n_frames}

    def __setstate__(self, state: dict[str, Any]) -> None:
        super().__setstate__(state)
        if not hasattr(self, "rows"):  # The first release's pickles lack this layer.
            self.rows = UserRows(self.n_users, 1)

    def reset_noise(self, n_envs: int = 1) -> None:
        """Do nothing. The algorithm calls this under `use_sde`, which this policy ignores."""

    def _run_networks(self, obs: Any, actor: bool = True, critic: bool = True) -> tuple[Any, Any]:
        distinct, positions = distinct_rows(obs.float().flatten(1))
        features = self.rows(distinct)
        distribution = values = state = None
        if actor or not self.own_critic:
            state, outputs = self._run_actor(features)
            distribution = self._distribution(outputs, positions)
        if critic:
            values = with_repeats(self._run_critic(features, state), positions)
        return distribution, values

    def _run_actor(self, features: Tensor) -> tuple[Tensor, Tensor]:
        """Return the last hidden state and the outputs: [B, N, A], or flat from an `ActionHead`."""
        if self.gate is None:
            state = self.body(features)
            return state, self.action_net(state)
        acts = self.rows.latest_frame(features)[..., self.gate] > 0
        state = self.body.among(features[acts], acts.nonzero()[:, 0], acts.shape)
        outputs = self.action_net(state)
        return state, outputs.new_zeros(*acts.shape, outputs.shape[1]).index_put((acts,), outputs)

    def _run_critic(self, features: Tensor, actor_state: Any) -> Tensor:
        if self.critic_size == "none":
            return features.new_zeros(len(features), 1)
        state = self.value_body(features) if self.own_critic else actor_state
        return self.value_net(state.mean(dim=1))

    def _distribution(self, outputs: Tensor, positions: Tensor | None) -> Any:
        head = self.action_net if isinstance(self.action_net, ActionHead) else None
        if isinstance(self.action_space, spaces.MultiDiscrete):
            if head:  # The entries differ in size, which only the library's distribution allows.
                entries = MultiCategoricalDistribution(self.action_space.nvec.tolist())
                return entries.proba_distribution(with_repeats(outputs, positions))
            return Routes(with_repeats(outputs.log_softmax(dim=-1), positions))
        means = with_repeats(outputs.flatten(1), positions)
        log_std = self.log_std.expand(1, self.n_users, -1)
        log_std = head.join(log_std)[0] if head else log_std.flatten()
        return DiagGaussianDistribution(len(log_std)).proba_distribution(means, log_std)
