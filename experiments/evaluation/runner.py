"""`evaluate`: play every policy on the same slots."""

from collections.abc import Mapping, Sequence
from itertools import islice
from typing import Any

import numpy as np

from baselines.registry import BOUND_TIME_S, baselines_of, usual_methods
from experiments.evaluation.contenders import reads_observations
from experiments.evaluation.results import Evaluation
from experiments.evaluation.row_playing import play_row
from experiments.evaluation.row_policies import contenders_by_row, find_all, flatten, refined_rows
from experiments.evaluation.scores import has_bound
from experiments.evaluation.sources import is_agent, scenario_for
from experiments.evaluation.suites import Suite, choose_suite
from experiments.evaluation.training_env import training_scenarios, warn_of_other_scenario
from experiments.evaluation.wrapping import read_wrappings
from mecgym import InputError
from mecgym.envs.registry import ProblemSource, find_problem
from mecgym.settings.base import ScenarioSource
from mecgym.support.checks import check_count, check_flag, check_list, check_number, warn
from mecgym.support.progress import progress


def evaluate(
    *policies: Any,
    suite: str | None = None,
    env: ProblemSource | None = None,
    scenario: ScenarioSource | None = None,
    n_users: int | None = None,
    episodes: int | None = None,
    slots: int | None = None,
    methods: Sequence[str] | None = None,
    best_of: Sequence[int] | int = 1,
    bound_time_s: float = BOUND_TIME_S,
    trust_pickles: bool = False,
    wrappers: Any = None,
    frame_stack: int | Mapping[str, int] | None = None,
    vec_normalize: Any = None,
    refine: bool = False,
) -> Evaluation:
    """Score `policies`, beside the oracle and the heuristics, on held-out slots.

    A policy is a method's name, shipped weights' name, a run's folder, an agent, a
    stable-baselines3 model, a function of an instance or of an observation, or a dictionary of
    names and such policies. A model or a function may also read one user's observation, and a
    dictionary of `user_0`, `user_1`, … gives each user a function of its own.
    Runs that differ only in their seed are pooled into one row.
    The slots are those of `suite`, by default on the scenario that the first agent trained on.
    A live model that trained on another scenario is scored all the same, with a warning.

    `wrappers` (functions of an environment), `frame_stack` (VecFrameStack's number) and
    `vec_normalize` (a VecNormalize, or its file) put back what a model was trained under. Each is
    one value, or a dictionary by name. A live model brings the last two along.
    `refine` adds a row for each agent, in which a search improves its decisions: `local-search`
    or, with queues, `rollout`.
    """
    sources = list(flatten(policies))
    env = find_problem(env).NAME if env else None
    scenario_given = suite is not None or scenario is not None
    if suite is None:
        scenario = scenario_for([source for _, source in sources], env, scenario)
    chosen = choose_suite(suite, env, scenario, n_users, episodes, slots)
    found = find_all(sources, chosen.env, trust_pickles)
    observing_policies = (
        (name, policy) for name, policy in found if reads_observations(policy, chosen)
    )
    wrappings = read_wrappings(
        observing_policies, wrappers, frame_stack, vec_normalize, trust_pickles
    )

    if methods is None:
        usual = usual_methods(chosen.scenario, chosen.n_episodes)
        methods = [method for method in usual if method not in dict(found)]
    elif isinstance(methods, str):
        methods = [methods]
    listed = [name for name, policy in found if isinstance(policy, str)]
    # A utility's scores are measured from doing nothing.
    needed = ("oracle", "local") if chosen.problem.HAS_UTILITY else ("oracle",)
    extra = dict.fromkeys(name for name in (*needed, *methods) if name not in listed)
    found += find_all([(None, name) for name in extra], chosen.env, trust_pickles)
    counts = [best_of] if isinstance(best_of, int) else check_list("best_of", best_of, 1, 16)
    counts = [check_count("best_of", k, most=4096) for k in counts]
    if max(counts) > 1 and not all(is_agent(p) or isinstance(p, str) for _, p in found):
        warn("best_of is for mecgym's own agents: other models and functions decide once a slot")
    elif max(counts) > 1 and not any(is_agent(policy) for _, policy in found):
        warn("best_of has no effect, since no agent is given")
    groups = contenders_by_row(found, chosen, counts, wrappings)
    if check_flag("refine", refine):
        groups |= refined_rows(groups, chosen)
    resized = [key for key, size in (("n_users", n_users), ("n_slots", slots)) if size is not None]
    for name, policy in found:
        if not is_agent(policy):
            warn_of_other_scenario(name, training_scenarios(policy), chosen.scenario, resized)
        elif not scenario_given:  # the first agent's scenario was taken, and another's may differ
            warn_of_other_scenario(name, _scenarios_of(policy), chosen.scenario, resized)

    check_number("bound_time_s", bound_time_s)
    lower_bounds, proved_share = _lower_bounds(chosen, bound_time_s)
    entries, best_costs = {}, lower_bounds
    # The oracle plays first: where a problem has no bound, its costs pick the others' worst slots.
    for name in sorted(groups, key=lambda name: name != "oracle"):
        entries[name] = play_row(name, groups[name], chosen, best_costs)
        if not has_bound(best_costs):
            best_costs = entries["oracle"].played["cost"][0]
    entries = {name: entries[name] for name in groups}
    evaluation = Evaluation(chosen, entries, lower_bounds, proved_share)
    for name in entries:
        if (evaluation.costs(name) < lower_bounds - 1e-4 * np.abs(lower_bounds)).any():
            fault = "reaches a higher utility" if chosen.problem.HAS_UTILITY else "costs less"
            side = "upper" if chosen.problem.HAS_UTILITY else "lower"
            raise InputError(f"the {side} bound of {chosen.env} is not valid: {name} {fault}")
    return evaluation


def _scenarios_of(agent: Any) -> list[dict[str, Any]]:
    """The scenario that an agent trained on, at each of its numbers of users."""
    record = agent.run.read_record()
    scenario = record.plain_scenario().to_dict()
    return [scenario, *(scenario | {"n_users": size} for size in record.settings.n_users)]


def _lower_bounds(suite: Suite, time_limit_s: float) -> tuple[np.ndarray, float]:
    """Each slot's lower bound, and the share of them that are proved tight."""
    bound, instances = baselines_of(suite.problem).bound, suite.instances()
    # Where actions affect later slots, only a whole episode has a bound.
    slots_per_bound = suite.scenario.n_slots if suite.sequential else 1
    n_bounds = suite.n_episodes * suite.scenario.n_slots // slots_per_bound
    found = []
    with progress("bounding the optimum", n_bounds) as advance:
        while slots := list(islice(instances, slots_per_bound)):
            found.append(bound(slots, time_limit_s))
            advance()
    bounds, proved = zip(*found, strict=True)
    return np.reshape(bounds, (suite.n_episodes, -1)), float(np.mean(proved))
