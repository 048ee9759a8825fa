"""MEC-DROO-v0: a wireless-powered network.

L. Huang, S. Bi and Y.-J. A. Zhang, "Deep Reinforcement Learning for Online Computation Offloading
in Wireless Powered Mobile-Edge Computing Networks", IEEE Transactions on Mobile Computing, 2020.

In a frame of length 1 an access point radiates power for a share a. Each user then spends what it
has harvested, either on computing or on uploading for a share τ, with a + Στ ≤ 1. The agent picks
who uploads, and the shares follow optimally.
"""

import itertools
from dataclasses import dataclass
from functools import cached_property
from types import SimpleNamespace
from typing import Any, ClassVar

import numpy as np

import mecgym
from mecgym.settings import BaseScenario, count, number

TYPICAL_GAIN = 5e-6
PRICES = np.geomspace(1e-4, 1e2, 1000)  # of a share of the frame, in nats a hertz
SETS_AT_ONCE = 64  # so that the oracle's arrays fit in a CPU's cache


@dataclass(frozen=True, kw_only=True)
class DrooScenario(BaseScenario):
    """An access point, and up to 16 users on a line in front of it."""

    n_users: int = count(10, "users in the network", most=16)
    power_w: float = number(3.0, "W", "power that the access point radiates")
    efficiency: float = number(0.7, "", "share of the received power that is harvested", most=1)
    bandwidth_hz: float = number(2e6, "Hz", "band of the uplink")
    overhead: float = number(1.1, "", "bits that are sent for each bit of a task", least=1)
    noise_w: float = number(1e-10, "W", "noise power at the access point", least=1e-30)
    kappa: float = number(1e-26, "", "a cycle at frequency f takes kappa × f² joules", least=1e-40)
    cycles_per_bit: float = number(100.0, "cycle/bit", "CPU cycles that a bit needs", least=1)
    carrier_hz: float = number(915e6, "Hz", "carrier frequency", least=1)
    nearest_m: float = number(2.5, "m", "distance of the first user", least=0.1)
    furthest_m: float = number(5.2, "m", "distance of the last user", least=0.1)


@mecgym.register
class Droo(mecgym.Problem):
    """Route 0 computes on the device, and 1 uploads. The utility is the weighted rate in Mbit/s."""

    ENV_ID = "MEC-DROO-v0"
    SCENARIO = DrooScenario
    SUITES: ClassVar = {"droo-v1": "default"}
    TRAINING: ClassVar = {"steps": 300_000}
    BATCHED = True  # The methods work on the last axis, so they also take many slots at once.

    features = ("gain", "weight")
    n_routes = 2

    def draw(self, rng: np.random.Generator, last: SimpleNamespace) -> dict[str, np.ndarray]:
        return {"gain": rng.exponential(self.mean_gains)}

    def observe(self, slot: Any) -> np.ndarray:
        columns = np.log(slot.gain / TYPICAL_GAIN), np.log(self.weights)
        return np.stack(np.broadcast_arrays(*columns), axis=-1)

    def utility(self, slot: Any, uploads: np.ndarray) -> np.ndarray:
        """At the best shares, one more instant is worth the same price to every uploader.

        A price fixes each one's SNR, and with it all the shares. So try a fine grid of prices.
        """
        net = self.scenario
        harvest_w = net.efficiency * net.power_w * slot.gain
        local_bps = np.cbrt(harvest_w / net.kappa) / net.cycles_per_bit  # if a were 1
        computed = ((1 - uploads) * local_bps) @ self.weights
        strength = uploads * harvest_w * slot.gain / net.noise_w  # SNR × τ / a

        inverse_snr, bits_per_strength = self.tables
        radiating = 1 / (1 + strength @ inverse_snr)
        uploaded = radiating * (strength @ bits_per_strength) * net.bandwidth_hz / net.overhead
        return (np.cbrt(radiating) * computed[..., np.newaxis] + uploaded).max(axis=-1) / 1e6

    def oracle(self, slot: Any) -> np.ndarray:
        """The optimum, by trying every set of uploaders."""
        groups = np.array_split(self.all_sets, -(-len(self.all_sets) // SETS_AT_ONCE))
        return self.all_sets[np.concatenate([self.utility(slot, sets) for sets in groups]).argmax()]

    def picture(self, axes: Any, slot: Any, solution: Any) -> None:
        """Each user's gain, coloured by what it does."""
        users = np.arange(self.n_users)
        routes = np.full(self.n_users, 2) if solution is None else solution.decision
        for route, label in enumerate(("computes", "uploads", "undecided")):
            if (chosen := routes == route).any():
                colour = ("C0", "C1", "0.7")[route]
                axes.bar(users[chosen], 1e6 * slot.gain[chosen], color=colour, label=label)
        axes.set(xlabel="user, from near to far", ylabel="gain × 10⁶", xticks=users)
        axes.legend(loc="upper center", bbox_to_anchor=(0.5, -0.1), ncols=2, frameon=False)

    @cached_property
    def all_sets(self) -> np.ndarray:
        return np.array(list(itertools.product((0, 1), repeat=self.n_users)))

    @cached_property
    def weights(self) -> np.ndarray:
        return np.resize([1.0, 1.5], self.n_users)

    @cached_property
    def mean_gains(self) -> np.ndarray:
        net = self.scenario
        distances_m = np.linspace(net.nearest_m, net.furthest_m, net.n_users)
        return 3 * (3e8 / (4 * np.pi * net.carrier_hz * distances_m)) ** 2.8

    @cached_property
    def tables(self) -> tuple[np.ndarray, np.ndarray]:
        """For each user and price: 1 / z, and the weighted log2(1 + z) / z.

        The SNR z is the root of weight × (ln(1 + z) − z / (1 + z)) = price.
        """
        from scipy.special import lambertw  # slow to import

        weights = self.weights[:, np.newaxis]
        snr = -1 / lambertw(-np.exp(-1 - PRICES / weights)).real - 1
        return 1 / snr, weights * np.log2(1 + snr) / snr
