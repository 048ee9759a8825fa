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

# A .zip does not name its algorithm, but each algorithm stores a different set of these settings.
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
_IDENTIFYING_SETTINGS = set().union(*_ALGORITHMS.values())
# These store the same settings as PPO, so we recognise them by the module of their policy class.
_KINDS_OF_PPO = {
    "sb3_contrib.common.recurrent.policies": "sb3_contrib:RecurrentPPO",
    "sb3_contrib.common.maskable.policies": "sb3_contrib:MaskablePPO",
}
# DDPG is saved as a TD3 with these values.
_DDPG_SETTINGS = {"policy_delay": 1, "target_noise_clip": 0.0, "target_policy_noise": 0.1}


def load_model(path: Path, trust_pickles: bool) -> Any:
    """Load the model in a .zip, with the statistics that CheckpointCallback or RL Zoo saved."""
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
        model.mecgym_statistics = load_statistics(file, trust_pickles)
    return model


def statistics_of(model: Any) -> Any:
    """The VecNormalize that `load_model` found, or that a live model trains under, or None."""
    if hasattr(model, "mecgym_statistics"):
        return model.mecgym_statistics
    return model.get_vec_normalize_env() if _is_sb3_algorithm(model) else None


def was_normalised(model: Any) -> bool | None:
    """Whether a model trained on VecNormalize's observations, or None if we cannot tell.

    A .zip does not record this, so we infer it from the last observation, which the model keeps
    both as it saw it and in its raw form. On-policy models keep the raw one only under
    VecNormalize, and off-policy models always do. Features that never change are equal in the
    two, unless one was normalised.

    The library has no public way to read these observations. This is the only function that uses
    its private names for them, and it returns None, which leads to a warning, if they are gone.
    """
    try:
        raw, seen = model._last_original_obs, model._last_obs
    except AttributeError:
        return None if _is_sb3_algorithm(model) else False
    off_policy = hasattr(model, "replay_buffer_class")
    if not isinstance(raw, np.ndarray):
        return False
    if seen is None:  # Loading a model into an environment clears this observation.
        return None if off_policy else True
    if off_policy and model.env is not None:  # It is live, so `statistics_of` has the answer.
        return False
    # Under VecFrameStack the model saw several frames, of which the newest is at the end.
    newest_frame = seen[(..., *(slice(-size, None) for size in raw.shape[1:]))]
    return not np.any((newest_frame == raw) & (raw != 0))


def _is_sb3_algorithm(model: Any) -> bool:
    """Whether this is a stable-baselines3 model, or an object that passes calls on to one."""
    return hasattr(model, "get_vec_normalize_env")


def load_statistics(path: Path, trust_pickles: bool) -> Any:
    """Load a file that `VecNormalize.save` wrote. The result has no environment."""
    from stable_baselines3.common.vec_env import VecNormalize

    content = read_bytes(path)
    _require_trust(path, trust_pickles)
    try:
        statistics = pickle.loads(content)
    except Exception as error:  # unpickling can raise anything
        raise InputError(f"cannot load {path} as VecNormalize's statistics: {error}") from None
    if not isinstance(statistics, VecNormalize):
        raise InputError(f"{path} holds a {type(statistics).__name__}, not a VecNormalize")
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
    stored = _IDENTIFYING_SETTINGS & set(data)
    found = next((name for name, settings in _ALGORITHMS.items() if settings == stored), None)
    if found is None:
        known = ", ".join(name.split(":")[1] for name in (*_ALGORITHMS, *_KINDS_OF_PPO.values()))
        raise InputError(
            f"{path} is from an algorithm that is not supported. The supported ones are DDPG, "
            f"{known}. Load it in Python, and pass the model to experiments.evaluate"
        )
    if found.endswith(":PPO"):
        policy = json_to_data(json.dumps({"class": data["policy_class"]}))["class"]
        modules = [base.__module__ for base in policy.__mro__]
        found = next((_KINDS_OF_PPO[name] for name in modules if name in _KINDS_OF_PPO), found)
    elif found.endswith(":TD3") and all(
        data.get(key) == _DDPG_SETTINGS[key] for key in _DDPG_SETTINGS
    ):
        found = "stable_baselines3:DDPG"
    module, name = found.split(":")
    return getattr(importlib.import_module(module), name)


def _statistics_beside(path: Path) -> Path | None:
    """The file that CheckpointCallback or RL Zoo would have written for this model."""
    folder = path.resolve().parent
    checkpoint = re.sub(r"_(\d+_steps)$", r"_vecnormalize_\1", path.stem)
    # RL Zoo names a run's folder ENV_1, and may add a uuid.
    zoo_env = re.sub(r"_\d+(_[0-9a-f-]{36})?$", "", folder.name)
    files = [folder / f"{checkpoint}.pkl"] if checkpoint != path.stem else []
    files += [folder / name / "vecnormalize.pkl" for name in (path.stem, zoo_env)]
    return next(filter(Path.is_file, files), None)
