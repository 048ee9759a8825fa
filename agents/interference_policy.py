"""`InterferencePolicy`: routes and powers for MEC-Interference-v0, for PPO and A2C."""

import math
from typing import Any

import torch
from gymnasium import spaces
from stable_baselines3.common.type_aliases import Schedule
from torch import Tensor, nn
from torch.distributions import Normal

from agents.actor_critic import ActorCritic, distinct_rows, with_repeats
from agents.distributions import BuiltByPolicy, Routes
from agents.interference_network import InterferenceNetwork
from agents.network import small_head
from mecgym import InputError
from mecgym.envs.spaces import read_notes
from mecgym.interference.observation import count_stations, split_features

WIDTH, ROUNDS, LOG_STD = 24, 16, -1.8


class _LinksAndPowers(BuiltByPolicy):
    """Each user picks local or a sub-channel, and then a power from a Gaussian.

    A continuous action has a score for each route. The chosen one gets 1, and all others −1.
    """

    def __init__(
        self, options: Routes, stations: Tensor, means: Tensor, std: Tensor, n_routes: int
    ) -> None:
        self.options, self.stations, self.means = options, stations, means
        self.std, self.n_routes = std, n_routes

    def _actions(self, deterministic: bool) -> Tensor:
        options = self.options.get_actions(deterministic)[..., None]
        channels = (options - 1).clamp(min=0)
        routes = 1 + self.stations.gather(2, channels) * self.means.shape[2] + channels
        scores = self.means.new_full((*options.shape[:2], self.n_routes), -1)
        powers = self.means.gather(2, channels)
        if not deterministic:
            powers = powers + self.std * torch.randn_like(powers)
        return torch.cat([scores.scatter(2, routes * (options > 0), 1), powers], dim=2).flatten(1)

    def log_prob(self, actions: Tensor) -> Tensor:
        scores, powers = actions.reshape(*self.means.shape[:2], -1).split(self.n_routes, dim=2)
        routes = scores.max(dim=2, keepdim=True).indices
        channels, sends = (routes - 1) % self.means.shape[2], routes > 0
        of_powers = Normal(self.means.gather(2, channels), self.std, False).log_prob(powers)
        return self.options.log_prob((1 + channels) * sends) + (of_powers * sends).sum(dim=(1, 2))

    def entropy(self) -> Tensor:
        """That of the routes alone. The Gaussian's width explores enough by itself."""
        return self.options.entropy()


class InterferencePolicy(ActorCritic):
    """A policy for PPO and A2C on `MEC-Interference-v0`, in continuous mode.

    It builds in how interference works, and its weights fit any number of users, cells and
    sub-channels. It reads the raw observation, so do not normalise or stack that. Its work grows
    with users² × sub-channels.

    Args:
        observation_space, action_space, lr_schedule: The algorithm passes these. Give the other
            arguments in its `policy_kwargs`.
        width: The units in each layer.
        rounds: How often users revise their choices within one decision.
        **kwargs: The options of stable-baselines3's `ActorCriticPolicy`.

    Raises:
        InputError: For another problem, discrete actions, a changed observation, or an option that
            shapes the library's own layers, such as `net_arch`.
    """

    FITS_ANY_NETWORK = "continuous"

    def __init__(
        self,
        observation_space: spaces.Space,
        action_space: spaces.Space,
        lr_schedule: Schedule,
        width: int = WIDTH,
        rounds: int = ROUNDS,
        **kwargs: Any,
    ) -> None:
        self.width, self.rounds = width, rounds
        notes = read_notes(observation_space, action_space)
        if not isinstance(action_space, spaces.Box):
            raise InputError('the interference policy needs action_mode="continuous"')
        self.n_users = notes.n_users or 1
        self.n_routes = spaces.flatdim(action_space) // self.n_users - 1
        self.n_stations = count_stations(notes.n_features or 0, self.n_routes)
        whole = spaces.flatdim(observation_space) == self.n_users * (notes.n_features or 0)
        if not (self.n_stations and whole):
            raise InputError(
                "the interference policy needs the observation of MEC-Interference-v0, with no "
                'feature added or stacked: use EquivariantPolicy or "MlpPolicy"'
            )
        self._refuse_unused("interference", kwargs)
        options = {"log_std_init": LOG_STD} | kwargs
        super().__init__(observation_space, action_space, lr_schedule, **options)

    def _build_layers(self) -> None:
        self.body = InterferenceNetwork(self.width, self.rounds)
        self.log_std = nn.Parameter(torch.tensor(float(self.log_std_init)))
        self.value_net = small_head(self.width, 1)

    def _added_arguments(self) -> dict[str, Any]:
        return {"width": self.width, "rounds": self.rounds}

    def _run_networks(self, obs: Any, actor: bool = True, critic: bool = True) -> tuple[Any, Any]:
        distinct, positions = distinct_rows(obs.float().flatten(1))
        rows = distinct.view(len(distinct), self.n_users, -1)
        self._check_network(rows)
        choices = self.body(rows, self.n_stations)
        results = choices.logits.log_softmax(dim=2), choices.stations, 2 * choices.shares - 1
        log_probs, stations, means = (with_repeats(each, positions) for each in results)
        std = self.log_std.exp()
        distribution = _LinksAndPowers(Routes(log_probs), stations, means, std, self.n_routes)
        return distribution, with_repeats(self.value_net(choices.state.detach()), positions)

    def _check_network(self, rows: Tensor) -> None:
        """Refuse rows whose first features are not those of this policy's network."""
        columns = split_features(rows, self.n_stations)[0]
        sizes = {"stations": self.n_stations, "subchannels": (self.n_routes - 1) / self.n_stations}
        if any((columns[name] - math.log(size)).abs().max() > 1e-4 for name, size in sizes.items()):
            raise InputError(
                "the interference policy reads costs from the raw observation, and this one is "
                "rescaled or of another network: with VecNormalize, pass norm_obs=False"
            )
        if columns["divisible"].min() != columns["divisible"].max():
            raise InputError("observations of divisible and of whole tasks cannot share a batch")
