import numpy as np
import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st

from baselines.association.paper.formulation import Formulation
from baselines.association.paper.start import choose_start
from mecgym import allocate
from tests.support import draw


@settings(max_examples=12, deadline=None, derandomize=True)
@given(seed=st.integers(0, 999), n_cells=st.integers(1, 3), unit=st.sampled_from(["bit", "nat"]))
def test_the_objective_is_the_models_cost_at_a_binary_point(seed, n_cells, unit):
    instance = draw(seed=seed, n_users=5, small_cells=[{}] * n_cells, rate_unit=unit)
    solution = allocate(instance, choose_start(instance, None, seed))
    decision, problem = solution.decision, Formulation(instance)
    users, cells = instance.users, instance.stations[:-1]
    assume(problem.is_live[np.arange(5), decision.station].all())

    attached = np.eye(n_cells + 1)[decision.station]
    problem.attached.value = attached
    problem.load.value = attached.sum(axis=0)
    problem.sent.value = attached * decision.offloaded[:, None]
    problem.passed_on.value = problem.sent.value[:, :-1] * decision.forwarded[:, None]
    problem.local_speed.value = (solution.local_hz / users["cpu_hz"])[:, None]
    problem.power.value = (solution.power_w / users["max_power_w"])[:, None]
    speed = solution.server_hz[:, None] / cells["cpu_hz"]
    problem.cell_speed.value = np.where(attached[:, :-1] > 0, speed, 0.5)

    assert problem.objective.value == pytest.approx(solution.cost, 1e-9)
    assert max(np.max(constraint.violation()) for constraint in problem.constraints) < 1e-9
    assert allocate(instance, problem.decision()).cost == pytest.approx(solution.cost, 1e-3)
