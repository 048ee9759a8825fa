"""The flags of the commands that play a stable-baselines3 model of the user's own."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

from mecgym import InputError


@dataclass(frozen=True, kw_only=True)
class ModelOptions:
    """How to read a .zip, and what it was trained under."""

    trust_pickles: bool = False
    """Allow stable-baselines3 .zip and .pkl files, which run code when they are loaded."""
    wrappers: tuple[str, ...] = ()
    """The Gymnasium wrappers that a model was trained under, innermost first, each as
    module:function from an environment to an environment."""
    frame_stack: int | None = None
    """The number of frames, for a model that was trained under VecFrameStack."""
    vec_normalize: tuple[str, ...] = ()
    """The file that VecNormalize.save wrote for a model. With several models, give NAME.zip=FILE
    for each. RL Zoo's file is found without this. The word none says that a model's observations
    were not normalised."""

    def wrapping_options(self) -> dict[str, Any]:
        """The keywords of `experiments.evaluate` that the last three flags stand for."""
        files = self.vec_normalize
        statistics: Any = None
        if len(files) == 1 and ("=" not in files[0] or Path(files[0]).exists()):
            statistics = files[0]
        elif files:
            pairs = (each.partition(".zip=") for each in files)
            statistics = {f"{name}.zip": file for name, _, file in pairs if file}
            if len(statistics) < len(files):
                raise InputError("--vec-normalize takes one FILE, or NAME.zip=FILE for each model")
        return {
            "wrappers": self.wrappers or None,
            "frame_stack": self.frame_stack,
            "vec_normalize": statistics,
        }
