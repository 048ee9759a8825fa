import numpy as np
import pytest

from mecgym import Decision, allocate
from mecgym.partial.oracle.transform import solve_kkt
from mecgym.partial.table import table_of
from tests.baselines.partial.subproblem import solve_subproblem
from tests.mecgym.partial.slots import drawn, whole_task_costs


@pytest.mark.parametrize(
    ("server_ghz", "weight_energy", "contested"),
    [(8, 0.05, True), (24, 0.05, True), (15, 0.5, True), (15, 0, True), (60, 0.5, False)],
)
@pytest.mark.parametrize("seed", range(3))
def test_algorithm_4_solves_the_subproblem(seed, server_ghz, weight_energy, contested):
    server = {"cpu_hz": server_ghz * 1e9}
    instance = drawn(seed, n_users=12, server=server, weight_energy=weight_energy)
    u, v = 10 ** np.random.default_rng(seed).uniform(-2, 0.5, (2, 12))
    x, shares = np.empty((2, 12))
    delta = solve_kkt(table_of(instance), u, v, 0.0, x, shares)
    local_hz = allocate(instance, Decision(offloaded=x)).local_hz
    on_device, on_server = whole_task_costs(instance, local_hz, shares * instance.server_cpu_hz)
    value = sum(on_device**2 * u + (1 - x) ** 2 / (4 * u) + on_server**2 * v + x**2 / (4 * v))

    expected = solve_subproblem(instance, u, v)
    assert (delta > 0) == contested
    assert value == pytest.approx(expected.value, rel=1e-6)
    assert x == pytest.approx(expected.offloaded, abs=1e-4)
    assert local_hz == pytest.approx(expected.local_hz, rel=1e-2)
    assert shares * instance.server_cpu_hz == pytest.approx(expected.server_hz, rel=1e-2)
