"""The permutation-equivariant network: the same layers for every user, joined by means."""

from collections.abc import Callable, Sequence

import torch
from gymnasium import spaces
from torch import Tensor, nn

WIDTH, ROUNDS = 64, 4
TYPICAL_SHARE = 0.2  # of the users who act in a slot, where not all do


def _mean(state: Tensor, shared: nn.Module) -> Tensor:
    return shared(state.mean(dim=1, keepdim=True))


def with_exponentials(inputs: Tensor) -> Tensor:
    """Append each input's exponential: features are logarithms, but the costs themselves add up."""
    return torch.cat([inputs, inputs.clamp(max=1.5).exp() - 1], dim=-1)


class SetNetwork(nn.Module):
    """Maps inputs [B, N, F] to [B, N, width], for any N. Reordering users reorders the output.

    In each round every user sees its own state and the mean of all. Users affect each other only
    through sums (loads, airtime, CPU demand), so a few rounds of means can agree on those.
    """

    def __init__(self, n_inputs: int, width: int, rounds: int) -> None:
        super().__init__()
        self.embed = nn.Linear(2 * n_inputs, width)
        # Stored weights carry these names. `own` reads a user's state, and `shared` the mean state.
        self.own = nn.ModuleList(nn.Linear(width, width, bias=False) for _ in range(rounds))
        self.shared = nn.ModuleList(
            nn.Sequential(nn.Linear(width, width), nn.ReLU(), nn.Linear(width, width))
            for _ in range(rounds)
        )

    def forward(
        self, inputs: Tensor, pool: Callable[[Tensor, nn.Module], Tensor] = _mean
    ) -> Tensor:
        state = self.embed(with_exponentials(inputs)).relu()
        for user_layer, mean_layers in zip(self.own, self.shared, strict=True):
            state = state + (user_layer(state) + pool(state, mean_layers)).relu()
        return state

    def among(self, inputs: Tensor, networks: Tensor, shape: Sequence[int]) -> Tensor:
        """Run on K chosen users of a batch. The other users add nothing to the means.

        Args:
            inputs: The features [K, F] of the chosen users.
            networks: The index [K] of each one's network in the batch.
            shape: The number of networks, and the number of users in each.

        Returns:
            The chosen users' outputs [K, width].
        """

        def pool(state: Tensor, shared: nn.Module) -> Tensor:
            sums = state.new_zeros(shape[0], state.shape[1]).index_add(0, networks, state)
            return shared(sums / (TYPICAL_SHARE * shape[1]))[networks]

        return self(inputs, pool)


class PooledNetwork(nn.Module):
    """Maps inputs [B, N, F] to a summary [B, 1, width]. Only its first layer runs on each user."""

    def __init__(self, n_inputs: int, width: int) -> None:
        super().__init__()
        self.embed, self.summarise = nn.Linear(n_inputs, width), nn.Linear(width, width)

    def forward(self, inputs: Tensor) -> Tensor:
        return _mean(self.embed(inputs).relu(), self.summarise).relu()


def per_user(space: spaces.Space, n_users: int) -> int:
    """Return how many of the numbers in `space` belong to each user."""
    return spaces.flatdim(space) // n_users


def small_head(width: int, n_outputs: int) -> nn.Linear:
    """An output layer that starts near zero, so that a new policy is near uniform."""
    head = nn.Linear(width, n_outputs)
    nn.init.normal_(head.weight, std=0.001)
    nn.init.zeros_(head.bias)
    return head
