"""The transform library: hertz against megahertz, loops against vectors, and flips."""

import itertools
import time
from typing import Any

import cvxpy as cp
import numpy as np

from baselines.transform import Result, minimize, product, ratio

BAND_HZ, SERVER_HZ, NOISE_W_PER_HZ, KAPPA = 1e7, 1e10, 4e-21, 1e-28

Run = tuple[Result, float]  # with its seconds of CPU time


def bandwidth(seed: int, unit_hz: float, n_users: int = 5) -> cp.Problem:
    """The uplink energy of users who share a band."""
    rng = np.random.default_rng(seed)
    bits = rng.uniform(0.5e6, 2e6, n_users)
    gains = 10 ** (-12.81 - 3.76 * np.log10(rng.uniform(0.05, 0.4, n_users)))
    watts, band = cp.Variable(n_users, bounds=[0, 0.2]), cp.Variable(n_users, nonneg=True)
    signal = cp.multiply(gains / NOISE_W_PER_HZ / unit_hz, watts)
    rate = -cp.rel_entr(band, band + signal) / np.log(2)
    energy = cp.sum(ratio(cp.multiply(bits / unit_hz, watts + 0.05), rate))
    return cp.Problem(cp.Minimize(energy), [cp.sum(band) <= BAND_HZ / unit_hz])


def partial_offloading(seed: int, n_users: int, *, in_a_loop: bool) -> cp.Problem:
    """Two products a user."""
    upload_s, cycles = _tasks(seed, n_users)
    sent = cp.Variable(n_users, bounds=[0, 1])
    own_hz, edge_hz = cp.Variable(n_users, bounds=[1e8, 2e9]), cp.Variable(n_users)

    def cost(n: int | slice) -> cp.Expression:
        at_home = KAPPA * own_hz[n] ** 2 + 0.1 * cp.inv_pos(own_hz[n])
        away = 0.1 * (upload_s[n] + cp.multiply(cycles[n], cp.inv_pos(edge_hz[n])))
        return product(cp.multiply(cycles[n], 1 - sent[n]), at_home) + product(sent[n], away)

    total = sum(map(cost, range(n_users))) if in_a_loop else cp.sum(cost(slice(None)))
    return cp.Problem(cp.Minimize(total), [edge_hz >= 1e8, cp.sum(edge_hz) <= 2e9 * n_users])


def binary_offloading(seed: int, n_users: int) -> tuple[cp.Problem, float]:
    """Return the problem, and its optimum by enumeration and the square-root rule."""
    upload_s, cycles = _tasks(seed, n_users)
    sent, own_hz = cp.Variable(n_users, boolean=True), cp.Variable(n_users, bounds=[1e8, 2e9])
    edge_hz = cp.Variable(n_users, nonneg=True)
    at_home = product(cp.multiply(cycles, 1 - sent), KAPPA * own_hz**2 + cp.inv_pos(own_hz))
    total = cp.sum(at_home + ratio(cp.multiply(cycles, sent), edge_hz)) + upload_s @ sent
    choices = np.array(list(itertools.product((0, 1), repeat=n_users)))
    local = cycles * 1.5 * (2 * KAPPA) ** (1 / 3)
    costs = (1 - choices) @ local + choices @ upload_s + (choices @ cycles**0.5) ** 2 / SERVER_HZ
    return cp.Problem(cp.Minimize(total), [cp.sum(edge_hz) <= SERVER_HZ]), float(costs.min())


def measure(quick: bool) -> list[dict[str, Any]]:
    """One row a way to write or solve a problem. Times are relative to the first of each pair."""
    n_draws, n_looped, n_binary = (2, 5, 3) if quick else (30, 50, 8)
    seeds, few = range(n_draws), range(max(n_draws // 6, 1))
    minimize(bandwidth(0, 1.0))  # the first solve imports the solver

    in_mhz, in_hz = ([_run(bandwidth(seed, unit)) for seed in seeds] for unit in (1e6, 1.0))
    vector, loop = (
        [_run(partial_offloading(seed, n_looped, in_a_loop=looped)) for seed in few]
        for looped in (False, True)
    )
    problems, optima = zip(*(binary_offloading(seed, n_binary) for seed in seeds), strict=True)
    plain, flipped = ([_run(p, **options) for p in problems] for options in ({"max_flips": 0}, {}))
    return [
        *_rows("bandwidth", {"MHz": in_mhz, "Hz": in_hz}),
        *_rows(f"{2 * n_looped} products", {"vector": vector, "loop": loop}),
        *_rows(f"{n_binary} binaries", {"no flips": plain, "flips": flipped}, optima),
    ]


def _tasks(seed: int, n_users: int) -> tuple[np.ndarray, np.ndarray]:
    rng = np.random.default_rng(seed)
    bits = rng.uniform(0.5e6, 2e6, n_users)
    return bits / 5e6, bits * rng.uniform(500, 1500, n_users)


def _run(problem: cp.Problem, **options: Any) -> Run:
    began = time.process_time()
    return minimize(problem, **options), time.process_time() - began


def _rows(
    problem: str, ways: dict[str, list[Run]], optima: tuple[float, ...] | None = None
) -> list[dict[str, Any]]:
    """A gap is to `optima`, or else to the better of the ways."""
    values = {way: np.array([result.value for result, _ in runs]) for way, runs in ways.items()}
    seconds = {way: sum(each for _, each in runs) for way, runs in ways.items()}
    best = np.min(list(values.values()), axis=0) if optima is None else np.array(optima)
    return [
        {
            "problem": problem,
            "way": way,
            "draws": len(runs),
            "stationary": sum(result.status == "stationary" for result, _ in runs),
            "within 0.01%": int(np.sum(values[way] <= best * (1 + 1e-4))),
            "worst gap": float(np.max(values[way] / best - 1)),
            "time ratio": round(seconds[way] / next(iter(seconds.values())), 2),
        }
        for way, runs in ways.items()
    ]
