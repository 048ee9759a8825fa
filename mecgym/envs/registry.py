"""The problems by name, their Gymnasium ids, and what works on an instance of any of them."""

import os
import re
import sys
from collections.abc import Mapping
from functools import lru_cache
from pathlib import Path
from typing import Any, TypeVar, cast

import gymnasium as gym

from mecgym.envs.own.declaration import check_declaration
from mecgym.envs.own.problem import Problem
from mecgym.envs.own.slot import Slot
from mecgym.envs.own.slotwise import SlotwiseProblem, engine_class
from mecgym.envs.problem import BaseProblem, Network, judge
from mecgym.model.value import BaseInstance, SolutionT
from mecgym.settings.base import BaseScenario
from mecgym.settings.reading import OTHER_FORMATS
from mecgym.support.checks import InputError, check_choice
from mecgym.support.importing import import_object
from mecgym.support.names import NEW_NAMES

ProblemType = type[BaseProblem]
# A short name, a Gymnasium id, `module:Class` or the class.
ProblemSource = str | type[Problem] | ProblemType
ProblemT = TypeVar("ProblemT", bound=type[Problem] | ProblemType)

PROBLEMS: dict[str, ProblemType] = {}
# A built-in problem goes by its name with this prefix once a user's problem has taken the name.
BUILT_IN_PREFIX = "mecgym-"


class _NameWithClass(str):
    """A user's problem in a Gymnasium spec.

    JSON stores the name. A pickle also takes the class to a worker that has registered nothing.
    """

    problem: type

    @classmethod
    def of(cls, problem: ProblemType) -> "_NameWithClass":
        name = cls(problem.NAME)
        name.problem = source_class(problem)
        return name


def register(problem: ProblemT) -> ProblemT:
    """Give a problem its Gymnasium id, and let every command and function know it by its name.

    Registering a name again replaces your earlier problem. If yours takes the name or the id of a
    published model, the built-in one becomes `mecgym-NAME` or `mecgym/ID`.

    Args:
        problem: A subclass of `Problem`.

    Returns:
        The same class, so this function may be used as a decorator.

    Raises:
        InputError: If the class lacks a method or declares something that cannot work, or if
            another problem has its name, its id, one of its suites or its scenario class.
    """
    if not (isinstance(problem, type) and issubclass(problem, Problem | BaseProblem)):
        raise InputError(f"a problem must be a subclass of mecgym.Problem, got {problem!r:.80}")
    if issubclass(problem, Problem):
        check_declaration(problem)
        _add(engine_class(problem))
    else:
        _add(problem)
    return cast(ProblemT, problem)


def _add(problem: ProblemType) -> None:
    name, env_id = problem.NAME, problem.ENV_ID
    if not re.fullmatch(r"[a-z][a-z0-9_-]{0,63}", name):
        raise InputError(f"NAME must be up to 64 small letters, digits, _ and -, got {name!r}")
    if not re.fullmatch(r"[\w./-]+-v\d+", env_id):
        raise InputError(f'ENV_ID must be a name and a version, as in "Mine-v0", got {env_id!r}')
    problem(problem.SCENARIO.load("default"))  # Building one refuses faulty sizes.
    for other in list(PROBLEMS.values()):
        shared = _labels(problem) & _labels(other)
        if is_built_in(other) and not is_built_in(problem):
            shared -= NEW_NAMES
        elif name == other.NAME:  # It is about to be replaced.
            continue
        if shared:
            raise InputError(
                f"{min(shared)!r} already belongs to the {other.NAME} problem: {problem.__name__} "
                "needs a NAME, an ENV_ID, suites and a SCENARIO subclass of its own"
            )
    for other in list(PROBLEMS.values()):
        if is_built_in(other) and not is_built_in(problem):
            _step_aside(other, {name, env_id})
    earlier = PROBLEMS.get(name)
    if env_id in gym.registry and env_id != getattr(earlier, "ENV_ID", None):
        raise InputError(f"{env_id} is already a Gymnasium id: choose another ENV_ID")
    if earlier:
        gym.registry.pop(earlier.ENV_ID, None)
    PROBLEMS[name] = problem
    OTHER_FORMATS[problem.INSTANCE_FORMAT] = (
        "this is one slot, not a scenario: mecgym solve reads it"
    )
    OTHER_FORMATS[problem.SCENARIO.FORMAT] = (
        f"this is a scenario of the {name} problem ({problem.SCENARIO.FORMAT}), but {{own}} is "
        f"needed here: use it with {env_id}, or --env {name}"
    )
    gym.register(
        env_id,
        entry_point="mecgym.envs.single:SlotEnv",
        vector_entry_point="mecgym.envs.vector:SlotVectorEnv",
        kwargs={
            "problem": name if is_built_in(problem) else _NameWithClass.of(problem),
            "action_mode": problem.MODES[0],
        },
    )


def _labels(problem: ProblemType) -> set[str]:
    return {problem.NAME, problem.ENV_ID, problem.SCENARIO.FORMAT, *problem.SUITES}


def _step_aside(built_in: ProblemType, taken: set[str]) -> None:
    """Rename a built-in problem whose name or Gymnasium id a user's problem is taking."""
    renamed = {"NAME": BUILT_IN_PREFIX + built_in.NAME} if built_in.NAME in taken else {}
    renamed |= {"ENV_ID": f"mecgym/{built_in.ENV_ID}"} if built_in.ENV_ID in taken else {}
    if renamed:
        del PROBLEMS[built_in.NAME], gym.registry[built_in.ENV_ID]
        _add(type(built_in.__name__, (built_in,), renamed | {"__module__": built_in.__module__}))


def source_class(problem: ProblemType) -> type:
    """The class that someone wrote: the user's `Problem`, and not the engine that holds it."""
    return problem.PROBLEM if issubclass(problem, SlotwiseProblem) else problem


def is_built_in(problem: ProblemType) -> bool:
    return problem.__module__.startswith("mecgym.")


def origin_of(problem: ProblemType) -> str:
    """The `module:Class` that a command would import it by, from the working folder."""
    module = sys.modules.get(problem.__module__)
    if getattr(module, "__package__", None) or not (file := getattr(module, "__file__", None)):
        return f"{problem.__module__}:{problem.__qualname__}"
    try:
        path = Path(os.path.relpath(file))  # a lone file may not be on the path
    except ValueError:  # Windows has no relative path to another drive
        path = Path(file)
    return f"{path.as_posix() if path.parent.parts else path.stem}:{problem.__qualname__}"


def problem_named(name: object) -> ProblemType:
    """The registered problem with this short name, Gymnasium id or origin. Nothing is imported."""
    if isinstance(name, str) and ":" in name:
        for problem in PROBLEMS.values():
            if name in (origin_of(problem), f"{problem.__module__}:{problem.__qualname__}"):
                return problem
        raise InputError(
            f"env is {name!r}, but reading a file imports nothing: if you trust that module, pass "
            "it as --env, or import it in Python"
        )
    known = PROBLEMS | {problem.ENV_ID: problem for problem in PROBLEMS.values()}
    for problem in filter(is_built_in, PROBLEMS.values()):
        if name == BUILT_IN_PREFIX + problem.NAME and name not in known:
            return problem
    return known[check_choice("environment", name, known)]


def find_problem(source: object) -> ProblemType:
    """The problem that a user names, also as its class or as `module:Class`, which is imported."""
    if isinstance(source, _NameWithClass):
        source = source.problem
    elif isinstance(source, str) and ":" in source:
        source = import_object(source)
    elif not isinstance(source, type):
        return problem_named(source)
    for problem in PROBLEMS.values():
        if source is problem or source is source_class(problem):
            return problem
    return PROBLEMS[register(cast(ProblemType, source)).NAME]


def problem_of(network: object) -> ProblemType:
    """The problem that an instance or a scenario belongs to."""
    found = getattr(network, "FORMAT", None)
    for problem in PROBLEMS.values():
        if found in (problem.INSTANCE_FORMAT, problem.SCENARIO.FORMAT):
            return problem
    hint = ", whose problem is not registered" if isinstance(network, Network) else ""
    raise InputError(f"expected a mecgym instance or scenario, got {type(network).__name__}{hint}")


def problem_for(network: Network, action_mode: str | None = None) -> BaseProblem:
    """The problem at the size of an instance or a scenario. It may be a cached one."""
    problem = problem_of(network)
    if issubclass(problem, SlotwiseProblem):
        scenario = network.scenario if isinstance(network, Slot) else network
        try:
            return _cached_engine(problem, scenario, action_mode)
        except TypeError:  # A user's own part of the network may have no hash.
            return problem(scenario, action_mode)
    return problem(network, action_mode)


@lru_cache(maxsize=8)
def _cached_engine(problem: Any, scenario: BaseScenario, action_mode: str | None) -> BaseProblem:
    # Solvers ask for every slot, and a user's cached properties may be slow to compute.
    return problem(scenario, action_mode)


def instance_from_dict(data: Any) -> BaseInstance:
    """An instance of whichever problem the dictionary's format names."""
    kinds = {problem.INSTANCE_FORMAT: problem for problem in PROBLEMS.values()}
    if not isinstance(data, Mapping) or "format" not in data:
        raise InputError(f"an instance is a dictionary whose format is one of: {', '.join(kinds)}")
    return kinds[check_choice("instance format", data["format"], kinds)].read_instance(data)


def allocate(instance: BaseInstance[SolutionT], decision: object) -> SolutionT:
    """Find the best frequencies and powers for a decision, and what it then costs.

    No decision is infeasible. With queues, the cost is that of playing the slot's new and queued
    tasks to their end.

    Args:
        instance: A slot of any problem, such as `env.unwrapped.instance`.
        decision: A `Decision`. In the interference problem, the published models and a problem of
            your own, it is the action as that problem's `cost` takes it.

    Returns:
        A `Solution` for a `Decision`, and otherwise a `SlotSolution`.

    Raises:
        InputError: If `instance` is not an instance, or the decision does not fit it.

    Example:
        >>> import gymnasium as gym
        >>> import mecgym
        >>> env = gym.make("MEC-Association-v0", n_users=2)
        >>> _ = env.reset(seed=0)
        >>> decision = mecgym.Decision(station=[0, 1], offloaded=[0, 1])
        >>> solution = mecgym.allocate(env.unwrapped.instance, decision)
        >>> *_, info = env.step(env.unwrapped.action_for(decision))
        >>> info["cost"] == solution.cost
        True
    """
    if not isinstance(instance, BaseInstance):
        raise InputError(f"instance must be a mecgym.Instance, got {type(instance).__name__}")
    problem = problem_for(instance)
    return cast(SolutionT, problem.actions.solution_of(*judge(problem, instance, decision)))
