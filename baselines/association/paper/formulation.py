"""Problem (52), with the terms O, S, U and V of (56) nested as in Appendix D.

Every variable is a share of its own limit, so that the solver sees numbers near 1.
"""

import cvxpy as cp
import numpy as np

from baselines.transform import product, ratio
from mecgym import Decision, Instance, Solution
from mecgym.association.table import route_costs_of
from mecgym.model.layout import NATS_PER_UNIT
from mecgym.model.routes import LOCAL

HOPELESS = 100  # a link that costs this many times the local CPU, with the whole band, is dead
NOISE = 1e-3  # a share this near to 0 or 1 is read as 0 or 1
PULL_INSIDE = 0.5  # the relaxed start lies this far from the given one towards the middle


class Formulation:
    """One slot as `objective` and `constraints` for `baselines.transform.minimize`."""

    def __init__(self, instance: Instance) -> None:
        self.instance = instance
        n_users, n_stations = instance.gains.shape
        n_cells = instance.n_small_cells
        costs = route_costs_of(instance)
        self.is_live = costs.uplink < HOPELESS * costs.fixed[:, [LOCAL]]

        self.attached = cp.Variable((n_users, n_stations), boolean=True)  # x, (52h)
        self.sent = cp.Variable((n_users, n_stations), nonneg=True)  # d_nm / d_n
        self.local_speed = cp.Variable((n_users, 1))  # f^l / F_n
        self.power = cp.Variable((n_users, 1), nonneg=True)  # P / P_max
        # Users a station. As a variable of its own it keeps the conic program sparse.
        self.load = cp.Variable(n_stations, nonneg=True)
        self.objective = self._local_cost() + self._uplink_cost() + self._direct_cost()
        self.constraints = [
            cp.sum(self.attached, axis=1) == 1,  # (52a)
            self.load == cp.sum(self.attached, axis=0),
            self.local_speed <= 1,  # (52b)
            self.power <= 1,  # (52d)
            self.sent <= 1,  # (52f)
        ]
        if n_cells:
            self.passed_on = cp.Variable((n_users, n_cells), nonneg=True)  # d' / d_n
            self.cell_speed = cp.Variable((n_users, n_cells), nonneg=True)  # f^s / F^s
            self.objective += self._cell_cost() + self._forwarding_cost()
            self.constraints += [
                cp.sum(product(self.cell_speed, self.attached[:, :-1]), axis=0) <= 1,  # (58)
                self.cell_speed <= 1,  # or it would be unbounded where x is 0
                self.passed_on <= self.sent[:, :-1],  # (52e)
            ]

    def start_from(self, solution: Solution) -> dict[cp.Variable, np.ndarray]:
        """A relaxed point that rounds to the solution's stations, with no factor at zero."""
        instance, decision = self.instance, solution.decision
        attached = _inside(np.eye(instance.n_stations)[decision.station], 1 / instance.n_stations)
        sent = _inside(decision.offloaded[:, None], 0.5)
        start = {
            self.attached: attached,
            self.load: attached.sum(axis=0),
            self.sent: sent,
            self.local_speed: solution.local_hz[:, None] / self._per_user("cpu_hz"),
            self.power: solution.power_w[:, None] / self._per_user("max_power_w"),
        }
        if instance.n_small_cells:
            start[self.passed_on] = sent * _inside(decision.forwarded[:, None], 0.5)
            takers = np.maximum(attached[:, :-1].sum(axis=0), route_costs_of(instance).seats)
            start[self.cell_speed] = 1 / np.maximum(takers, 1)
        return start

    def decision(self) -> Decision:
        """The variables' current values, with each user at its likeliest station."""
        station = _value(self.attached).argmax(axis=1)
        chosen = np.arange(len(station)), station
        offloaded = _denoised((_value(self.sent) * self.is_live)[chosen])
        passed_on = np.zeros(self.attached.shape)
        if self.instance.n_small_cells:
            passed_on[:, :-1] = _value(self.passed_on)
        forwarded = _denoised(passed_on[chosen] / np.maximum(offloaded, NOISE)) * (offloaded > 0)
        return Decision(station, offloaded, forwarded)

    def _local_cost(self) -> cp.Expression:
        """O: x × ((d_n - d_nm) × the cost of computing on the device)."""
        whole_task = self._computing(
            self.local_speed, self._per_user("cpu_hz"), self._per_user("kappa")
        )
        kept = 1 - cp.multiply(self.is_live, self.sent)
        return cp.sum(product(product(whole_task, kept), self.attached))

    def _uplink_cost(self) -> cp.Expression:
        """S: (x × the station's load) × (d_nm × S̄(P)), with S̄ a ratio by Theorem 1."""
        instance, max_power_w = self.instance, self._per_user("max_power_w")
        max_snr = np.where(self.is_live, max_power_w * instance.gains / instance.noise_w, 1.0)
        power = self.power @ np.ones((1, instance.n_stations))
        nats = cp.log(power + 1 / max_snr) + np.log(max_snr)  # ln(1 + SNR), without large numbers
        cost_per_s = instance.weight_latency + cp.multiply(
            instance.weight_energy * max_power_w, self.power
        )
        term = product(
            product(ratio(cost_per_s, nats), self.sent), product(self.load, self.attached)
        )
        task_nats = self._per_user("task_bits") * NATS_PER_UNIT[instance.rate_unit]
        return _total(self.is_live * task_nats / instance.stations["bandwidth_hz"], term)

    def _cell_cost(self) -> cp.Expression:
        """U: x × ((d_nm - d') × the cost of computing at the small cell)."""
        cells = self.instance.stations[:-1]
        whole_task = self._computing(self.cell_speed, cells["cpu_hz"], cells["kappa"])
        kept = self.sent[:, :-1] - self.passed_on
        return cp.sum(product(product(whole_task, kept), self.attached[:, :-1]))

    def _forwarding_cost(self) -> cp.Expression:
        """The first half of V: x × d' × the cost of the backhaul and the macro server."""
        instance, cells = self.instance, self.instance.stations[:-1]
        cost_per_s = instance.weight_latency + instance.weight_energy * cells["backhaul_w"]
        backhaul = cost_per_s * self._per_user("task_bits") / cells["backhaul_bps"]
        return _total(backhaul + self._at_macro(), product(self.passed_on, self.attached[:, :-1]))

    def _direct_cost(self) -> cp.Expression:
        """The second half of V: x × d_nm × the cost of the macro server."""
        return _total(self._at_macro(), product(self.sent[:, -1:], self.attached[:, -1:]))

    def _computing(
        self, speed: cp.Expression, max_hz: np.ndarray, kappa: np.ndarray
    ) -> cp.Expression:
        """(w1 / f + w2 κ f²) × the cycles of each whole task, at f = speed × max_hz."""
        cycles = self._per_user("task_bits") * self._per_user("cycles_per_bit")
        latency = self.instance.weight_latency * cycles / max_hz
        energy = self.instance.weight_energy * kappa * cycles * max_hz**2
        return cp.multiply(latency, cp.inv_pos(speed)) + cp.multiply(energy, cp.square(speed))

    def _at_macro(self) -> np.ndarray:
        macro = self.instance.stations[-1]
        return _value(self._computing(cp.Constant(1.0), macro["cpu_hz"], macro["kappa"]))

    def _per_user(self, field: str) -> np.ndarray:
        return self.instance.users[field][:, None]


def _total(weights: np.ndarray, terms: cp.Expression) -> cp.Expression:
    return cp.sum(cp.multiply(weights, terms))


def _inside(shares: np.ndarray, middle: float) -> np.ndarray:
    return shares + PULL_INSIDE * (middle - shares)


def _denoised(shares: np.ndarray) -> np.ndarray:
    return np.where(shares < NOISE, 0.0, np.where(shares > 1 - NOISE, 1.0, shares))


def _value(expression: cp.Expression) -> np.ndarray:
    return np.asarray(expression.value, dtype=float)
