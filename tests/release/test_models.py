"""The releases' stable-baselines3 files of our policies load and work as they did.

In the first release, `net-arch` was given options that were ignored, and `frame-stack` read stacked
frames as if they were one. Loading them may warn, but their weights must keep their meaning.
"""

import numpy as np
import pytest
import stable_baselines3 as sb3
import torch
from torch.nn.utils import parameters_to_vector

from . import probes
from .stored import each_entry, needs_numpy_2

pytestmark = [
    needs_numpy_2,
    pytest.mark.usefixtures("in_a_copy"),
    pytest.mark.filterwarnings("ignore::UserWarning"),
]


def load(name, stored, env=None):
    return getattr(sb3, stored["algorithm"]).load(f"models/{name}.zip", env, device="cpu")


@each_entry("models/index.json")
def test_a_model_predicts_the_same(name, stored):
    with np.load(f"models/{name}.npz") as arrays:
        for key, now in probes.answers(load(name, stored), arrays["observations"]).items():
            np.testing.assert_allclose(now, arrays[key], rtol=1e-5, atol=1e-5, err_msg=key)


@each_entry("models/index.json")
def test_a_model_goes_on_learning(name, stored):
    model = load(name, stored, probes.training_env(stored))
    before, steps = parameters_to_vector(model.policy.parameters()), model.num_timesteps
    model.learn(steps, reset_num_timesteps=False)
    after = parameters_to_vector(model.policy.parameters())
    assert model.num_timesteps == 2 * steps
    assert after.isfinite().all()
    assert not torch.equal(after, before)


@each_entry("models/index.json", having="cost")
def test_a_model_is_scored_the_same(name, stored):
    assert probes.zip_cost(f"models/{name}.zip", stored) == pytest.approx(stored["cost"], rel=1e-5)
