"""`ObservationLayout`: what a problem's features mean, for spaces and for agents."""

import numpy as np

from mecgym.envs.links import Links
from mecgym.model.features import FEATURE_BOUND


class ObservationLayout:
    """An observation has a row of `features` for each user, and then the `network_features`.

    All lie within ±`bound`. `pooled` names the feature, if any, that compares a user's local cost
    with all users'. No device knows that, so a user that decides alone sees its own there.
    """

    band_sharing: str | None = None  # the scenario's setting, where it has one
    network_features: tuple[str, ...] = ()

    def __init__(
        self, features: tuple[str, ...], pooled: str | None = None, bound: float = FEATURE_BOUND
    ) -> None:
        self.features, self.pooled, self.bound = features, pooled, bound

    @property
    def user_features(self) -> tuple[str, ...]:
        """The names of what a user observes when it decides alone."""
        names = (f"own_{name}" if name == self.pooled else name for name in self.features)
        return (*names, *self.network_features, "id_x", "id_y")

    def size(self, n_users: int) -> int:
        """The length of a flat observation."""
        return n_users * len(self.features) + len(self.network_features)

    def flatten(self, rows: np.ndarray) -> np.ndarray:
        """Flat observations [B, size], from the rows that `observe_batch` gives."""
        if not self.network_features:
            return rows.reshape(len(rows), -1)
        users, network = np.split(rows, [len(self.features)], axis=2)
        return np.hstack([users.reshape(len(rows), -1), network[:, 0]])

    def rows(self, observations: np.ndarray) -> np.ndarray:
        """The reverse of `flatten`, for any number of users."""
        users, network = np.split(observations, [observations.shape[1] - self.size(0)], axis=1)
        users = users.reshape(len(users), -1, len(self.features))
        if not self.network_features:
            return users
        return np.dstack([users, network[:, np.newaxis].repeat(users.shape[1], axis=1)])

    def links(self) -> Links | None:
        """The features and the routes by station, if the problem has stations."""
        return None

    def count_stations(self, observation: np.ndarray) -> int | None:
        """The stations of the network that a flat observation is from, if it shows them."""
        return None

    def committed_costs(self, features: np.ndarray) -> np.ndarray:
        """The costs [B, N] that features [B, N, F] show to be coming, to charge in training now."""
        return np.zeros(features.shape[:2])
