"""`evaluate`: play every policy on the same slots."""

import os
from collections import Counter
from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import replace
from itertools import islice
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

import baselines
from agents.run_folder import SHIPPED
from baselines.registry import BOUND_TIME_S, baselines_of, refiner_of, usual_methods
from baselines.scores import ratio
from experiments.evaluation.contenders import Contender, make_contender, reads_observations, refined
from experiments.evaluation.per_user import names_agents
from experiments.evaluation.player import Player
from experiments.evaluation.results import Evaluation
from experiments.evaluation.scores import Entry, WorstSlot, has_bound
from experiments.evaluation.sources import find_policy, is_agent, scenario_for
from experiments.evaluation.suites import Suite, choose_suite
from experiments.evaluation.training_env import training_scenarios, warn_of_other_scenario
from experiments.evaluation.wrapping import PolicyKey, Wrapping, read_wrappings
from mecgym import InputError
from mecgym.envs.registry import ProblemSource, find_problem
from mecgym.model.layout import record_type
from mecgym.settings.base import ScenarioSource
from mecgym.support import seeds
from mecgym.support.checks import check_count, check_flag, check_list, check_number, warn
from mecgym.support.names import NEW_NAMES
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
    sources = list(_flatten(policies))
    env = find_problem(env).NAME if env else None
    scenario_given = suite is not None or scenario is not None
    if suite is None:
        scenario = scenario_for([source for _, source in sources], env, scenario)
    chosen = choose_suite(suite, env, scenario, n_users, episodes, slots)
    found = _find_all(sources, chosen.env, trust_pickles)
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
    found += _find_all([(None, name) for name in extra], chosen.env, trust_pickles)
    counts = [best_of] if isinstance(best_of, int) else check_list("best_of", best_of, 1, 16)
    counts = [check_count("best_of", k, most=4096) for k in counts]
    if max(counts) > 1 and not all(is_agent(p) or isinstance(p, str) for _, p in found):
        warn("best_of is for mecgym's own agents: other models and functions decide once a slot")
    elif max(counts) > 1 and not any(is_agent(policy) for _, policy in found):
        warn("best_of has no effect, since no agent is given")
    groups = _contenders_by_row(found, chosen, counts, wrappings)
    if check_flag("refine", refine):
        groups |= _refined_rows(groups, chosen)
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
        entries[name] = _play_row(name, groups[name], chosen, best_costs)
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


def _flatten(policies: Sequence[Any]) -> Iterator[tuple[str | None, Any]]:
    """Each policy, with the name that a dictionary gave it."""
    for item in policies:
        named = isinstance(item, Mapping) and not names_agents(item)
        for name, source in item.items() if named else [(None, item)]:
            for each in source if isinstance(source, list | tuple) else [source]:
                yield name, each


def _find_all(
    sources: Sequence[tuple[str | None, Any]], env: str, trust_pickles: bool
) -> list[tuple[str, Any]]:
    """Each policy with the name of its row."""
    found = []
    file_name_counts = Counter(
        Path(each).name for _, each in sources if isinstance(each, str | os.PathLike)
    )
    for given_name, source in sources:
        policy = find_policy(source, env, trust_pickles)
        name = _name_of(source, policy) if given_name is None else str(given_name)
        if given_name is None and name.lower().endswith(".zip") and file_name_counts[name] > 1:
            name = os.fspath(source)  # EvalCallback calls them all best_model.zip
        # A user's policy keeps a name that only a later release has given to a method.
        clashes_with_method = (
            name in baselines.methods(env) and policy != name and name not in NEW_NAMES
        )
        found.append((f"your {name}" if clashes_with_method else name, policy))
    return found


def _name_of(source: Any, policy: Any) -> str:
    if is_agent(policy):
        folder = policy.run.path
        return f"shipped {folder.name}" if folder.parent == SHIPPED else str(folder.resolve().name)
    if isinstance(source, str | os.PathLike):
        return Path(source).name
    return str(getattr(policy, "__name__", type(policy).__name__))


def _scenarios_of(agent: Any) -> list[dict[str, Any]]:
    """The scenario that an agent trained on, at each of its numbers of users."""
    record = agent.run.read_record()
    scenario = record.plain_scenario().to_dict()
    return [scenario, *(scenario | {"n_users": size} for size in record.settings.n_users)]


def _contenders_by_row(
    found: list[tuple[str, Any]],
    suite: Suite,
    best_of: Sequence[int],
    wrappings: dict[PolicyKey, Wrapping],
) -> dict[str, list[Contender]]:
    """The contenders of each row. Runs that differ only in their seed share a row."""
    groups: dict[str, list[Contender]] = {}
    for pool in _pool_seeds(found):
        pool_name = _common_name([name for name, _ in pool])
        counts = dict.fromkeys(best_of) if is_agent(pool[0][1]) else [1]
        for count in counts:
            wanted = pool_name if count == 1 else f"{pool_name}, best of {count}"
            row_name = _unused_name(wanted, groups)
            groups[row_name] = []
            for name, policy in pool:
                wrapping = wrappings.get((name, id(policy)))
                contender = make_contender(policy, row_name, suite, count, wrapping)
                if contender.agent is not None:
                    contender = contender._replace(agent_name=row_name if count == 1 else pool_name)
                groups[row_name].append(contender)
    return groups


def _pool_seeds(found: list[tuple[str, Any]]) -> list[list[tuple[str, Any]]]:
    """Group the runs that differ only in their seed. Any other policy is a group of one."""
    pools: list[list[tuple[str, Any]]] = []
    for name, policy in found:
        for pool in pools:
            if all(_differ_only_in_seed(policy, other) for _, other in pool):
                pool.append((name, policy))
                break
        else:
            pools.append([(name, policy)])
    return pools


def _common_name(names: list[str]) -> str:
    """One name for several runs, such as "ppo" for "ppo-seed0" and "ppo-seed1"."""
    if len(set(names)) == 1:
        return names[0]
    prefix = os.path.commonprefix(names)  # noqa: RUF071 (they are not paths)
    return prefix.rstrip("0123456789").removesuffix("seed").rstrip("-_ ") or names[0]


def _unused_name(wanted: str, taken: Collection[str]) -> str:
    """The first of "wanted", "wanted (2)" and so on that is not taken."""
    name, number = wanted, 1
    while name in taken:
        number += 1
        name = f"{wanted} ({number})"
    return name


def _refined_rows(groups: dict[str, list[Contender]], suite: Suite) -> dict[str, list[Contender]]:
    """For each row of agents, a further row in which a search improves their decisions."""
    if (method := refiner_of(suite.problem)) is None:
        raise InputError(f"refine needs a search to improve decisions, and {suite.env} has none")
    rows = [
        [refined(each, method, suite) for each in row] for row in groups.values() if row[0].agent
    ]
    if not rows:
        warn("refine has no effect, since no mecgym agent is given")
    return {row[0].name: row for row in rows}


def _differ_only_in_seed(first: Any, second: Any) -> bool:
    if not (is_agent(first) and is_agent(second)):
        return False
    a, b = first.run.read_record(), second.run.read_record()
    reseeded = replace(a.settings, seed=b.settings.seed)
    return bool(a.settings.seed != b.settings.seed and a._replace(settings=reseeded) == b)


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


class _Run(NamedTuple):
    """One contender's results on the whole suite."""

    played: np.ndarray  # [episodes, slots] records of the cost, the measures and the time
    worst: WorstSlot | None  # None where actions affect later slots
    task_logs: list[np.ndarray]  # one for each episode, if the problem logs tasks
    lengths: np.ndarray  # [episodes] the slots that each lasted
    user_means: dict[str, np.ndarray]  # [episodes, users] of each measure that has a limit


def _play_row(name: str, group: list[Contender], suite: Suite, best_costs: np.ndarray) -> Entry:
    """Play each training seed of a row, and join their results."""
    runs = [_play_run(contender, suite, best_costs) for contender in group]
    worst_run = min(runs, key=lambda run: _closeness(suite, best_costs, run.played["cost"]).min())
    task_logs = [log for run in runs for log in run.task_logs]
    return Entry(
        name=name,
        label=group[0].label,
        played=np.stack([run.played for run in runs]),
        curves=[each.agent.run.read_curve() for each in group if each.agent is not None],
        worst=worst_run.worst,
        tasks=np.concatenate(task_logs) if task_logs else None,
        agent_name=group[0].agent_name,
        lengths=np.stack([run.lengths for run in runs]) if suite.problem.ENDS_EARLY else None,
        user_means={
            name: np.stack([run.user_means[name] for run in runs]) for name in runs[0].user_means
        },
    )


def _closeness(suite: Suite, best_costs: np.ndarray, costs: np.ndarray) -> np.ndarray:
    """What ranks slots from the worst played to the best."""
    return best_costs - costs if suite.problem.HAS_UTILITY else ratio(best_costs, costs)


def _play_run(contender: Contender, suite: Suite, best_costs: np.ndarray) -> _Run:
    """Play every episode. The worst slot is the one that is furthest from `best_costs`."""
    player = Player(contender, suite)
    names = ("cost", *suite.problem.MEASURES, "decision_s")
    played = np.zeros((suite.n_episodes, suite.scenario.n_slots), record_type(*names))
    worst, lowest_optimality, task_logs = None, np.inf, []
    lengths, user_sums = np.zeros(suite.n_episodes, np.int64), {}
    # Play one slot first, so that compiling and loading do not count as decision time.
    next(player.episode(seeds.VALIDATION))
    with progress(contender.name, played.size) as advance:
        for episode, seed in enumerate(suite.seeds):
            for slot, step in enumerate(player.episode(seed)):
                measured = step.info | {"decision_s": step.seconds}
                played[episode, slot] = tuple(measured[name] for name in names)
                lengths[episode] += 1
                for name, values in player.env.user_measures.items():
                    if name not in user_sums:
                        user_sums[name] = np.zeros((suite.n_episodes, len(values)))
                    user_sums[name][episode] += values
                if not suite.sequential:
                    optimality = float(
                        _closeness(suite, best_costs[episode, slot], step.info["cost"])
                    )
                    if optimality < lowest_optimality:
                        lowest_optimality = optimality
                        decision = player.env.decision_for(step.action)
                        worst = WorstSlot(episode, slot, step.instance, decision)
                advance()
            if suite.problem.LOGS_TASKS:
                task_logs.append(player.env.task_log())
    user_means = {name: sums / lengths[:, np.newaxis] for name, sums in user_sums.items()}
    return _Run(played, worst, task_logs, lengths, user_means)
