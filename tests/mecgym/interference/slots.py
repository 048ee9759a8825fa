"""Slots of the interference problem, and references that share no code with the product."""

import itertools
import math

import gymnasium as gym
import numpy as np
from hypothesis import strategies as st
from scipy.optimize import minimize

from mecgym import InterferenceScenario

ENV_ID = "MEC-Interference-v0"


def make(seed=0, preset="default", options=None, **changes):
    scenario = InterferenceScenario.load(preset).replace(**{"n_slots": 3} | changes)
    env = gym.make(ENV_ID, scenario=scenario, **{"reference": "local"} | (options or {})).unwrapped
    env.reset(seed=seed)
    return env


def draw(seed=0, preset="default", **changes):
    return make(seed, preset, **changes).instance


@st.composite
def wild_slots(draw_, max_users=8, max_cells=3, max_channels=3):
    """Scenarios far from the presets, with dead links and users without a task."""
    decades = lambda low, high: draw_(st.floats(low, high).map(lambda x: 10.0**x))  # noqa: E731
    cells = {"count": draw_(st.integers(0, max_cells)), "cpu_hz": decades(8.5, 11)}
    slot = draw(
        seed := draw_(st.integers(0, 1000)),
        n_users=draw_(st.integers(1, max_users)),
        small_cells=cells,
        subchannels=draw_(st.integers(1, max_channels)),
        divisible=draw_(st.booleans()),
        bandwidth_hz=decades(5.5, 8.5),
        noise_w=decades(-18, -10),
        weight_latency=decades(-2, 1),
        weight_energy=draw_(st.sampled_from([0, 1])) * decades(-3, 1),
        users={"max_power_w": (0.01, 1), "kappa": (0, decades(-28, -25))},
    )
    rng, missing = np.random.default_rng(seed), draw_(st.sampled_from([0, 0.3]))
    has_task = rng.random(slot.n_users) >= missing
    return slot.replace(
        gains=slot.gains * (rng.random(slot.gains.shape) >= missing),
        task_bits=slot.task_bits * has_task,
        cycles=slot.cycles * has_task,
    )


def random_action(slot, seed=0):
    rng, n_routes = np.random.default_rng(seed), 1 + slot.gains[0].size
    return rng.integers(n_routes, size=slot.n_users), rng.random(slot.n_users)


def plain_outcomes(slot, routes, shares):
    """Each user's cost, seconds, joules and SINR, from the manual's formulas."""
    net, outcomes = slot.scenario, []
    w1, w2, K = net.weight_latency, net.weight_energy, net.subchannels
    links = {n: divmod(r - 1, K) for n, r in enumerate(routes) if r and slot.task_bits[n]}
    power = {n: slot.max_power_w[n] * 10 ** (-3 * (1 - shares[n])) for n in links}

    def cheapest_hz(kappa, top):
        return min(top, (w1 / (2 * w2 * kappa)) ** (1 / 3)) if w2 * kappa else top

    for n, (bits, cycles) in enumerate(zip(slot.task_bits, slot.cycles, strict=True)):
        f = cheapest_hz(slot.kappa[n], slot.cpu_hz[n])
        t_local, e_local = cycles / f, slot.kappa[n] * cycles * f**2
        options, sinr = [(t_local, e_local)], None
        if n in links:
            m, k = links[n]
            others = sum(
                power[j] * slot.gains[j, m, k] for j in links if j != n and links[j][1] == k
            )
            sinr = power[n] * slot.gains[n, m, k] / (net.noise_w + others)
            upload_s = (
                bits * math.log(2) * K / net.bandwidth_hz / math.log1p(sinr) if sinr else math.inf
            )
            f, kappa = slot.server_hz[m], slot.server_kappa[m]
            if m < net.n_stations - 1:
                f = cheapest_hz(kappa, f / sum(at == m for at, _ in links.values()))
            t_away, e_away = upload_s + cycles / f, power[n] * upload_s + kappa * cycles * f**2
            options = [*options[: net.divisible], (t_away, e_away)]
            if net.divisible and sinr:
                x = t_local / (t_local + t_away)
                options.append((max((1 - x) * t_local, x * t_away), (1 - x) * e_local + x * e_away))
        outcomes.append((*min((w1 * t + (w2 and w2 * e), t, e) for t, e in options), sinr))
    return outcomes


def plain_cost(slot, routes, shares):
    return sum(outcome[0] for outcome in plain_outcomes(slot, routes, shares))


def enumerated_optimum(env):
    """Every set of routes on a grid of powers, and then SciPy on the powers of the best few."""
    slot, n_users = env.instance, env.scenario.n_users
    grid = list(itertools.product(np.linspace(0, 1, 5), repeat=n_users))
    starts = []
    for routes in itertools.product(range(env.problem.n_routes), repeat=n_users):
        costs = env.problem.try_actions(slot, [(routes, shares) for shares in grid])
        starts.append((costs.min(), routes, grid[costs.argmin()]))
    return min(
        minimize(
            lambda shares, routes=routes: plain_cost(slot, routes, shares),
            start,
            bounds=[(0, 1)] * n_users,
        ).fun
        for _, routes, start in sorted(starts)[:8]
    )
