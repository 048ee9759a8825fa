"""The arithmetic behind the verdicts on the paper's claims."""

from types import SimpleNamespace

import numpy as np
import pytest

from experiments.paper.claims import verdict
from experiments.paper.trials import Trial


def trial(cost, history=(), optimum=8):
    return Trial(None, SimpleNamespace(cost=cost, history=history), optimum)


@pytest.mark.parametrize("sign", [-1, 1])
def test_a_sure_difference_that_is_too_small_to_matter_is_a_tie(sign):
    assert verdict(sign * np.array([0.03, 0.02, 0.04, 0.03]), tie=0.1) == "tie"


def test_a_gap_is_a_percentage_of_the_optimum():
    assert (trial(cost=10).gap_percent(), trial(cost=10).gap_percent(12)) == (25, 50)
