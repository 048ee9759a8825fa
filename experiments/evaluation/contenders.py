"""Turning whatever a user calls a policy into something that can be played and timed."""

import copy
from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple, cast

import gymnasium as gym
import numpy as np

import agents
import baselines
from baselines.registry import scenario_option, summary_for, with_role
from experiments.evaluation.models import fit_model, is_model, start_episode, wrapped_envs
from experiments.evaluation.per_user import ByAgent, is_per_user
from experiments.evaluation.sources import is_agent
from experiments.evaluation.suites import Suite, slots_ahead
from experiments.evaluation.wrapping import Wrapping
from mecgym import InputError
from mecgym.envs.single import SlotEnv
from mecgym.support import seeds

Decide = Callable[[Any], Any]


class Contender(NamedTuple):
    """A policy, ready to play."""

    name: str
    label: str  # how it was made, and how it decides
    start: Callable[[gym.Env], Decide]  # called before each episode, for the function that decides
    # The mode of an observation -> action policy; None for instance -> Decision or Solution.
    action_mode: str | None = None
    wrapping: Wrapping = Wrapping()
    agent: "agents.Agent | None" = None  # the mecgym agent behind it, if any
    is_user_code: bool = False  # if so, its exceptions are reported as errors in the user's input
    agent_name: str | None = None  # the agent's name, without a row's ", best of 16" or the like


def reads_observations(policy: Any, suite: Suite) -> bool:
    """Whether a policy reads observations, which wrappers can change, rather than instances."""
    if isinstance(policy, str) or is_agent(policy):
        return False
    if is_model(policy) or isinstance(policy, ByAgent):
        return True
    return _failure_on_instance(getattr(policy, "decide", policy), suite) is not None


def make_contender(
    policy: Any, name: str, suite: Suite, best_of: int = 1, wrapping: Wrapping | None = None
) -> Contender:
    """Prepare a policy from `find_policy`, or raise InputError if it does not fit the suite."""
    try:
        if isinstance(policy, str):
            return _from_method(policy, name, suite)
        if is_agent(policy):
            return _from_agent(policy, name, suite, best_of)
        if isinstance(policy, ByAgent):
            functions = policy.for_users(suite.scenario.n_users)
            found = _from_user_functions(functions, name, suite, wrapping or Wrapping())
            if isinstance(found, str):
                raise InputError(f"given its observation, the function of user_0 {found}")
            return found
        make = _from_model if is_model(policy) else _from_function
        return make(policy, name, suite, wrapping or Wrapping())
    except InputError as error:
        raise InputError(f"{name}: {error}") from error.__cause__


def unfit_contender(policy: Any, name: str, error: InputError) -> Contender:
    """A stand-in for a policy that `make_contender` refused. Playing it gives the same reason."""

    def start(_: gym.Env) -> Decide:
        raise InputError(str(error).removeprefix(f"{name}: "))

    return Contender(name, "", start, agent=policy if is_agent(policy) else None)


def _from_method(method: str, name: str, suite: Suite) -> Contender:
    label, options = summary_for(method, suite.scenario), scenario_option(method, suite.scenario)
    if method in with_role(suite.problem, "planner"):
        return Contender(name, label, partial(_plan_ahead, options))
    return Contender(name, label, lambda _: partial(baselines.solve, method=method, **options))


def _plan_ahead(options: dict[str, Any], env: gym.Env) -> Decide:
    """Read the episode off a copy of the environment, and then follow the plan for it."""
    slots = list(slots_ahead(copy.deepcopy(cast(SlotEnv, env.unwrapped))))
    plan = iter(baselines.hindsight_plan(slots, **options))
    return lambda _: next(plan)


def refined(contender: Contender, method: str, suite: Suite) -> Contender:
    """A contender that improves each of an agent's decisions with the search `method`."""
    options = {"method": method, **scenario_option(method, suite.scenario)}

    def start(env: gym.Env) -> Decide:
        decide = contender.start(env)
        return lambda instance: baselines.solve(instance, start=decide(instance), **options)

    name, label = f"{contender.name}, then {method}", f"{contender.label}, then {method} from it"
    return contender._replace(name=name, label=label, start=start)


def _from_agent(agent: "agents.Agent", name: str, suite: Suite, best_of: int) -> Contender:
    agent.check_fits(suite.scenario)
    deciding = "one forward pass" if best_of == 1 else f"best of {best_of} samples"
    label = f"{agent.describe()}; {deciding}"
    return Contender(name, label, lambda _: partial(agent.decide, best_of=best_of), agent=agent)


def _from_model(model: Any, name: str, suite: Suite, wrapping: Wrapping) -> Contender:
    wrapping = wrapping.with_training_of(model)._replace(per_user=is_per_user(model))
    fitted, mode = fit_model(model, suite, wrapping)
    run_by = ", run by each user" if wrapping.per_user else ""
    label = f"{type(model).__name__} of your own{run_by}; one forward pass"
    return Contender(name, label, partial(start_episode, fitted), mode, wrapping)


def _from_function(policy: Any, name: str, suite: Suite, wrapping: Wrapping) -> Contender:
    """Try a function on an instance, an observation and one user's, to find which it reads."""
    function = getattr(policy, "decide", policy)
    if not callable(function):
        raise InputError(
            f"it is a {type(policy).__name__}, but a policy is a method's name, an agent, a "
            "stable-baselines3 model or a function"
        )
    contender = Contender(name, "your own function", lambda _: function, is_user_code=True)
    if (instance_failure := _failure_on_instance(function, suite)) is None:
        return contender
    envs = wrapped_envs(suite, wrapping)
    trial = _try_observation(function, envs)
    if trial.action_mode:
        return contender._replace(action_mode=trial.action_mode, wrapping=wrapping)
    per_user: Contender | str = "was not tried, since wrappers are given"
    if suite.make_env().engine.actions.network.n_scores:
        per_user = "was not tried, since part of the action belongs to no user"
    elif not wrapping.wrappers:
        per_user = _from_user_functions([function] * suite.scenario.n_users, name, suite, wrapping)
    if isinstance(per_user, Contender):
        return per_user
    shapes = " or ".join(f"{env.action_space.shape} ({mode})" for mode, env in envs.items())
    raise InputError(
        f"it must map an instance to a decision, an observation to an action of shape {shapes}, or "
        f"one user's observation to its action. Given an instance it {instance_failure}. Given an "
        f"observation it {trial.failure}. Given one user's it {per_user}"
    )


def _from_user_functions(
    functions: list[Decide], name: str, suite: Suite, wrapping: Wrapping
) -> Contender | str:
    """Make a contender from one function for each user.

    If the first function gives no valid action, return a description of its failure instead.
    """
    wrapping = wrapping._replace(per_user=True)
    envs = wrapped_envs(suite, wrapping)
    trial = _try_observation(functions[0], envs, per_user=True)
    if not trial.action_mode:
        return trial.failure

    def decide(rows: np.ndarray) -> list[Any]:
        return [function(row) for function, row in zip(functions, rows, strict=True)]

    label = "your own function, run by each user"
    return Contender(name, label, lambda _: decide, trial.action_mode, wrapping, is_user_code=True)


class _Trial(NamedTuple):
    """The outcome of calling a function on an observation. One of the two fields is set."""

    action_mode: str | None = None
    failure: str = ""  # continues a sentence about the function, as in "raised KeyError(0)"


def _try_observation(function: Decide, envs: dict[str, gym.Env], per_user: bool = False) -> _Trial:
    """Call a function on a validation observation, to find the action mode that it answers in."""
    observation = next(iter(envs.values())).reset(seed=seeds.VALIDATION)[0]
    try:
        result = function(observation[0] if per_user else observation)
        array = np.asarray(result)
    except Exception as error:  # the user's code, on an argument that it may not expect
        return _Trial(failure=f"raised {error!r}")
    # One user's single number may come as a scalar or as an array of length one.
    shapes = [(), (1,)] if per_user and array.size == 1 else [array.shape]
    modes = [mode for mode, env in envs.items() if env.action_space.shape in shapes]
    if not modes or array.dtype.kind not in "biuf":
        return _Trial(failure=_describe_result(result))
    # Where both modes have this shape, as in partial offloading, integers mean discrete.
    # The modes are in alphabetical order, so that one is the last.
    return _Trial(action_mode=modes[-1] if array.dtype.kind in "biu" else modes[0])


def _failure_on_instance(function: Decide, suite: Suite) -> str | None:
    """Call a function on a validation slot. Describe its failure, or return None if it decides."""
    env = suite.make_env()
    env.reset(seed=seeds.VALIDATION)
    try:
        result = function(env.instance)
    except Exception as error:  # the user's code, on an argument that it may not expect
        return f"raised {error!r}"
    try:
        env.action_for(getattr(result, "decision", result))
    except InputError as error:
        return f"{_describe_result(result)} ({error})"
    return None


def _describe_result(result: Any) -> str:
    return f"returned a {type(result).__name__} of shape {np.asarray(result, object).shape}"
