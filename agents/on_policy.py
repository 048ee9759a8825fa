"""The equivariant policy for stable-baselines3's PPO and A2C."""

from abc import abstractmethod
from typing import Any, NoReturn, Self

import torch
from gymnasium import spaces
from stable_baselines3.common.distributions import (
    DiagGaussianDistribution,
    Distribution,
    MultiCategoricalDistribution,
)
from stable_baselines3.common.policies import ActorCriticPolicy
from stable_baselines3.common.type_aliases import Schedule
from torch import Tensor, nn
from torch.distributions import Categorical

from agents.network import (
    ROUNDS,
    UNUSED_OPTIONS,
    WIDTH,
    Resizable,
    SetNetwork,
    per_user,
    small_head,
    warn_of_unused,
)
from agents.user_rows import UserRows, find_layout
from mecgym.support.checks import warn

CRITIC_WIDTH, CRITIC_ROUNDS = 48, 2
UNUSED = UNUSED_OPTIONS | {
    "ortho_init": "its output layers start near zero",
    "squash_output": "the environment clips its actions",
    "features_extractor_class": "change the features with an observation wrapper",
    "features_extractor_kwargs": "change the features with an observation wrapper",
}


class Routes(MultiCategoricalDistribution):
    """One categorical a user. stable-baselines3's own loops over users in Python."""

    def __init__(self, log_probs: Tensor) -> None:
        self.log_probs = log_probs  # [B, N, R]
        self.action_dims = [log_probs.shape[2]] * log_probs.shape[1]

    @property
    def distribution(self) -> list[Categorical]:  # type: ignore[override]
        return [Categorical(logits=own) for own in self.log_probs.unbind(dim=1)]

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
        """The likeliest actions, or a sample."""

    def mode(self) -> Tensor:
        return self._actions(True)

    def sample(self) -> Tensor:
        return self._actions(False)

    def proba_distribution(self, *_: Any, **__: Any) -> NoReturn:
        raise NotImplementedError("its routes come with an observation: ask the policy for one")

    proba_distribution_net = actions_from_params = log_prob_from_params = proba_distribution


class EquivariantPolicy(Resizable, ActorCriticPolicy):
    """One small network for all users, in either action mode. Its weights fit any number of them.

    `policy_kwargs` may set `width` and `rounds`, and `own_critic=True` to give the value its
    own network, which pays when γ > 0. `gate` is the index of a feature that is positive only for
    the users whose action counts: the actor then works on those alone, with less time and noise.
    """

    gate: int | None = None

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
        **kwargs: Any,
    ) -> None:
        self.width, self.rounds, self.own_critic = width, rounds, own_critic or gate is not None
        self._layout = find_layout(observation_space, action_space, n_users, n_frames)
        self.n_users, self.gate = self._layout[0], gate
        if kwargs.get("share_features_extractor") is False:
            warn("share_features_extractor has no effect on an equivariant policy: set own_critic")
        warn_of_unused(kwargs, UNUSED)
        options = kwargs | {"use_sde": False, "squash_output": False}
        super().__init__(observation_space, action_space, lr_schedule, **options)

    def _build(self, lr_schedule: Schedule) -> None:
        if isinstance(self.action_space, spaces.MultiDiscrete):
            n_outputs = int(self.action_space.nvec[0])
        else:
            n_outputs = per_user(self.action_space, self.n_users)
            self.log_std = nn.Parameter(torch.full((n_outputs,), self.log_std_init))
        n_features = per_user(self.observation_space, self.n_users)
        self.rows = UserRows(*self._layout)
        self._build_actor(n_features, n_outputs)
        # Beside a gated actor the critic, which reads every user, would be most of the work.
        critic_width = CRITIC_WIDTH if self.gate is None else CRITIC_WIDTH // 2
        if self.own_critic:
            self.value_body = SetNetwork(n_features, critic_width, CRITIC_ROUNDS)
        self.action_net = small_head(self.width, n_outputs)
        self.value_net = small_head(critic_width if self.own_critic else self.width, 1)
        options: dict[str, Any] = {"lr": lr_schedule(1), **self.optimizer_kwargs}
        self.optimizer = self.optimizer_class(self.parameters(), **options)

    def _build_actor(self, n_features: int, n_outputs: int) -> None:
        """The layers that come before `action_net`."""
        self.body = SetNetwork(n_features, self.width, self.rounds)

    def _get_constructor_parameters(self) -> dict[str, Any]:
        own = {
            key: getattr(self, key) for key in ("width", "rounds", "own_critic", "n_users", "gate")
        }
        library = super()._get_constructor_parameters()
        used = {name: value for name, value in library.items() if name not in UNUSED}
        return used | own | {"n_frames": self.rows.n_frames}

    def __setstate__(self, state: dict[str, Any]) -> None:
        super().__setstate__(state)
        # The first release's pickles lack it.
        self._modules.setdefault("rows", UserRows(self.n_users, 1))

    def reset_noise(self, n_envs: int = 1) -> None:
        """The algorithm asks for this under `use_sde`, and there is no such noise to draw."""

    def _think(self, obs: Any, valued: bool = True) -> tuple[Distribution, Any]:
        """The action distribution and, if `valued`, the value."""
        distinct, spread = distinct_rows(obs.float().flatten(1))
        features = self.rows(distinct)
        if self.gate is None:
            state = self.body(features)
            outputs = self.action_net(state)
        else:
            acts = features.unflatten(2, (self.rows.n_frames, -1))[:, :, -1, self.gate] > 0
            state = self.body.among(features[acts], acts.nonzero()[:, 0], acts.shape)
            chosen = self.action_net(state)
            outputs = chosen.new_zeros(*acts.shape, chosen.shape[1]).index_put((acts,), chosen)
        values = None
        if valued:
            summary = (self.value_body(features) if self.own_critic else state).mean(dim=1)
            values = self.value_net(summary)[spread]
        if isinstance(self.action_space, spaces.MultiDiscrete):
            return Routes(outputs.log_softmax(dim=-1)[spread]), values
        means, log_std = outputs.flatten(1)[spread], self.log_std.repeat(self.n_users)
        return DiagGaussianDistribution(len(log_std)).proba_distribution(means, log_std), values

    def forward(self, obs: Tensor, deterministic: bool = False) -> tuple[Tensor, Tensor, Tensor]:
        distribution, values = self._think(obs)
        actions = distribution.get_actions(deterministic=deterministic)
        shaped = actions.reshape(-1, *self.action_space.shape or ())
        return shaped, values, distribution.log_prob(actions)

    def evaluate_actions(self, obs: Any, actions: Tensor) -> tuple[Tensor, Tensor, Tensor | None]:
        distribution, values = self._think(obs)
        return values, distribution.log_prob(actions), distribution.entropy()

    def get_distribution(self, obs: Any) -> Distribution:
        return self._think(obs, valued=False)[0]

    def predict_values(self, obs: Any) -> Tensor:
        return self._think(obs)[1]


def distinct_rows(obs: Tensor) -> tuple[Tensor, Tensor | slice]:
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
