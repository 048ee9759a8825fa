"""The wireless-powered network of Huang, Bi and Zhang's DROO, as a mecgym problem.

In a frame of length 1 an access point radiates power for a share a. Each user then spends what it
has harvested, either on computing or on uploading for a share τ, with a + Στ ≤ 1. The agent picks
who uploads, and the shares follow optimally. The cost is 1 / the weighted sum of the rates, so a
score is that paper's normalised rate.

    mecgym train --env examples/droo.py:Droo --out runs/droo
"""

import itertools
from dataclasses import dataclass
from functools import cached_property
from types import SimpleNamespace
from typing import Any

import numpy as np
from scipy.special import lambertw

import mecgym
from mecgym.settings import BaseScenario, count, number

TYPICAL_GAIN = 5e-6
PRICES = np.geomspace(1e-4, 1e2, 1000)  # of a share of the frame, in nats a hertz


@dataclass(frozen=True, kw_only=True)
class Network(BaseScenario):
    """An access point, and users on a line in front of it."""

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
    """Route 0 computes on the device, and route 1 uploads."""

    ENV_ID = "DROO-v0"
    SCENARIO = Network
    BATCHED = True  # observe and cost work on the last axis, so they also take many slots at once

    features = ("gain", "weight")
    n_routes = 2

    def draw(self, rng: np.random.Generator, last: SimpleNamespace) -> dict[str, np.ndarray]:
        return {"gain": rng.exponential(self.mean_gains)}

    def observe(self, slot: Any) -> np.ndarray:
        columns = np.log(slot.gain / TYPICAL_GAIN), np.log(self.weights)
        return np.stack(np.broadcast_arrays(*columns), axis=-1)

    def cost(self, slot: Any, uploads: np.ndarray) -> np.ndarray:
        """At the best shares, one more instant is worth the same price to every uploader.

        A price fixes each one's SNR, and with it all the shares. So try a fine grid of prices.
        """
        net = self.scenario
        harvest_w = net.efficiency * net.power_w * slot.gain
        local_bps = np.cbrt(harvest_w / net.kappa) / net.cycles_per_bit  # if a were 1
        computed = ((1 - uploads) * local_bps) @ self.weights
        strength = uploads * harvest_w * slot.gain / net.noise_w  # SNR × τ / a

        snr = self.snr_at_prices
        radiating = 1 / (1 + strength @ (1 / snr))
        bits_per_hz = strength @ (self.weights[:, np.newaxis] * np.log2(1 + snr) / snr)
        uploaded = radiating * bits_per_hz * net.bandwidth_hz / net.overhead
        rate_bps = np.cbrt(radiating) * computed[..., np.newaxis] + uploaded
        return 1e6 / rate_bps.max(axis=-1)  # seconds a megabit

    def oracle(self, slot: Any) -> np.ndarray:
        """The optimum, by trying every set of uploaders."""
        actions = np.array(list(itertools.product((0, 1), repeat=self.scenario.n_users)))
        return actions[self.try_actions(slot, actions).argmin()]

    @cached_property
    def weights(self) -> np.ndarray:
        return np.resize([1.0, 1.5], self.scenario.n_users)

    @cached_property
    def mean_gains(self) -> np.ndarray:
        net = self.scenario
        distances_m = np.linspace(net.nearest_m, net.furthest_m, net.n_users)
        return 3 * (3e8 / (4 * np.pi * net.carrier_hz * distances_m)) ** 2.8

    @cached_property
    def snr_at_prices(self) -> np.ndarray:
        """[users, prices]: the root z of weight × (ln(1 + z) − z / (1 + z)) = price."""
        return -1 / lambertw(-np.exp(-1 - PRICES / self.weights[:, np.newaxis])).real - 1
