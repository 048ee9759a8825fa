"""The permutation-equivariant network: the same layers for every user, joined by means."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

import torch
from gymnasium import spaces
from torch import Tensor, nn

from mecgym.support.checks import warn

WIDTH, ROUNDS = 64, 4
TYPICAL_SHARE = 0.2  # of the users who act in a slot, where not all do

# Stored models carry these options beside weights that never followed them, so they stay unused.
_STOCK = 'use "MlpPolicy" for that'
UNUSED_OPTIONS = {
    "net_arch": "set width and rounds in policy_kwargs",
    "activation_fn": f"it always has ReLU; {_STOCK}",
    "use_sde": f"it explores with independent noise, set by log_std_init or ent_coef; {_STOCK}",
    "use_expln": _STOCK,
}


def _mean(state: Tensor, shared: nn.Module) -> Tensor:
    return shared(state.mean(dim=1, keepdim=True))


def with_exponentials(inputs: Tensor) -> Tensor:
    """Features are logarithms, but it is the costs themselves that add up."""
    return torch.cat([inputs, inputs.clamp(max=1.5).exp() - 1], dim=-1)


class SetNetwork(nn.Module):
    """Maps inputs [B, N, F] to [B, N, width], for any N. Reordering users reorders the output.

    In each round every user sees its own state and the mean of all. Users affect each other only
    through sums (loads, airtime, CPU demand), so a few rounds of means can agree on those.
    """

    def __init__(self, n_inputs: int, width: int, rounds: int) -> None:
        super().__init__()
        self.embed = nn.Linear(2 * n_inputs, width)
        self.own = nn.ModuleList(nn.Linear(width, width, bias=False) for _ in range(rounds))
        self.shared = nn.ModuleList(
            nn.Sequential(nn.Linear(width, width), nn.ReLU(), nn.Linear(width, width))
            for _ in range(rounds)
        )

    def forward(
        self, inputs: Tensor, pool: Callable[[Tensor, nn.Module], Tensor] = _mean
    ) -> Tensor:
        state = self.embed(with_exponentials(inputs)).relu()
        for own, shared in zip(self.own, self.shared, strict=True):
            state = state + (own(state) + pool(state, shared)).relu()
        return state

    def among(self, inputs: Tensor, networks: Tensor, shape: Sequence[int]) -> Tensor:
        """The output [K, width] for some users' `inputs` [K, F]. The others count as zeros.

        They belong to `networks` [K], of a batch whose `shape` is its networks and their users.
        """

        def pool(state: Tensor, shared: nn.Module) -> Tensor:
            sums = state.new_zeros(shape[0], state.shape[1]).index_add(0, networks, state)
            return shared(sums / (TYPICAL_SHARE * shape[1]))[networks]

        return self(inputs, pool)


def warn_of_unused(options: Mapping[str, Any], unused: Mapping[str, str]) -> None:
    """Name each of the library's options that shapes only its own layers, and what to do."""
    for name, instead in unused.items():
        if options.get(name) not in (None, False):
            warn(f"{name} has no effect on an equivariant policy: {instead}")


def per_user(space: spaces.Space, n_users: int) -> int:
    """One user's part of a Box."""
    return spaces.flatdim(space) // n_users


def small_head(width: int, n_outputs: int) -> nn.Linear:
    """An output layer that starts near zero, so that a new policy is near uniform."""
    head = nn.Linear(width, n_outputs)
    nn.init.normal_(head.weight, std=0.001)
    nn.init.zeros_(head.bias)
    return head


class Resizable:
    """For a policy whose weights fit any number of users."""

    def resized(self: Any, observations: spaces.Space, actions: spaces.Space, n_users: int) -> Any:
        """A copy for these spaces."""
        own = self._get_constructor_parameters()
        own |= {"observation_space": observations, "action_space": actions}
        own |= {"n_users": n_users} if "n_users" in own else {}
        with torch.random.fork_rng(devices=[]):  # building draws from the user's generator
            twin = type(self)(**own)
        twin.load_state_dict(self.state_dict())
        return twin
