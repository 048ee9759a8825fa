"""MEC-Interference-v0: shared sub-channels and chosen powers, written as a user's `Problem`."""

from types import SimpleNamespace
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np

from mecgym.envs.measures import Measure
from mecgym.envs.own.problem import Problem
from mecgym.envs.own.slot import SlotSolution
from mecgym.interference.cost import LEAST_SINR, LOCAL, cost_batch, outcomes_of
from mecgym.interference.observation import feature_names, observe_batch
from mecgym.interference.oracle import solve_oracle
from mecgym.interference.scenario import InterferenceScenario
from mecgym.interference.table import Action, arrays_of, powers_of, table_of
from mecgym.scenarios.episode import draw_fading, draw_unfaded
from mecgym.support.checks import LARGEST, SMALLEST

if TYPE_CHECKING:
    from matplotlib.axes import Axes


class Interference(Problem):
    """Route 0 computes locally, and route 1 + m K + k sends to station m on sub-channel k."""

    ENV_ID = "MEC-Interference-v0"
    SCENARIO = InterferenceScenario
    SUITES: ClassVar = {"interference-v1": "default", "dense-v1": "dense"}
    MEASURES: ClassVar = {
        "latency_s": Measure("s"),
        "energy_j": Measure("J"),
        "sinr_db": Measure("dB", "mean", meaning="the senders' mean, or 0 where nobody sends"),
    }
    SLOT_RANGES: ClassVar = {
        **dict.fromkeys(("gains", "task_bits", "cycles", "kappa", "server_kappa"), (0, LARGEST)),
        **dict.fromkeys(("cpu_hz", "max_power_w", "server_hz"), (SMALLEST, LARGEST)),
        **dict.fromkeys(("user_positions_m", "station_positions_m"), (-LARGEST, LARGEST)),
    }
    TRAINING: ClassVar = {"policy": "interference"}
    BATCHED = True

    n_shares = 1

    @property
    def n_routes(self) -> int:  # type: ignore[override]
        return 1 + self.scenario.n_stations * self.scenario.subchannels

    @property
    def n_levels(self) -> int:  # type: ignore[override]
        return self.scenario.power_levels

    @property
    def features(self) -> tuple[str, ...]:
        return feature_names(self.scenario.n_stations, self.scenario.subchannels)

    def draw_slots(
        self, rng: np.random.Generator, begun: SimpleNamespace, count: int
    ) -> dict[str, np.ndarray]:
        _, stations, users, gains = draw_unfaded(self.scenario, rng, count)
        shape = (*gains.shape, self.scenario.subchannels)
        factors = np.broadcast_to(draw_fading(self.scenario.fading, rng, shape), shape)
        return {
            "gains": gains[..., np.newaxis] * factors,
            "task_bits": users["task_bits"],
            "cycles": users["task_bits"] * users["cycles_per_bit"],
            **{name: users[name] for name in ("cpu_hz", "kappa", "max_power_w")},
            "server_hz": stations["cpu_hz"],
            "server_kappa": stations["kappa"],
            "user_positions_m": np.stack([users["x_m"], users["y_m"]], axis=-1),
            "station_positions_m": np.stack([stations["x_m"], stations["y_m"]], axis=-1),
        }

    def observe(self, slot: Any) -> np.ndarray:
        return observe_batch(arrays_of(slot))

    def cost(self, slot: Any, action: Action) -> dict[str, np.ndarray]:
        costs, totals = cost_batch(arrays_of(slot), *action)
        return {"cost": costs, "latency_s": totals[0], "energy_j": totals[1], "sinr_db": totals[2]}

    def oracle(self, slot: Any) -> Action:
        return solve_oracle(table_of(slot))

    def picture(self, axes: "Axes", slot: Any, solution: SlotSolution | None) -> None:
        from mecgym.interference.picture import draw_slot  # matplotlib is slow to import

        draw_slot(axes, slot, solution)

    def solution_table(self, slot: Any, solution: SlotSolution) -> dict[str, list[str]]:
        routes, powers = solution.decision[0], powers_of(solution.decision[1])
        outcomes = outcomes_of(table_of(slot), routes, powers)
        stations, channels = np.divmod(routes - 1, self.scenario.subchannels)
        names = [*(f"cell {s}" for s in range(self.scenario.n_stations - 1)), "macro"]
        sends = ~np.isnan(outcomes["sinr"])

        def of_senders(values: np.ndarray, form: str) -> list[str]:
            return np.where(sends, [format(value, form) for value in values], "").tolist()

        return {
            "station": np.where(routes == LOCAL, "local", np.take(names, stations)).tolist(),
            "sub-channel": of_senders(channels, "d"),
            "power mW": of_senders(1e3 * powers * slot.max_power_w, ".4g"),
            "SINR dB": of_senders(10 * np.log10(np.maximum(outcomes["sinr"], LEAST_SINR)), ".1f"),
            "offloaded": [f"{share:.0%}" for share in outcomes["offloaded"]],
            "cost": [f"{cost:.4g}" for cost in outcomes["cost"]],
        }

    def route_label(self, route: int) -> str:
        if route == LOCAL:
            return "local"
        return "macro" if route >= self.n_routes - self.scenario.subchannels else "small cell"

    def offloaded_shares(self, slot: Any, action: Action) -> np.ndarray:
        outcomes = outcomes_of(table_of(slot), action[0], powers_of(action[1]))
        return np.where(slot.task_bits + slot.cycles > 0, outcomes["offloaded"], np.nan)

    def station_snrs_db(self, slot: Any) -> np.ndarray:
        return 10 * np.log10(np.maximum(table_of(slot).snrs.mean(axis=2), LEAST_SINR))
