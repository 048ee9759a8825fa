"""Reading stable-baselines3's files: a model's .zip, and VecNormalize's statistics."""

import importlib
import json
import pickle
import re
import zipfile
from pathlib import Path
from typing import Any

import numpy as np

from mecgym import InputError
from mecgym.support.files import read_bytes

# A .zip does not name its algorithm, but no two store the same ones of these settings.
_ALGORITHMS = {
    "stable_baselines3:A2C": {"vf_coef"},
    "stable_baselines3:PPO": {"vf_coef", "clip_range"},
    "stable_baselines3:SAC": {"target_entropy"},
    "stable_baselines3:TD3": {"policy_delay"},
    "stable_baselines3:DQN": {"exploration_rate"},
    "sb3_contrib:TRPO": {"vf_coef", "cg_max_steps"},
    "sb3_contrib:TQC": {"target_entropy", "top_quantiles_to_drop_per_net"},
    "sb3_contrib:CrossQ": {"target_entropy", "policy_delay"},
    "sb3_contrib:QRDQN": {"exploration_rate", "n_quantiles"},
    "sb3_contrib:ARS": {"n_delta"},
}
_MARKS = set().union(*_ALGORITHMS.values())
# These store what PPO does, and are known by the module of their policy or its base.
_KINDS_OF_PPO = {
    "sb3_contrib.common.recurrent.policies": "sb3_contrib:RecurrentPPO",
    "sb3_contrib.common.maskable.policies": "sb3_contrib:MaskablePPO",
}
_DDPG = {"policy_delay": 1, "target_noise_clip": 0.0, "target_policy_noise": 0.1}  # as TD3's


def load_model(path: Path, trust_pickles: bool) -> Any:
    """The model in a .zip, with its statistics if they lie where a known tool puts them."""
    _require_trust(path, trust_pickles)
    try:
        model = _algorithm_of(path).load(path, device="cpu", custom_objects={"buffer_size": 1})
    except InputError:
        raise
    except Exception as error:  # unpickling can raise anything
        if isinstance(error, ImportError) and "sb3_contrib" in str(error.name):
            raise InputError(f"{path} is a model of sb3-contrib: pip install sb3-contrib") from None
        raise InputError(f"cannot load {path} as a stable-baselines3 model: {error}") from None
    if was_normalised(model) and (file := _statistics_beside(path)):
        model._vec_normalize_env = load_statistics(file, trust_pickles)
    return model


def was_normalised(model: Any) -> bool | None:
    """Whether a model learned from VecNormalize's observations, of which a .zip keeps only a trace.

    It then holds one observation from outside that wrapper, and one from inside. Off-policy models
    hold two in any case. Features that never change are equal in both, unless one is normalised.
    Loading into an environment wipes the outer one, and the answer may then be unknown: None.
    """
    inside, outside = (getattr(model, key, None) for key in ("_last_original_obs", "_last_obs"))
    off_policy = hasattr(model, "replay_buffer_class")
    if not isinstance(inside, np.ndarray):
        return False
    if outside is None:
        return None if off_policy else True
    if off_policy and model.env is not None:  # it learned in this very environment
        return False
    newest = outside[(..., *(slice(-size, None) for size in inside.shape[1:]))]  # of any frames
    return not np.any((newest == inside) & (inside != 0))


def load_statistics(path: Path, trust_pickles: bool) -> Any:
    """The VecNormalize that its `save` wrote, without an environment."""
    from stable_baselines3.common.vec_env import VecNormalize

    content = read_bytes(path)
    _require_trust(path, trust_pickles)
    try:
        statistics = pickle.loads(content)
    except Exception as error:  # unpickling can raise anything
        raise InputError(f"cannot load {path} as VecNormalize's statistics: {error}") from None
    if not isinstance(statistics, VecNormalize):
        raise InputError(f"{path} holds a {type(statistics).__name__}, and no VecNormalize")
    return statistics


def _require_trust(path: Path, trust_pickles: bool) -> None:
    if not trust_pickles:
        raise InputError(
            f"{path} holds pickles, and loading it runs any code in them: pass --trust-pickles "
            "(trust_pickles=True in Python) if you made it or trust who did"
        )


def _algorithm_of(path: Path) -> Any:
    from stable_baselines3.common.save_util import json_to_data

    with zipfile.ZipFile(path) as archive:
        data = json.loads(archive.read("data"))
    found = next((name for name, own in _ALGORITHMS.items() if own == _MARKS & set(data)), None)
    if found is None:
        known = ", ".join(name.split(":")[1] for name in (*_ALGORITHMS, *_KINDS_OF_PPO.values()))
        raise InputError(
            f"{path} is from an algorithm that is not supported: those are DDPG, {known}. Load it "
            "in Python, and pass the model to experiments.evaluate"
        )
    if found.endswith(":PPO"):
        policy = json_to_data(json.dumps({"class": data["policy_class"]}))["class"]
        modules = [base.__module__ for base in policy.__mro__]
        found = next((_KINDS_OF_PPO[name] for name in modules if name in _KINDS_OF_PPO), found)
    elif found.endswith(":TD3") and all(data.get(key) == _DDPG[key] for key in _DDPG):
        found = "stable_baselines3:DDPG"
    module, name = found.split(":")
    return getattr(importlib.import_module(module), name)


def _statistics_beside(path: Path) -> Path | None:
    """The file that CheckpointCallback or RL Zoo would have written for this model."""
    folder = path.resolve().parent
    checkpoint = re.sub(r"_(\d+_steps)$", r"_vecnormalize_\1", path.stem)
    zoo_env = re.sub(r"_\d+(_[0-9a-f-]{36})?$", "", folder.name)  # of a folder ENV_1, with a uuid
    files = [folder / f"{checkpoint}.pkl"] if checkpoint != path.stem else []
    files += [folder / name / "vecnormalize.pkl" for name in (path.stem, zoo_env)]
    return next(filter(Path.is_file, files), None)
