"""`ObservationLayout`: what a problem's features mean, for spaces and for agents."""

import numpy as np

from mecgym.envs.links import Links
from mecgym.model.features import FEATURE_BOUND


class ObservationLayout:
    """An observation has a row of `features` for each user, all within ±`bound`.

    `pooled` names the feature, if any, that compares a user's local cost with all users'. No
    device knows that, so a user that decides alone sees its own local cost there.
    """

    band_sharing: str | None = None  # the scenario's setting, where it has one

    def __init__(
        self, features: tuple[str, ...], pooled: str | None = None, bound: float = FEATURE_BOUND
    ) -> None:
        self.features, self.pooled, self.bound = features, pooled, bound

    @property
    def user_features(self) -> tuple[str, ...]:
        """The names of what a user observes when it decides alone."""
        names = (f"own_{name}" if name == self.pooled else name for name in self.features)
        return (*names, "id_x", "id_y")

    def links(self) -> Links | None:
        """The features and the routes by station, if the problem has stations."""
        return None

    def count_stations(self, observation: np.ndarray) -> int | None:
        """The stations of the network that a flat observation is from, if it shows them."""
        return None

    def committed_costs(self, features: np.ndarray) -> np.ndarray:
        """The costs [B, N] that features [B, N, F] show to be coming, to charge in training now."""
        return np.zeros(features.shape[:2])
