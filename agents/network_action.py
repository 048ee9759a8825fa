"""Equivariant layers for actions that have a part of the network, after all the users' parts."""

import torch
from gymnasium import spaces
from torch import Tensor, nn

from agents.network import small_head
from mecgym.envs.actions import NetworkAction
from mecgym.envs.spaces import read_notes

# Continuous scores lie in [−1, 1], which is too narrow a range to single a user out.
SCORE_SHARPNESS = 4.0


def find_network_action(observations: spaces.Space, actions: spaces.Space) -> NetworkAction | None:
    """Return the network's part of the actions, if they have one."""
    network = read_notes(actions, observations).network_action
    return network if network.n_scores else None


class ActionHead(nn.Module):
    """Maps the users' states [B, N, width] to flat scores or logits for the whole action.

    If the network chooses a user, each user's state gives its own score, and the shares are read
    from the state of the likely choice. Otherwise the network's part comes from the mean state.
    """

    def __init__(
        self, width: int, actions: spaces.Space, n_users: int, network: NetworkAction
    ) -> None:
        super().__init__()
        discrete = isinstance(actions, spaces.MultiDiscrete)
        n_share_outputs = network.n_shares * (network.n_levels if discrete else 1)
        self.per_user = (spaces.flatdim(actions) - network.n_choices - n_share_outputs) // n_users
        self.chooses_user, self.sharpness = network.chooses_user, 1 if discrete else SCORE_SHARPNESS
        self.n_network_outputs = n_share_outputs + (0 if self.chooses_user else network.n_choices)
        # One layer has all the outputs, since a layer cannot have none.
        self.n_outputs = self.per_user + self.chooses_user + self.n_network_outputs
        self.layer = small_head(width, self.n_outputs)

    def forward(self, state: Tensor) -> Tensor:
        return self.join(self.layer(state))

    def join(self, outputs: Tensor) -> Tensor:
        """Return the flat action's numbers [B, size], from each user's `outputs` [B, N, K]."""
        sizes = [self.per_user, int(self.chooses_user), self.n_network_outputs]
        of_users, scores, proposals = outputs.split(sizes, dim=-1)
        if self.chooses_user:
            weights = (self.sharpness * scores.detach()).softmax(dim=1)
            of_network = (weights * proposals).sum(dim=1)
        else:
            of_network = proposals.mean(dim=1)
        return torch.cat([of_users.flatten(1), scores.flatten(1), of_network], dim=1)


def action_rows(actions: Tensor, n_users: int, network: NetworkAction | None) -> Tensor:
    """Return a row [B, N, K] for each user: its part of continuous actions, and the network's."""
    if network is None:
        return actions.unflatten(1, (n_users, -1))
    n_user_scores = n_users * network.chooses_user
    sizes = [actions.shape[1] - network.n_scores, n_user_scores, network.n_scores - n_user_scores]
    of_users, scores, shared = actions.split(sizes, dim=1)
    rows = [part.unflatten(1, (n_users, part.shape[1] // n_users)) for part in (of_users, scores)]
    return torch.cat([*rows, shared.unsqueeze(1).expand(-1, n_users, -1)], dim=-1)
