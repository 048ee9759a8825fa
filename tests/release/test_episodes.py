"""Seeded episodes are the release's. Changing one takes a new `-vN` of the environment."""

import numpy as np
import pytest

from . import probes
from .stored import RELEASE, assert_kept, read

CASES = sorted(file.stem for file in RELEASE.glob("episodes/*.npz"))
pytestmark = [pytest.mark.usefixtures("in_a_copy"), pytest.mark.parametrize("case", CASES)]


def stored_case(case):
    with np.load(f"episodes/{case}.npz") as arrays:
        return read(f"episodes/{case}.json") | dict(arrays)


def test_two_episodes_repeat(case):
    stored = stored_case(case)
    env = probes.make_env(stored["id"], stored["options"])
    assert_kept(probes.interface(env), stored["interface"])
    observations, steps = probes.play(env, stored["actions"])
    released = stored["observations"]
    assert (observations.shape, observations.dtype) == (released.shape, released.dtype)
    np.testing.assert_allclose(observations, released, rtol=0, atol=2e-6)
    assert_kept(steps, stored["steps"])


def test_the_oracle_is_no_worse(case):
    stored = stored_case(case)
    env = probes.make_env(stored["id"], stored["options"], "oracle")
    steps = probes.play(env, stored["actions"][: len(stored["oracle"])])[1]
    costs = np.array([step["reference_cost"] for step in steps])
    assert (costs <= np.array(stored["oracle"]) * (1 + 1e-9)).all()
