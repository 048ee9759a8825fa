"""The permutation-equivariant network: the same layers for every user, joined by means."""

import torch
from gymnasium import spaces
from torch import Tensor, nn

from mecgym import InputError

WIDTH, ROUNDS = 64, 4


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

    def forward(self, inputs: Tensor) -> Tensor:
        # Features are logarithms, but it is the costs themselves that add up.
        state = self.embed(torch.cat([inputs, inputs.clamp(max=1.5).exp() - 1], dim=-1)).relu()
        for own, shared in zip(self.own, self.shared, strict=True):
            state = state + (own(state) + shared(state.mean(dim=1, keepdim=True))).relu()
        return state


def count_users(observation_space: spaces.Space, n_users: int | None) -> int:
    """The number of users: as given, or as a mecgym observation space records it."""
    n_users = n_users or getattr(observation_space, "n_users", None)
    if n_users is None:
        raise InputError(
            "the observation space does not say how many users it has (is the environment "
            'wrapped?): pass policy_kwargs={"n_users": ...}'
        )
    return n_users


def per_user(space: spaces.Space, n_users: int) -> int:
    """One user's part of a flat Box."""
    return spaces.flatdim(space) // n_users


def small_head(width: int, n_outputs: int) -> nn.Linear:
    """An output layer that starts near zero, so that a new policy is near uniform."""
    head = nn.Linear(width, n_outputs)
    nn.init.normal_(head.weight, std=0.001)
    nn.init.zeros_(head.bias)
    return head
