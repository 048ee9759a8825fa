"""MEC-ChenWang-v0: each user trades its power against its backlog, over a multi-antenna uplink.

Z. Chen and X. Wang, "Decentralized Computation Offloading for Multi-User Mobile Edge Computing: A
Deep Reinforcement Learning Approach", EURASIP J. on Wireless Communications and Networking, 2020.
A user knows its backlog and its channel, but only the last slot's SINR after zero forcing.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from types import SimpleNamespace
from typing import Any, ClassVar

import numpy as np

import mecgym
from mecgym import Measure
from mecgym.settings import BaseScenario, count, number, per_user

RULE = (0.77, 0.6, 0.53, 0.55, 0.93)  # the oracle's numbers, from `mecgym bench published`
GRID_STEPS, GRID_SIZE = 20, 2000  # the bound's worths: steps in one slot's holding cost, and in all


@dataclass(frozen=True, kw_only=True)
class ChenWangScenario(BaseScenario):
    """A station with up to 256 antennas, and at most as many users."""

    n_users: int = 3
    n_slots: int = 200
    antennas: int = count(4, "antennas of the station", most=256)
    arrival_bits: Any = per_user(None, "bit", "mean arrivals a slot; if unset 1, 2, 3… kbit")
    distance_m: Any = per_user(100.0, "m", "distance to the station", least=1)
    gain_at_1m: float = number("-30 dB", "", "gain at 1 m; it falls with d³", least=1e-30)
    correlation: float = number(0.95, "", "a channel's correlation with the slot before", most=1)
    noise_w: float = number(1e-9, "W", "noise power at each antenna", least=1e-30)
    bandwidth_hz: float = number(1e6, "Hz", "band of the uplink", least=1)
    slot_s: float = number(1e-3, "s", "length of a slot", least=1e-9)
    max_power_w: float = number(2.0, "W", "the most of each of a user's two powers", least=1e-9)
    kappa: float = number(1e-27, "", "a cycle at frequency f takes kappa × f² joules", least=1e-40)
    cycles_per_bit: float = number(500.0, "cycle/bit", "CPU cycles that a bit needs", least=1)
    power_weight: float = number(5.0, "", "cost of a watt for one slot", least=1e-9)
    backlog_weight: float = number(0.5, "", "cost of a kbit that waits for one slot")

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.n_users > self.antennas:
            raise mecgym.InputError(f"n_users must be at most antennas, which is {self.antennas}")


@mecgym.register
class ChenWang(mecgym.Problem):
    """Each user sets two shares of `max_power_w`: one to upload with, and one to compute with."""

    ENV_ID, SCENARIO, BATCHED = "MEC-ChenWang-v0", ChenWangScenario, True
    SUITES: ClassVar = {"chen-wang-v1": "default"}
    TRAINING: ClassVar = {"rounds": 1, "steps": 1_200_000}
    MEASURES: ClassVar = {"power_w": Measure("W", "mean"), "backlog_kbit": Measure("kbit", "mean")}
    features = ("backlog", "last_sinr", "snr", "arrivals")
    n_shares, n_levels = 2, 5

    def begin(self, rng: np.random.Generator) -> dict[str, Any]:
        channel, backlog_kbit = self.scatter(rng), rng.integers(0, 99, self.n_users) / 2
        return {"channel": channel, "sinr": self.sinr_of(channel), "backlog_kbit": backlog_kbit}

    def draw(self, rng: np.random.Generator, last: SimpleNamespace) -> dict[str, Any]:
        kept = self.scenario.correlation
        channel = kept * last.channel + np.sqrt(1 - kept**2) * self.scatter(rng)
        arrivals = rng.poisson(self.mean_kbit, self.n_users)
        sinrs = {"sinr": self.sinr_of(channel), "last_sinr": last.sinr}
        return {"channel": channel, **sinrs, "arrival_kbit": 1.0 * arrivals}

    def scatter(self, rng: np.random.Generator) -> np.ndarray:
        """Independent Rayleigh channels [users, antennas]."""
        net = self.scenario
        spread = np.sqrt(net.gain_at_1m / np.power(net.distance_m, 3) / 2)
        return (rng.normal(size=(net.antennas, net.n_users, 2)) @ [1, 1j] * spread).T

    def sinr_of(self, channel: np.ndarray) -> np.ndarray:
        """Each user's SINR for one watt, after zero forcing."""
        return 1 / np.linalg.inv(channel.conj() @ channel.T).diagonal().real / self.scenario.noise_w

    def observe(self, slot: Any) -> np.ndarray:
        snr = (np.abs(slot.channel) ** 2).sum(axis=-1) / self.scenario.noise_w
        columns = slot.backlog_kbit, slot.last_sinr, snr, self.mean_kbit
        return np.log1p(np.stack(np.broadcast_arrays(*columns), axis=-1)) - 1

    def advance(self, slot: Any, shares: np.ndarray) -> dict[str, Any]:
        served = self.served_kbit(shares * self.scenario.max_power_w, slot.sinr).sum(axis=-1)
        return {"backlog_kbit": np.maximum(slot.backlog_kbit - served, 0) + slot.arrival_kbit}

    def cost(self, slot: Any, shares: np.ndarray) -> dict[str, Any]:
        net, backlog = self.scenario, self.advance(slot, shares)["backlog_kbit"]
        watts = shares.sum(axis=-1) * net.max_power_w
        cost = net.power_weight * watts + net.backlog_weight * backlog
        return {"cost": cost, "power_w": watts, "backlog_kbit": backlog}

    @property
    def mean_kbit(self) -> np.ndarray:
        bits = self.scenario.arrival_bits
        return np.arange(1.0, self.n_users + 1) if bits is None else np.divide(bits, 1e3)

    @property
    def kbit_per_unit(self) -> np.ndarray:
        """What a slot sends for each nat of capacity, and computes for the cube root of a watt."""
        net = self.scenario
        bps = net.bandwidth_hz / np.log(2), 1 / (np.cbrt(net.kappa) * net.cycles_per_bit)
        return np.multiply(bps, net.slot_s / 1e3)

    def served_kbit(self, watts: np.ndarray, sinr: np.ndarray) -> np.ndarray:
        """What powers [..., 2] send, and what they compute."""
        units = np.log1p(watts[..., 0] * sinr), np.cbrt(watts[..., 1])
        return np.stack(units, axis=-1) * self.kbit_per_unit

    def shares_for(self, sent: np.ndarray, computed: np.ndarray, sinr: np.ndarray) -> np.ndarray:
        """The action that sends and computes these kbit."""
        per_nat, per_root = self.kbit_per_unit
        watts = np.expm1(sent / per_nat) / sinr, (computed / per_root) ** 3
        return np.minimum(np.stack(watts, axis=-1) / self.scenario.max_power_w, 1)

    def best_watts(self, worth: np.ndarray, sinr: np.ndarray) -> np.ndarray:
        """The powers [..., 2] that pay best if a served kbit has this worth: water-filling."""
        sent, computed = (worth * kbit / self.scenario.power_weight for kbit in self.kbit_per_unit)
        watts = np.broadcast_arrays(sent - 1 / sinr, (computed / 3) ** 1.5)
        return np.stack(watts, axis=-1).clip(0, self.scenario.max_power_w)

    def oracle(self, slot: Any, rule: Sequence[float] = RULE) -> np.ndarray:
        """Water-filling, with a worth that grows with the backlog. It knows what the agent does."""
        net, (size, by_backlog, by_arrivals, memory, clearing) = self.scenario, rule
        backlog, spare_antennas = slot.backlog_kbit, net.antennas - net.n_users + 1
        mean_sinr = spare_antennas * (np.abs(slot.channel) ** 2).mean(axis=-1) / net.noise_w
        sinr = memory * slot.last_sinr + (1 - memory) * mean_sinr
        load = backlog**by_backlog * np.maximum(self.mean_kbit, 1) ** by_arrivals
        worth = net.backlog_weight + size * np.sqrt(net.backlog_weight * net.power_weight) * load
        worth = np.minimum(worth, net.backlog_weight * net.n_slots / 2)  # the cost of never serving
        sent, computed = np.moveaxis(self.served_kbit(self.best_watts(worth, sinr), sinr), -1, 0)
        computed = np.minimum(computed, backlog)  # No power goes into more than there is to serve.
        return self.shares_for(np.clip(clearing * backlog - computed, 0, sent), computed, sinr)

    def bound(self, slots: Sequence[Any]) -> float:
        """The optimum with hindsight is a convex programme, and this solves its dual.

        A kbit has a worth in each slot, at most one slot's holding cost above the next slot's. Any
        such worths give a bound, and dynamic programming finds the best ones on a grid.
        """
        net, grid = self.scenario, np.arange(GRID_SIZE)[:, np.newaxis]
        inflows = [slots[0].backlog_kbit, *(slot.arrival_kbit for slot in slots)]
        worths, value = grid * net.backlog_weight / GRID_STEPS, np.where(grid, -np.inf, 0)
        for slot, inflow in reversed(list(zip(slots, inflows, strict=False))):
            watts = self.best_watts(worths, slot.sinr)
            unserved = inflow - self.served_kbit(watts, slot.sinr).sum(axis=-1)
            later = np.maximum.accumulate(value[::-1])[::-1][(grid[:, 0] - GRID_STEPS).clip(0)]
            value = later + net.power_weight * watts.sum(axis=-1) + worths * unserved
        return float(value.max(axis=0).sum() + net.backlog_weight * np.sum(inflows[1:]))

    def picture(self, axes: Any, slot: Any, solution: Any) -> None:
        """Each user's backlog, and beside it what this slot's powers can serve."""
        users, shares = np.arange(self.n_users), solution.decision if solution else self.local(slot)
        sent, computed = self.served_kbit(shares * self.scenario.max_power_w, slot.sinr).T
        axes.bar(users - 0.2, slot.backlog_kbit, 0.4, color="0.75", label="backlog")
        axes.bar(users + 0.2, computed, 0.4, label="computed")
        axes.bar(users + 0.2, sent, 0.4, bottom=computed, label="uploaded")
        axes.set(xlabel="user", ylabel="kbit", xticks=users)
        axes.legend(loc="upper center", bbox_to_anchor=(0.5, -0.1), ncols=3, frameon=False)
