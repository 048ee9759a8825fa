"""The DROO model with a cost of 1 / the rate, so that a score is that paper's normalised rate.

It shows how to change one of mecgym's published problems: subclass it and its scenario.

    mecgym train --env examples/droo.py:Droo --out runs/droo
"""

from dataclasses import dataclass
from typing import Any

import numpy as np

import mecgym
from mecgym import published


@dataclass(frozen=True, kw_only=True)
class Network(published.DrooScenario):
    """An access point, and users on a line in front of it."""


@mecgym.register
class Droo(published.Droo):
    """It takes the name `droo`, and the built-in problem becomes `mecgym-droo`."""

    ENV_ID = "DROO-v0"
    SCENARIO = Network

    def cost(self, slot: Any, uploads: np.ndarray) -> np.ndarray:
        """Seconds a megabit."""
        return 1 / self.utility(slot, uploads)
