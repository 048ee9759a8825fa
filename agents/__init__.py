"""stable-baselines3 agents for mecgym: policies, a fast VecEnv, training and shipped weights."""

import importlib
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from agents.agent import Agent, load
    from agents.graph_policy import GraphPolicy
    from agents.interference_policy import InterferencePolicy
    from agents.off_policy import EquivariantSACPolicy, EquivariantTD3Policy
    from agents.on_policy import EquivariantPolicy
    from agents.settings import TrainSettings
    from agents.training import resume, train
    from agents.vec_env import make_user_vec_env, make_vec_env

__all__ = [
    "Agent",
    "EquivariantPolicy",
    "EquivariantSACPolicy",
    "EquivariantTD3Policy",
    "GraphPolicy",
    "InterferencePolicy",
    "TrainSettings",
    "load",
    "make_user_vec_env",
    "make_vec_env",
    "resume",
    "train",
]

_MODULES = (
    "settings",
    "on_policy",
    "off_policy",
    "graph_policy",
    "interference_policy",
    "vec_env",
    "agent",
    "training",
)


def __getattr__(name: str) -> Any:
    # torch takes seconds to import, which `mecgym --help` should not wait for.
    if name in __all__:
        for module in (importlib.import_module(f"agents.{each}") for each in _MODULES):
            if hasattr(module, name):
                return getattr(module, name)
    raise AttributeError(f"module 'agents' has no attribute {name!r}")


def __dir__() -> list[str]:
    # `help(agents)` and tab completion find the lazy names only through this.
    return sorted({*globals(), *__all__})
