"""MEC-LyDROO-v0: the highest rate that keeps queues stable and each user's mean power in bounds.

S. Bi, L. Huang, H. Wang and Y.-J. A. Zhang, "Lyapunov-guided Deep Reinforcement Learning for Stable
Online Computation Offloading in Mobile-Edge Computing Networks", IEEE Transactions on Wireless
Communications, 2021.

The agent picks who uploads in each slot of 1 s. Rates r and energies e then maximise the slot's
drift-plus-penalty Σ (Q + V w) r − 10 Y e. Q is a user's queue in Mbit, and Y is a virtual queue of
the energy that it has spent beyond its budget.
"""

import itertools
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from types import SimpleNamespace
from typing import Any, ClassVar

import numpy as np

import mecgym
from mecgym.settings import BaseScenario, count, number, per_user

Y_PER_JOULE, Y_WEIGHT = 1000, 10  # The authors' code scales Y by these.
LINE_OF_SIGHT = 0.3  # the share of a channel's power
BISECTION = 12 * 0.5 ** np.arange(14)  # the steps of the logarithm of the price of air time
# An uploader's best z = ln(1 + SNR) solves eᶻ (z − 1) + 1 = price × gain / (10 Y × noise).
NATS = np.geomspace(1e-4, 50, 4000)
LOG_PRICES = np.log(np.expm1(NATS) * (NATS - 1) + NATS)


@dataclass(frozen=True, kw_only=True)
class LyDrooScenario(BaseScenario):
    """An edge server, and up to 16 users on a line in front of it."""

    n_users: int = count(10, "users in the network", most=16)
    n_slots: int = 500
    arrival_bps: Any = per_user(3e6, "bit/s", "mean arrivals, which are exponential")
    budget_w: Any = per_user(0.08, "W", "the most mean power that a user should spend")
    max_power_w: float = number(0.1, "W", "top transmit power", least=1e-9)
    cpu_hz: float = number(3e8, "Hz", "top frequency of a device")
    kappa: float = number(1e-26, "", "a cycle at frequency f takes kappa × f² joules", least=1e-40)
    cycles_per_bit: float = number(100.0, "cycle/bit", "CPU cycles that a bit needs", least=1)
    bandwidth_hz: float = number(2e6, "Hz", "band of the uplink", least=1)
    overhead: float = number(1.1, "", "bits that are sent for each bit of a task", least=1)
    noise_density: float = number("-174 dBm/Hz", "W/Hz", "noise at the server", least=1e-30)
    nearest_m: float = number(120.0, "m", "distance of the first user", least=1)
    furthest_m: float = number(255.0, "m", "distance of the last user", least=1)
    v: float = number(20.0, "", "V, the weight of the rate against the queues")


@mecgym.register
class LyDroo(mecgym.Problem):
    """Route 0 computes on the device, and 1 uploads. The utility is the weighted rate in Mbit/s."""

    NAME, ENV_ID, SCENARIO, BATCHED = "lydroo", "MEC-LyDROO-v0", LyDrooScenario, True
    SUITES: ClassVar = {"lydroo-v1": "default"}
    SUITE_EPISODES = 10
    TRAINING: ClassVar = {"steps": 1_500_000, "gamma": 0.99, "gae_lambda": 0.8, "exploration": 3e-3}
    MEASURES: ClassVar = {
        "queue_mbit": mecgym.Measure("Mbit", "mean"),
        "power_w": mecgym.Measure("W", "mean", limit="budget_w"),
    }
    features = ("gain", "queue", "energy_queue", "weight")
    n_routes = 2

    def begin(self, rng: np.random.Generator) -> dict[str, Any]:
        return {"queue_mbit": np.zeros(self.n_users), "energy_queue": np.zeros(self.n_users)}

    def draw(self, rng: np.random.Generator, last: SimpleNamespace) -> dict[str, Any]:
        real, imaginary = rng.normal(0, np.sqrt((1 - LINE_OF_SIGHT) / 2), (2, self.n_users))
        gain = self.mean_gains * ((np.sqrt(LINE_OF_SIGHT) + real) ** 2 + imaginary**2)
        arrival_bits = rng.exponential(self.scenario.arrival_bps, self.n_users)
        return {"gain": gain, "arrival_mbit": arrival_bits / 1e6}

    def observe(self, slot: Any) -> np.ndarray:
        queues = np.log1p(slot.queue_mbit / 10) - 1, np.log1p(slot.energy_queue / 20) - 1
        columns = np.log(slot.gain / 1e-11) / 2, *queues, 2 * self.weights - 2.5
        return np.stack(np.broadcast_arrays(*columns), axis=-1)

    def utility(self, slot: Any, uploads: np.ndarray) -> dict[str, Any]:
        rates, watts, _ = self.serve(slot, uploads)
        return {"utility": self.weights * rates, "queue_mbit": slot.queue_mbit, "power_w": watts}

    def advance(self, slot: Any, uploads: np.ndarray) -> dict[str, Any]:
        rates, watts, _ = self.serve(slot, uploads)
        overspent = Y_PER_JOULE * (watts - self.scenario.budget_w)
        return {
            "queue_mbit": np.maximum(slot.queue_mbit + slot.arrival_mbit - rates, 0),
            "energy_queue": np.maximum(slot.energy_queue + overspent, 0),
        }

    def serve(self, slot: Any, uploads: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Each user's best rate and mean power for these uploaders, and its drift-plus-penalty."""
        net, queue = self.scenario, slot.queue_mbit
        per_mbit, per_joule = queue + net.v * self.weights, Y_WEIGHT * slot.energy_queue + 1e-12
        cycles = 1e6 * net.cycles_per_bit
        hz = np.sqrt(per_mbit / (3 * cycles * net.kappa * per_joule))
        hz = np.minimum(hz, np.minimum(cycles * queue, net.cpu_hz))
        rates, watts = hz / cycles, net.kappa * hz**3
        if uploads.any():
            air_s, mbps, sending_w = self.share_air(slot, uploads, per_mbit, per_joule)
            rates = np.where(uploads, air_s * mbps, rates)
            watts = np.where(uploads, air_s * sending_w, watts)
        return rates, watts, per_mbit * rates - per_joule * watts

    def share_air(self, slot: Any, uploads: Any, per_mbit: Any, per_joule: Any) -> tuple[Any, ...]:
        """Each uploader's seconds, speed and power, at the price that just fills the slot."""
        net, queue = self.scenario, uploads * slot.queue_mbit
        snr_per_w = slot.gain / (net.noise_density * net.bandwidth_hz)
        most_nats, offset = np.log1p(snr_per_w * net.max_power_w), np.log(snr_per_w / per_joule)
        mbps_per_nat = net.bandwidth_hz / (1e6 * net.overhead * np.log(2))
        log_price = np.zeros((*queue.shape[:-1], 1))
        for step in BISECTION:
            nats = np.minimum(np.interp(log_price + offset, LOG_PRICES, NATS), most_nats)
            mbps, watts = mbps_per_nat * nats, np.expm1(nats) / snr_per_w
            gain_per_s, wanted_s = per_mbit * mbps - per_joule * watts, queue / mbps
            demand_s = ((gain_per_s > np.exp(log_price)) * wanted_s).sum(axis=-1, keepdims=True)
            log_price += np.where(demand_s > 1, step, -step)
        # Those who gain most by a second are served first.
        wanted_s, order = wanted_s * (gain_per_s > 0), np.argsort(-gain_per_s, axis=-1)
        until_s = np.take_along_axis(wanted_s, order, -1).cumsum(-1)
        ahead_s = np.take_along_axis(until_s, order.argsort(-1), -1) - wanted_s
        return np.clip(1 - ahead_s, 0, wanted_s), mbps, watts

    def oracle(self, slot: Any) -> np.ndarray:
        """The set of uploaders with the best drift-plus-penalty, which LyDROO learns to find."""
        if not slot.queue_mbit.any():  # The reward's reference asks this in every slot.
            return self.all_sets[0]
        return self.all_sets[self.serve(slot, self.all_sets)[2].sum(axis=-1).argmax()]

    def bound(self, slots: Sequence[Any]) -> float:
        """Every bit is computed, but for those that arrive in the last slot."""
        served = slots[0].queue_mbit + sum(slot.arrival_mbit for slot in slots[:-1])
        return float(self.weights @ served)

    def picture(self, axes: Any, slot: Any, solution: Any) -> None:
        """Each user's queue, and the part of it that this slot serves."""
        users = np.arange(self.n_users)
        axes.bar(users, slot.queue_mbit, color="0.85", label="queue")
        if solution is not None:
            rates = self.serve(slot, solution.decision)[0]
            for route, label in enumerate(("computed", "uploaded")):
                axes.bar(users, rates * (solution.decision == route), label=label)
        axes.set(xlabel="user, from near to far", ylabel="Mbit", xticks=users, ylim=(0, None))
        axes.legend(loc="upper center", bbox_to_anchor=(0.5, -0.1), ncols=3, frameon=False)

    @cached_property
    def all_sets(self) -> np.ndarray:
        return np.array(list(itertools.product((0, 1), repeat=self.n_users)))

    @cached_property
    def weights(self) -> np.ndarray:
        return np.resize([1.5, 1.0], self.n_users)

    @cached_property
    def mean_gains(self) -> np.ndarray:
        distances_m = np.linspace(self.scenario.nearest_m, self.scenario.furthest_m, self.n_users)
        return 3 * (3e8 / (4 * np.pi * 915e6 * distances_m)) ** 3
