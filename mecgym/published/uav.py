"""MEC-UAV-v0: one drone carries a server, and serves one user a slot until the work is done.

Y. Wang, W. Fang, Y. Ding and N. Xiong, "Computation offloading optimization for UAV-assisted mobile
edge computing: a deep deterministic policy gradient approach", Wireless Networks, 2021.
The drone flies for a second, and the chosen user then splits its task between itself and the drone.
The two parts run side by side, and the cost is the seconds that the longer one takes.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from types import SimpleNamespace
from typing import Any, ClassVar

import numpy as np

import mecgym
from mecgym.settings import BaseScenario, Quantity, draw_quantity, number, quantity


@dataclass(frozen=True, kw_only=True)
class UavScenario(BaseScenario):
    """A square field and a drone. Work that is left when `n_slots` runs out costs nothing."""

    n_users: int = 4
    n_slots: int = 40
    side_m: float = number(100.0, "m", "side of the field", least=1)
    height_m: float = number(100.0, "m", "height of the drone", least=1)
    total_bits: float = number("100 Mibit", "bit", "work of an episode", least=1)
    task_bits: Quantity = quantity("2.5 to 3 Mibit", "bit", "size of a task", least=1)
    cycles_per_bit: float = number(1000.0, "cycle/bit", "CPU cycles that a bit needs", least=1)
    user_hz: float = number(2e8, "Hz", "a user's CPU", least=1)
    drone_hz: float = number(1.2e9, "Hz", "the drone's CPU", least=1)
    kappa: float = number(1e-27, "", "a cycle at frequency f takes kappa × f² joules")
    bandwidth_hz: float = number(1e6, "Hz", "band of the uplink", least=1)
    power_w: float = number(0.1, "W", "a user's transmit power", least=1e-9)
    gain_at_1m: float = number("-50 dB", "", "gain at 1 m; it falls with d²", least=1e-30)
    clear_noise_w: float = number("-100 dBm", "W", "noise in line of sight", least=1e-30)
    blocked_noise_w: float = number("-80 dBm", "W", "noise of a blocked link", least=1e-30)
    top_speed: float = number(50.0, "m/s", "the drone's top speed", least=1e-9)
    mass: float = number(9.65, "kg", "the drone's mass", least=1e-9)
    battery_j: float = number("500 kJ", "J", "the drone's battery", least=1e-9)
    walk_m: float = number(8.0, "m", "the furthest that a user walks in a slot")


@mecgym.register
class Uav(mecgym.Problem):
    """The action is whom to serve, and three shares: the heading, the speed and what to offload."""

    ENV_ID, SCENARIO, BATCHED = "MEC-UAV-v0", UavScenario, True
    SUITES: ClassVar = {"uav-v1": "default"}
    TRAINING: ClassVar = {"rounds": 1}
    MEASURES: ClassVar = {"drone_energy_j": mecgym.Measure("J", "sum")}
    features = ("east", "north", "task", "blocked")
    network_features = ("x", "y", "battery", "work_left")
    n_network_shares, n_levels = 3, 11

    @property
    def n_network_choices(self) -> int:  # type: ignore[override]
        return self.n_users

    def begin(self, rng: np.random.Generator) -> dict[str, Any]:
        net = self.scenario
        users_m = 1.0 * rng.integers(0, net.side_m + 1, (net.n_users, 2))
        drone = {"drone_m": np.full(2, net.side_m / 2), "battery_j": net.battery_j}
        return {"users_m": users_m, "walk_m": 0.0, **drone, "left_bits": net.total_bits}

    def draw(self, rng: np.random.Generator, last: SimpleNamespace) -> dict[str, Any]:
        net, (turn, pace) = self.scenario, rng.random((2, self.n_users))
        # Users stay in the first slot. The authors' code keeps their places as whole metres.
        users_m = np.trunc(last.users_m + move(turn, pace * last.walk_m)).clip(0, net.side_m)
        bits, blocked = draw_quantity(rng, net.task_bits, len(turn)), rng.random(len(turn)) < 0.5
        return {"users_m": users_m, "walk_m": net.walk_m, "task_bits": bits, "blocked": blocked}

    def observe(self, slot: Any) -> np.ndarray:
        offsets = (slot.users_m - slot.drone_m[..., np.newaxis, :]) / self.scenario.side_m
        others = np.stack([slot.task_bits / np.mean(self.scenario.task_bits), slot.blocked], -1)
        return np.concatenate([offsets, others], axis=-1)

    def observe_network(self, slot: Any) -> np.ndarray:
        net = self.scenario
        shares = np.stack([slot.battery_j / net.battery_j, slot.left_bits / net.total_bits], -1)
        return np.concatenate([slot.drone_m / net.side_m, shares], axis=-1)

    def cost(self, slot: Any, action: Any) -> dict[str, Any]:
        delay_s, _, joules, _ = self.fly_and_serve(slot, *action)
        return {"cost": delay_s, "drone_energy_j": joules}

    def advance(self, slot: Any, action: Any) -> dict[str, Any]:
        _, drone_m, joules, bits = self.fly_and_serve(slot, *action)
        left = {"battery_j": slot.battery_j - joules, "left_bits": slot.left_bits - bits}
        return {"drone_m": drone_m, **left}

    def episode_over(self, slot: Any) -> np.ndarray:
        return slot.left_bits <= 0

    def fly_and_serve(self, slot: Any, user: Any, shares: np.ndarray) -> tuple[np.ndarray, ...]:
        """The delay, the drone's new place, the energy that it spends, and the bits done."""
        net, (turn, pace, offloaded) = self.scenario, np.moveaxis(shares, -1, 0)
        served = np.arange(net.n_users) == np.expand_dims(user, -1)
        bits = np.minimum((served * slot.task_bits).sum(axis=-1), slot.left_bits)
        target_m = slot.drone_m + move(turn, pace * net.top_speed)
        flying_j = net.mass * (pace * net.top_speed) ** 2 / 2
        computing_j = net.kappa * net.drone_hz**2 * offloaded * bits * net.cycles_per_bit
        # A drone that would leave the field hovers. One that lacks the energy does nothing at all.
        inside = ((target_m >= 0) & (target_m <= net.side_m)).all(axis=-1)
        works = ~inside | (flying_j + computing_j <= slot.battery_j)
        drone_m = np.where((inside & works)[..., np.newaxis], target_m, slot.drone_m)
        distances_m = np.linalg.norm(slot.users_m - drone_m[..., np.newaxis, :], axis=-1)
        away_s, local_s = self.seconds_a_bit(distances_m, slot.blocked)
        away_s, offloaded = (served * away_s).sum(axis=-1), offloaded * works
        delay_s = bits * np.maximum(offloaded * away_s, (1 - offloaded) * local_s)
        return delay_s, drone_m, works * (inside * flying_j + computing_j), bits

    def seconds_a_bit(self, distances_m: Any, blocked: np.ndarray) -> tuple[np.ndarray, float]:
        """For each user to upload a bit and have the drone compute it, and to compute it itself."""
        net = self.scenario
        received_w = net.power_w * net.gain_at_1m / (distances_m**2 + net.height_m**2)
        snr = received_w / np.where(blocked, net.blocked_noise_w, net.clear_noise_w)
        upload_s = np.log(2) / (net.bandwidth_hz * np.log1p(snr))
        return upload_s + net.cycles_per_bit / net.drone_hz, net.cycles_per_bit / net.user_hz

    def oracle(self, slot: Any) -> tuple[Any, np.ndarray]:
        """Fly to the user whose bits would be done soonest, and have both parts end together."""
        net, (east, north) = self.scenario, (slot.users_m - slot.drone_m).T
        # It spends half of a slot's part of the battery at most, and stops short of the edge.
        reach_m = np.sqrt(max(slot.battery_j, 0) / max(slot.slots_left, 1) / net.mass)
        flights_m = np.minimum(0.999 * np.hypot(east, north), min(reach_m, net.top_speed))
        away_s, local_s = self.seconds_a_bit(np.hypot(east, north) - flights_m, slot.blocked)
        user = away_s.argmin()
        turn = np.arctan2(north[user], east[user]) / (2 * np.pi) % 1
        offloaded = local_s / (local_s + away_s[user])
        return user, np.array([turn, flights_m[user] / net.top_speed, offloaded])

    def bound(self, slots: Sequence[Any]) -> float:
        """The drone is always right above the user whom it serves, and splits the task evenly."""
        bits, left = np.array([slot.task_bits for slot in slots]), slots[0].left_bits
        away_s, local_s = self.seconds_a_bit(0, np.array([slot.blocked for slot in slots]))
        seconds = 1 / (1 / away_s + 1 / local_s)
        # Every policy serves a whole task in the slots in which even the largest leave work over.
        whole = bits.max(axis=1).cumsum() <= left
        excess_s = (bits * (seconds - seconds.min())).min(axis=1)[whole].sum()
        return float(min(left, bits.min(axis=1).sum()) * seconds.min() + excess_s)

    def picture(self, axes: Any, slot: Any, solution: Any) -> None:
        """The field from above, with the drone's flight and the link that it then serves."""
        axes.plot(*slot.users_m[~slot.blocked].T, "oC0", label="user in sight", clip_on=False)
        axes.plot(*slot.users_m[slot.blocked].T, "sC7", label="blocked user", clip_on=False)
        drone_m = self.fly_and_serve(slot, *solution.decision)[1] if solution else slot.drone_m
        flight = np.c_[slot.drone_m, drone_m]
        axes.plot(*flight, "D-C1", markevery=[1], ms=14, mfc="none", label="drone", clip_on=False)
        if solution:
            axes.plot(*np.c_[drone_m, slot.users_m[solution.decision[0]]], "k:", label="link")
        side = (0, self.scenario.side_m)
        axes.set(xlabel="x (m)", ylabel="y (m)", xlim=side, ylim=side, aspect=1)
        axes.legend(loc="upper center", bbox_to_anchor=(0.5, -0.1), ncols=4, frameon=False)


def move(turn: np.ndarray, distance_m: np.ndarray) -> np.ndarray:
    """Steps [..., 2] in a direction that is a share of a full turn, from the east."""
    angle = 2 * np.pi * turn
    return np.stack([distance_m * np.cos(angle), distance_m * np.sin(angle)], axis=-1)
