"""The release's stable-baselines3 files of the equivariant policies load and work as they did.

`net-arch` was given options that the release ignored, and `frame-stack` read stacked frames as if
they were one. Loading them may warn, but their weights must keep their meaning.
"""

import numpy as np
import pytest
import stable_baselines3 as sb3
import torch
from torch.nn.utils import parameters_to_vector

from . import probes
from .stored import needs_numpy_2, read

pytestmark = [
    needs_numpy_2,
    pytest.mark.usefixtures("in_a_copy"),
    pytest.mark.filterwarnings("ignore::UserWarning"),
]

MODELS = read("models/index.json")


def load(name, env=None):
    return getattr(sb3, MODELS[name]["algorithm"]).load(f"models/{name}.zip", env, device="cpu")


@pytest.mark.parametrize("name", MODELS)
def test_a_model_predicts_the_same(name):
    with np.load(f"models/{name}.npz") as stored:
        for key, now in probes.answers(load(name), stored["observations"]).items():
            np.testing.assert_allclose(now, stored[key], rtol=1e-5, atol=1e-5, err_msg=key)


@pytest.mark.parametrize("name", MODELS)
def test_a_model_goes_on_learning(name):
    model = load(name, probes.training_env(MODELS[name]["action_mode"], MODELS[name]["frames"]))
    before = parameters_to_vector(model.policy.parameters())
    model.learn(8, reset_num_timesteps=False)
    after = parameters_to_vector(model.policy.parameters())
    assert model.num_timesteps == 16
    assert after.isfinite().all()
    assert not torch.equal(after, before)


@pytest.mark.parametrize("name", [name for name in MODELS if "cost" in MODELS[name]])
def test_a_model_is_scored_the_same(name):
    assert probes.zip_cost(f"models/{name}.zip") == pytest.approx(MODELS[name]["cost"], rel=1e-5)
