"""Slots of partial offloading for tests, and the cost (26)-(28) written out plainly."""

import itertools

import numpy as np
from hypothesis import settings
from hypothesis import strategies as st

from mecgym import Decision, PartialInstance, PartialScenario, allocate
from mecgym.partial.scenario import draw_episode

quick = settings(max_examples=40, deadline=None, derandomize=True, database=None)


def user(**changes):
    """A task of 10⁹ cycles, which takes its device one second."""
    task = {"task_bits": 1e6, "cycles_per_bit": 1000, "server_cycles_per_bit": 1000}
    return task | {"cpu_hz": 1e9, "kappa": 1e-27, "max_server_hz": 1e12} | changes


def slot_dict(users, server_hz=6e9, server_kappa=1e-28, weight_latency=1, weight_energy=0):
    return {
        "format": "mecgym-partial-instance/1",
        "weight_latency": weight_latency,
        "weight_energy": weight_energy,
        "server": {"cpu_hz": server_hz, "kappa": server_kappa},
        "users": users,
    }


def slot(users, **changes):
    return PartialInstance.from_dict(slot_dict(users, **changes))


def drawn(seed, preset="default", **changes):
    scenario = PartialScenario.load(preset).replace(n_slots=1, **changes)
    return PartialInstance.from_batch(draw_episode(scenario, np.random.default_rng(seed)), 0)


def whole_task_costs(instance, local_hz, server_hz):
    """H1 and H2 of (28)."""
    users, w1, w2 = instance.users, instance.weight_latency, instance.weight_energy
    on_device = w1 / local_hz + w2 * users["kappa"] * local_hz**2
    on_server = w1 / server_hz + w2 * instance.server_kappa * server_hz**2
    bits = users["task_bits"]
    return bits * users["cycles_per_bit"] * on_device, bits * users[
        "server_cycles_per_bit"
    ] * on_server


def cost_of(instance, offloaded):
    return allocate(instance, Decision(offloaded=offloaded)).cost


def enumerated(instance):
    """The least cost of any all-or-nothing decision."""
    return min(cost_of(instance, x) for x in itertools.product([0, 1], repeat=instance.n_users))


def assert_feasible(instance, solution):
    assert solution.server_hz.sum() <= instance.server_cpu_hz * (1 + 1e-12)
    assert (solution.server_hz >= 0).all()
    assert (solution.server_hz <= instance.users["max_server_hz"]).all()
    assert (solution.local_hz <= instance.users["cpu_hz"]).all()


@st.composite
def slots(draw, decades=1):
    """Small slots, with each number within `decades` of a usual one, and some of them zero."""

    def near(usual, may_vanish=False):
        vanishes = may_vanish and draw(st.integers(0, 9)) == 9
        return 0.0 if vanishes else max(usual * 10 ** draw(st.floats(-decades, decades)), 1e-30)

    usual = user(max_server_hz=2e9)
    users = [
        {key: near(value, not key.endswith("hz")) for key, value in usual.items()}
        for _ in range(draw(st.integers(1, 6)))
    ]
    server = {"server_hz": near(4e9), "server_kappa": near(1e-28, True)}
    return slot(users, **server, weight_latency=near(1), weight_energy=near(0.1, True))
