"""Seeded episodes are the releases'. Changing one takes a new `-vN` of the environment."""

import numpy as np
import pytest

from . import probes
from .stored import FOLDER, assert_kept, each_file, read

pytestmark = pytest.mark.usefixtures("in_a_copy")


def stored_case(name):
    with np.load(f"episodes/{name}.npz") as arrays:
        return read(f"episodes/{name}.json") | dict(arrays)


@each_file("episodes/*.npz")
def test_two_episodes_repeat(name):
    stored = stored_case(name)
    env = probes.make_env(stored["id"], stored["options"])
    assert_kept(probes.interface(env), stored["interface"])
    arrays, steps = probes.play(env, stored["actions"])
    for key, now in arrays.items():
        assert (now.shape, now.dtype) == (stored[key].shape, stored[key].dtype)
        np.testing.assert_allclose(now, stored[key], rtol=0, atol=2e-6, err_msg=key)
    assert_kept(steps, stored["steps"])


@pytest.mark.parametrize(
    ("release", "name"),
    [
        (file.parents[1].name, file.stem)
        for file in sorted(FOLDER.glob("*/episodes/*.json"))
        if "oracle" in read(file)
    ],
)
def test_the_oracle_is_no_worse(name):
    stored = stored_case(name)
    env = probes.make_env(stored["id"], stored["options"], "oracle")
    steps = probes.play(env, stored["actions"][: len(stored["oracle"])])[1]
    costs = np.array([step["reference_cost"] for step in steps])
    assert (costs <= np.array(stored["oracle"]) * (1 + 1e-9)).all()
