"""Finding each user's features in an observation, however wrappers have arranged it."""

import math
from typing import Any

import torch
from gymnasium import spaces
from torch import Tensor, nn

from mecgym import InputError
from mecgym.envs.spaces import read_notes
from mecgym.support.checks import check_count, warn


class UserRows(nn.Module):
    """Maps observations to [B, N, F]. A user's row holds its features in every stacked frame.

    The network's features, which end each frame, are put in every user's row.
    """

    n_network_features = 0  # Older pickles lack this attribute.

    def __init__(self, n_users: int, n_frames: int, n_network_features: int = 0) -> None:
        super().__init__()
        self.n_users, self.n_frames, self.n_network_features = n_users, n_frames, n_network_features
        self.register_buffer("stacked", torch.tensor(True) if n_frames > 1 else None)

    def forward(self, observations: Tensor) -> Tensor:
        frames = observations.reshape(len(observations), self.n_frames, -1)
        n_of_users = frames.shape[2] - self.n_network_features
        rows = frames[..., :n_of_users].unflatten(2, (self.n_users, -1))
        if self.n_network_features:
            shared = frames[..., None, n_of_users:].expand(-1, -1, self.n_users, -1)
            rows = torch.cat([rows, shared], dim=-1)
        return rows.transpose(1, 2).flatten(2)

    def row_size(self, observations: spaces.Space) -> int:
        """Return the length of a user's row."""
        shared = self.n_frames * self.n_network_features
        return (spaces.flatdim(observations) - shared) // self.n_users + shared

    def latest_frame(self, rows: Tensor) -> Tensor:
        """Return the newest frame's part of the `rows` that `forward` gave."""
        return rows.unflatten(2, (self.n_frames, -1))[:, :, -1]

    def _load_from_state_dict(self, state_dict: dict[str, Tensor], prefix: str, *args: Any) -> None:
        # torch documents this hook for reading older weights. Those of the first release lack the
        # marker `stacked`, so without the hook they would be refused for a missing key.
        if self.n_frames > 1 and f"{prefix}stacked" not in state_dict:
            warn(
                "these weights were trained with the users' features mixed across the stacked "
                "frames, and play that way: a new model will learn better"
            )
            self.n_frames, self.stacked = 1, None
        super()._load_from_state_dict(state_dict, prefix, *args)


def find_layout(
    observations: spaces.Space, actions: spaces.Space, n_users: int | None, n_frames: int | None
) -> tuple[int, int, int]:
    """Return the arguments of `UserRows`. Those not given come from the spaces' notes."""
    notes = read_notes(observations, actions)  # A wrapper seldom replaces both.
    if notes.per_user:
        raise InputError('each environment here is one user, so use "MlpPolicy"')
    if not (n_users or notes.n_users):
        raise InputError(
            "wrappers have replaced both spaces, so they no longer say how many users there are: "
            'pass policy_kwargs={"n_users": ..., "n_frames": ...}, with 1 frame if none are stacked'
        )
    n_users = check_count("n_users", n_users or notes.n_users)
    shape = observations.shape or (0,)
    if n_frames is None:
        if len(shape) == 1 and notes.n_users is None:
            warn(
                "the spaces do not show whether frames are stacked, so the policy reads one frame: "
                'say how many with policy_kwargs={"n_frames": ...}'
            )
        frame_size = notes.n_features and n_users * notes.n_features + notes.n_network_features
        n_frames = _count_frames(shape, n_users, frame_size)
    n_of_users = math.prod(shape) - check_count("n_frames", n_frames) * notes.n_network_features
    if n_of_users <= 0 or n_of_users % (n_users * n_frames):
        raise InputError(
            f"the observation space {observations} cannot be split among n_users = {n_users} and "
            f"n_frames = {n_frames}: an equivariant policy needs the same features for every user"
        )
    return n_users, n_frames, notes.n_network_features


def _count_frames(shape: tuple[int, ...], n_users: int, frame_size: int | None) -> int:
    size = max(math.prod(shape), 1)
    if frame_size and shape[-1] % frame_size == 0:  # flat frames, one after another
        return max(size // frame_size, 1)
    if len(shape) > 1 and shape[-2] % n_users == 0:  # a row a user
        return size // (n_users * shape[-1])
    return math.prod(shape[:-1])
