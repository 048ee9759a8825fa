import numpy as np
import pytest

import baselines
from baselines.association.paper import solve_sca
from baselines.association.paper.start import choose_start
from mecgym import InputError
from tests.support import draw


def test_the_schedule_nears_the_optimum_and_the_papers_tau_freezes_the_start():
    instance = draw(seed=1)
    optimum = baselines.solve(instance, "exact").cost
    rising, constant = solve_sca(instance, seed=0), solve_sca(instance, seed=0, tau=1e5)
    assert rising.cost < 1.03 * optimum < constant.cost
    assert np.array_equal(constant.decision.station, choose_start(instance, None, 0).station)


def test_escape_turns_a_stall_into_a_stationary_point():
    instance = draw(n_users=12)
    printed, finished = (solve_sca(instance, tau=1e5, escape=flag) for flag in (False, True))
    assert (printed.status, finished.status) == ("stalled", "stationary")
    assert finished.cost < printed.cost


def test_tau_must_be_positive():
    with pytest.raises(InputError, match="tau must be positive"):
        solve_sca(draw(n_users=1), tau=0)
