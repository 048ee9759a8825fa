"""Modules that have moved since a release. Users' pickles and Gymnasium specs still name them."""

import sys
from functools import partial
from types import ModuleType

from mecgym.association.problem import Association
from mecgym.dynamic.problem import Dynamic
from mecgym.envs.single import SlotEnv
from mecgym.envs.vector import SlotVectorEnv
from mecgym.partial.problem import PartialOffloading
from mecgym.support import checks


def keep_old_modules() -> None:
    """Make each importable again, with the names that were stored."""
    modules = {"mecgym.checks": checks}
    for name, problem in (
        ("mecgym.envs.association", Association),
        ("mecgym.partial.env", PartialOffloading),
        ("mecgym.dynamic.env", Dynamic),
    ):
        modules[name] = module = ModuleType(name)
        setattr(module, problem.__name__, problem)
        for ending, env in (("Env", SlotEnv), ("VectorEnv", SlotVectorEnv)):
            setattr(module, problem.__name__ + ending, partial(env, problem=problem.NAME))
    for name, module in modules.items():
        package, _, leaf = name.rpartition(".")
        sys.modules[name] = vars(sys.modules[package])[leaf] = module
