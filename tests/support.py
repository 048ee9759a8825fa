"""Slots to test on, and references that share no code with the product."""

import itertools
import json
import math
import subprocess
import sys
from pathlib import Path

import gymnasium as gym
import numpy as np
import pytest
from hypothesis import strategies as st

from mecgym import Instance, Scenario
from mecgym.association.cost import allocate_batch
from mecgym.model.routes import plans_of_routes

# The problems that run on kernels. Their results repeat to the last bit in a batch of any size.
KERNEL_PROBLEMS = ["association", "partial", "dynamic", "queueing"]
ROOT = Path(__file__).parents[1]
# Solutions, costs and bounds that were computed independently of this project.
CASES = {path.stem: json.loads(path.read_text()) for path in sorted(ROOT.glob("tests/cases/*"))}

WINDOWS = sys.platform == "win32"
needs_signals = pytest.mark.skipif(WINDOWS, reason="Windows cannot send a process POSIX signals")
needs_fork = pytest.mark.skipif(
    sys.platform != "linux", reason="Windows has no fork, and on macOS it is unsafe"
)


def draw(preset="default", n_users=20, seed=0, n_cells=1, **changes):
    scenario = Scenario.load(preset).replace(n_users=n_users, n_slots=1, **changes)
    scenario = scenario.replace(small_cells=scenario.small_cells * n_cells)
    env = gym.make("MEC-Association-v0", scenario=scenario).unwrapped
    env.reset(seed=seed)
    return env.instance


def edited(instance, edit):
    """A copy of `instance` whose dictionary went through `edit`."""
    data = instance.to_dict()
    edit(data)
    return type(instance).from_dict(data)


def plain_cost(data, solution):
    """Cost, latency and energy by (40)-(52), straight from the two dictionaries."""
    macro, latency, energy = data["macro"], 0.0, 0.0
    stations = [*data["small_cells"], macro]
    log = math.log(2) if data["rate_unit"] == "bit" else 1
    choices = zip(data["users"], solution["station"], solution["offloaded"], strict=True)
    everyone = data.get("band_sharing") != "senders"
    sharers = [m for user, m, share in choices if everyone or user["task_bits"] * share]
    for n, user in enumerate(data["users"]):
        m, c = solution["station"][n], user["cycles_per_bit"]
        sent = user["task_bits"] * solution["offloaded"][n]
        kept, f = user["task_bits"] - sent, solution["local_hz"][n]
        latency += kept * c / f
        energy += user["kappa"] * kept * c * f**2
        if sent:
            power, station = solution["power_w"][n], stations[m]
            band = station["bandwidth_hz"] / sharers.count(m)
            airtime = sent / (band * math.log1p(power * user["gains"][m] / data["noise_w"]) / log)
            latency += airtime
            energy += power * airtime
            onward = sent
            if station is not macro:
                onward, f = sent * solution["forwarded"][n], solution["server_hz"][n]
                latency += onward / station["backhaul_bps"]
                energy += station["backhaul_w"] * onward / station["backhaul_bps"]
                if (sent - onward) * c:
                    latency += (sent - onward) * c / f
                    energy += station["kappa"] * (sent - onward) * c * f**2
            latency += onward * c / macro["task_cpu_hz"]
            energy += macro["kappa"] * onward * c * macro["task_cpu_hz"] ** 2
    return data["weight_latency"] * latency + data["weight_energy"] * energy, latency, energy


def enumerated_optimum(instance):
    """The least cost of all route combinations. It uses the cost, and none of the solvers."""
    n_routes = 3 * instance.n_stations - 1
    routes = np.array(list(itertools.product(range(n_routes), repeat=instance.n_users)))
    batch = instance.to_batch()
    batch = batch._make(array.repeat(len(routes), axis=0) for array in batch)
    return allocate_batch(tuple(batch), plans_of_routes(routes))["cost"].min()


def _decades(low, high):
    return st.floats(low, high).map(lambda exponent: 10.0**exponent)


@st.composite
def wild_instances(draw, max_users=5, max_cells=2):
    """Parameters over many decades, with zeros and repeated users among them."""
    n_cells = draw(st.integers(0, max_cells))
    kappa = _decades(-30, -24) | st.just(0.0)
    user = st.fixed_dictionaries(
        {
            "task_bits": _decades(4, 8) | st.sampled_from([0.0, 2e6, 2e6]),
            "cycles_per_bit": _decades(1, 3.5),
            "cpu_hz": _decades(8, 9.7),
            "kappa": kappa,
            "max_power_w": _decades(-3, 0.5),
            "gains": st.lists(
                _decades(-17, -7) | st.sampled_from([0.0, 1e-10, 1e-9]),
                min_size=n_cells + 1,
                max_size=n_cells + 1,
            ),
        }
    )
    cell = st.fixed_dictionaries(
        {
            "bandwidth_hz": _decades(5.5, 8.5),
            "cpu_hz": _decades(9, 11),
            "kappa": kappa,
            "backhaul_bps": _decades(5, 10),
            "backhaul_w": _decades(-2, 1),
        }
    )
    kinds = draw(st.lists(user, min_size=1, max_size=max_users))
    most = max_users - (n_cells > 1)
    return Instance.from_dict(
        {
            "format": "mecgym-instance/1",
            "weight_latency": draw(_decades(-2, 1)),
            "weight_energy": draw(_decades(-4, 1) | st.just(0.0)),
            "noise_w": 1e-14,
            "rate_unit": draw(st.sampled_from(["bit", "nat"])),
            "macro": {
                "bandwidth_hz": draw(_decades(5.5, 8)),
                "task_cpu_hz": draw(_decades(8.5, 10)),
                "kappa": draw(kappa),
            },
            "small_cells": [draw(cell) for _ in range(n_cells)],
            "users": (kinds * draw(st.integers(1, 3)))[:most],
        }
    )


def run_python(code, cwd, **options):
    """Run `code` in a new interpreter, and return the finished process."""
    done = subprocess.run(
        [sys.executable, "-c", code], cwd=cwd, capture_output=True, text=True, **options
    )
    assert done.returncode == 0, done.stderr
    return done
