"""The problems that mecgym offers, by name, and their Gymnasium ids."""

from collections.abc import Mapping
from typing import Any

import gymnasium as gym

from mecgym.association.problem import AssociationEnv, AssociationVectorEnv
from mecgym.dynamic.problem import DynamicEnv, DynamicVectorEnv
from mecgym.envs.problem import Problem
from mecgym.envs.single import SlotEnv
from mecgym.envs.vector import SlotVectorEnv
from mecgym.partial.problem import PartialOffloadingEnv, PartialOffloadingVectorEnv
from mecgym.support.checks import InputError, check_choice

PROBLEMS: dict[str, type[Problem]] = {}


def _register(single: type[SlotEnv], batched: type[SlotVectorEnv]) -> None:
    PROBLEMS[single.PROBLEM.NAME] = single.PROBLEM
    gym.register(
        single.PROBLEM.ENV_ID,
        entry_point=f"{single.__module__}:{single.__name__}",
        vector_entry_point=f"{batched.__module__}:{batched.__name__}",
    )


_register(AssociationEnv, AssociationVectorEnv)
_register(PartialOffloadingEnv, PartialOffloadingVectorEnv)
_register(DynamicEnv, DynamicVectorEnv)


def problem_named(name: str) -> type[Problem]:
    """The problem with this short name or Gymnasium id."""
    by_id = {problem.ENV_ID: problem for problem in PROBLEMS.values()}
    return (PROBLEMS | by_id)[check_choice("environment", name, PROBLEMS | by_id)]


def problem_of(item: Any) -> type[Problem]:
    """The problem that an instance or a scenario belongs to."""
    for problem in PROBLEMS.values():
        if getattr(item, "FORMAT", None) in (problem.INSTANCE.FORMAT, problem.SCENARIO.FORMAT):
            return problem
    raise InputError(f"expected a mecgym instance or scenario, got {type(item).__name__}")


def instance_from_dict(data: Any) -> Any:
    """An instance of whichever problem the dictionary's format names."""
    kinds = {problem.INSTANCE.FORMAT: problem.INSTANCE for problem in PROBLEMS.values()}
    if not isinstance(data, Mapping) or "format" not in data:
        raise InputError(f"an instance is a dictionary whose format is one of: {', '.join(kinds)}")
    return kinds[check_choice("instance format", data["format"], kinds)].from_dict(data)
