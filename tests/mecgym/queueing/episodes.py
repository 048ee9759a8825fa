"""Episodes to test on, and a simulator that shares no code with the product."""

import math
from collections import Counter, defaultdict

import gymnasium as gym
import numpy as np
from hypothesis import strategies as st
from scipy.optimize import minimize_scalar

from mecgym import QueueingScenario

ID = "MEC-Queueing-v0"


def started(scenario="default", seed=0, reference="local", **options):
    options = {"action_mode": "discrete", "reference": reference} | options
    env = gym.make(ID, scenario=scenario, **options).unwrapped
    env.reset(seed=seed)
    env.action_space.seed(seed)
    return env


def played(env, routes):
    """The slots and the infos of an episode."""
    steps = [(env.instance, env.step(slot_routes)[4]) for slot_routes in routes]
    return [list(each) for each in zip(*steps, strict=True)]


def scripted(bits, **changes):
    """Tasks of these sizes [T][N] at 1 cycle a bit, with places that do so much in a slot of 1 s:

    a device 1, a link 2, a small cell 6, a backhaul 4, and the macro server 3.
    """
    sizes = np.vstack([bits, np.zeros(len(bits[0]))])
    return QueueingScenario(n_slots=len(bits), n_users=len(bits[0])).replace(
        **{
            "tasks": lambda rng, shape: (sizes, 1),
            "arrival_probability": 1,
            "slot_s": 1,
            "deadline_s": 20,
            "drop_s": 100,
            "weight_latency": 1,
            "weight_energy": 0,
            "link_bps": 2,
            "users": {"cpu_hz": 1},
            "small_cells": [{"cpu_hz": 6, "backhaul_bps": 4}],
            "macro": {"task_cpu_hz": 3},
        }
        | changes
    )


@st.composite
def scenarios(draw, max_users=5, max_slots=15, max_cells=2):
    """Small networks in which any stage may be the bottleneck."""
    pick = lambda *values: draw(st.sampled_from(values))  # noqa: E731
    n_cells = draw(st.integers(0, max_cells))
    cell = {
        "cpu_hz": pick(3e9, 2e10),
        "backhaul_bps": pick(8e6, 1e9),
        "bandwidth_hz": pick(2e6, 2e7),
    }
    return QueueingScenario(
        n_users=draw(st.integers(1, max_users)),
        n_slots=draw(st.integers(1, max_slots)),
        small_cells=[cell] * n_cells,
        macro={"task_cpu_hz": pick(1e9, 5e9)},
        radius_m=pick(80, 500),
        arrival_probability=pick(0.3, 0.7, 1),
        deadline_s=pick(0.1, 0.7, (0.2, 2), 4),
        drop_s=pick(0, 2),
        weight_energy=pick(0, 0.05, 3),
        link_bps=pick(None, None, 14e6),
        macro_tier=not n_cells or draw(st.booleans()),
        shadowing_correlation=pick(0, 0.995),
    )


def plain_episode(slots, routes):
    """Each task as (slot, user, delay in slots, dropped), and the energy, by the manual's rules."""
    queues, log, joules, cells, t = defaultdict(list), [], 0.0, slots[0].n_small_cells, 0
    while t < len(slots) or any(queues.values()):
        slot = slots[min(t, len(slots) - 1)]
        for n, user in enumerate(slot.users if t < len(slots) else ()):
            if bits := user["task_bits"]:
                route, cycles = int(routes[t][n]), bits * user["cycles_per_bit"]
                if route == 0:
                    path = [["device", n, cycles]]
                elif route <= cells:
                    path = [["radio", route - 1, bits], ["cell", route - 1, cycles]]
                else:
                    m = route - 1 - cells
                    path = [
                        ["radio", m, bits],
                        *[["wire", m, bits]] * (m < cells),
                        ["macro", -1, cycles],
                    ]
                queues[queue_of(n, path[0])].append((t, n, t + slot.deadlines[n], path))
        heads = sorted(queue[0] for queue in queues.values() if queue)  # the oldest moves on first
        sharers = Counter(tuple(path[0][:2]) for *_, path in heads)
        for task in heads:
            arrival, n, _, path = task
            stage = kind, where, left = path[0]
            rate, watts = speed(slot, n, kind, where, sharers[kind, where])
            seconds = min(left / rate if rate else math.inf, slot.slot_s)
            joules, stage[2] = joules + watts * seconds, left - rate * slot.slot_s
            if stage[2] <= 0:
                queues[queue_of(n, path.pop(0))].pop(0)
                if path:
                    queues[queue_of(n, path[0])].append(task)
                else:
                    log.append((arrival, n, t + 1 - arrival, False))
        t += 1
        for key, queue in queues.items():
            log += [(task[0], task[1], t - task[0], True) for task in queue if task[2] == t]
            queues[key] = [task for task in queue if task[2] > t]
    return sorted(log), joules


def queue_of(n, stage):
    return (n, "radio") if stage[0] == "radio" else (n, *stage[:2])


def speed(slot, n, kind, where, sharers):
    """Work a second, and watts."""
    w1, w2, user = slot.weight_latency, slot.weight_energy, slot.users[n]
    owner = user if kind == "device" else slot.stations[where]
    if kind == "wire":
        return owner["backhaul_bps"] / sharers, owner["backhaul_w"] / sharers
    if kind != "radio":
        hz = owner["cpu_hz"]
        if kind != "macro":
            hz = min(hz / sharers, (w1 / (2 * w2 * owner["kappa"])) ** (1 / 3) if w2 else hz)
        return hz, owner["kappa"] * hz**3
    if slot.link_bps:
        return slot.link_bps, user["max_power_w"]
    snr, top = slot.gains[n, where] / slot.noise_w, user["max_power_w"]
    per_bit = lambda p: (w1 + w2 * p) / math.log1p(snr * p)  # noqa: E731
    found = minimize_scalar(per_bit, bounds=(0, top), method="bounded", options={"xatol": 1e-12}).x
    watts = min(top, found, key=per_bit)
    return owner["bandwidth_hz"] / sharers * math.log2(1 + snr * watts), watts
