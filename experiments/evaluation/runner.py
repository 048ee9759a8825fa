"""`evaluate`: play every policy on the same slots."""

import os
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from itertools import islice
from pathlib import Path
from typing import Any

import numpy as np

import baselines
from agents.run_folder import SHIPPED
from baselines.registry import BOUND_TIME_S, NAMES_OF_0_2, baselines_of, refiner_of, usual_methods
from experiments.evaluation.contenders import Contender, make_contender, reads_observations, refined
from experiments.evaluation.per_user import names_agents
from experiments.evaluation.player import Player
from experiments.evaluation.results import Evaluation
from experiments.evaluation.scores import Entry, WorstSlot, ratio
from experiments.evaluation.sources import find_policy, is_agent, scenario_for
from experiments.evaluation.suites import Suite, choose_suite
from experiments.evaluation.training_env import training_scenarios, warn_of_other_scenario
from experiments.evaluation.wrapping import Wrapping, read_wrappings
from mecgym import InputError
from mecgym.envs.registry import ProblemSource, find_problem
from mecgym.model.layout import record_type
from mecgym.settings.base import ScenarioSource
from mecgym.support import seeds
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
    sources, env = list(_flatten(policies)), find_problem(env).NAME if env else None
    scenario_given = suite is not None or scenario is not None
    if suite is None:
        scenario = scenario_for([source for _, source in sources], env, scenario)
    chosen = choose_suite(suite, env, scenario, n_users, episodes, slots)
    found = _find_all(sources, chosen.env, trust_pickles)
    observers = ((name, policy) for name, policy in found if reads_observations(policy, chosen))
    wrappings = read_wrappings(observers, wrappers, frame_stack, vec_normalize, trust_pickles)

    if methods is None:
        usual = usual_methods(chosen.scenario, chosen.n_episodes)
        methods = [method for method in usual if method not in dict(found)]
    elif isinstance(methods, str):
        methods = [methods]
    listed = [name for name, policy in found if isinstance(policy, str)]
    extra = dict.fromkeys(name for name in ("oracle", *methods) if name not in listed)
    found += _find_all([(None, name) for name in extra], chosen.env, trust_pickles)
    counts = [best_of] if isinstance(best_of, int) else check_list("best_of", best_of, 1, 16)
    counts = [check_count("best_of", k, most=4096) for k in counts]
    if max(counts) > 1 and not all(is_agent(p) or isinstance(p, str) for _, p in found):
        warn("best_of is for mecgym's own agents: other models and functions decide once a slot")
    elif max(counts) > 1 and not any(is_agent(policy) for _, policy in found):
        warn("best_of has no effect, since no agent is given")
    groups = _group(found, chosen, counts, wrappings)
    if check_flag("refine", refine):
        groups |= _refined(groups, chosen)
    resized = [key for key, size in (("n_users", n_users), ("n_slots", slots)) if size is not None]
    for name, policy in found:
        if not is_agent(policy):
            warn_of_other_scenario(name, training_scenarios(policy), chosen.scenario, resized)
        elif not scenario_given:  # the first agent's scenario was taken, and another's may differ
            warn_of_other_scenario(name, _scenarios_of(policy), chosen.scenario, resized)

    check_number("bound_time_s", bound_time_s)
    lower_bounds, proved_share = _certify(chosen, bound_time_s)
    entries, best_costs = {}, lower_bounds
    for name in sorted(groups, key=lambda name: name != "oracle"):
        entries[name] = _enter(name, groups[name], chosen, best_costs)
        if not best_costs.any():  # without a bound, a worst slot is judged by the oracle
            best_costs = entries["oracle"].played["cost"][0]
    entries = {name: entries[name] for name in groups}
    evaluation = Evaluation(chosen, entries, lower_bounds, proved_share)
    for name in entries:
        if (evaluation.costs(name) < lower_bounds * (1 - 1e-4)).any():
            raise InputError(f"the lower bound of {chosen.env} is not valid: {name} costs less")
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
    files = Counter(Path(each).name for _, each in sources if isinstance(each, str | os.PathLike))
    for given, source in sources:
        policy = find_policy(source, env, trust_pickles)
        name = _name_of(source, policy) if given is None else str(given)
        if given is None and name.lower().endswith(".zip") and files[name] > 1:
            name = os.fspath(source)  # EvalCallback calls them all best_model.zip
        borrowed = name in baselines.methods(env) and policy != name and name not in NAMES_OF_0_2
        found.append((f"your {name}" if borrowed else name, policy))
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


def _group(
    found: list[tuple[str, Any]],
    suite: Suite,
    best_of: Sequence[int],
    wrappings: dict[tuple[str, int], Wrapping],
) -> dict[str, list[Contender]]:
    """The contenders of each row. Runs of one recipe with different seeds share a row."""
    pools: list[list[tuple[str, Any]]] = []
    for name, policy in found:
        pool = next((pool for pool in pools if all(_same_recipe(policy, p) for _, p in pool)), None)
        if pool is None:
            pools.append(pool := [])
        pool.append((name, policy))
    groups: dict[str, list[Contender]] = {}
    for pool in pools:
        names = [name for name, _ in pool]
        stem = os.path.commonprefix(names)  # noqa: RUF071 (they are not paths)
        if len(set(names)) > 1:
            stem = stem.rstrip("0123456789").removesuffix("seed").rstrip("-_ ") or names[0]
        for count in dict.fromkeys(best_of) if is_agent(pool[0][1]) else [1]:
            name = wanted = stem if count == 1 else f"{stem}, best of {count}"
            for number in range(2, len(groups) + 2):
                name = f"{wanted} ({number})" if name in groups else name
            groups[name] = [
                make_contender(policy, name, suite, count, wrappings.get((own, id(policy))))
                for own, policy in pool
            ]
    return groups


def _refined(groups: dict[str, list[Contender]], suite: Suite) -> dict[str, list[Contender]]:
    """A further row for each row of agents."""
    if (method := refiner_of(suite.problem)) is None:
        raise InputError(f"refine needs a search that takes a start, and {suite.env} has none")
    rows = [
        [refined(each, method, suite) for each in row] for row in groups.values() if row[0].agent
    ]
    if not rows:
        warn("refine has no effect, since no mecgym agent is given")
    return {row[0].name: row for row in rows}


def _same_recipe(first: Any, second: Any) -> bool:
    if not (is_agent(first) and is_agent(second)):
        return False
    a, b = first.run.read_record(), second.run.read_record()
    reseeded = replace(a.settings, seed=b.settings.seed)
    return bool(a.settings.seed != b.settings.seed and a._replace(settings=reseeded) == b)


def _certify(suite: Suite, time_limit_s: float) -> tuple[np.ndarray, float]:
    """Each slot's lower bound, and the share of them that are proved tight."""
    bound, instances, found = baselines_of(suite.problem).bound, suite.instances(), []
    span = suite.scenario.n_slots if suite.sequential else 1  # slots that are scored together
    with progress(
        "bounding the optimum", suite.n_episodes * suite.scenario.n_slots // span
    ) as advance:
        while slots := list(islice(instances, span)):
            found.append(bound(slots, time_limit_s))
            advance()
    bounds, proved = zip(*found, strict=True)
    return np.reshape(bounds, (suite.n_episodes, -1)), float(np.mean(proved))


def _enter(name: str, group: list[Contender], suite: Suite, lower_bounds: np.ndarray) -> Entry:
    runs = [_play(contender, suite, lower_bounds) for contender in group]
    curves = [each.agent.run.read_curve() for each in group if each.agent is not None]
    worst = min(runs, key=lambda run: ratio(lower_bounds, run[0]["cost"]).min())[1]
    tasks = (
        np.concatenate([log for run in runs for log in run[2]])
        if suite.problem.LOGS_TASKS
        else None
    )
    return Entry(name, group[0].label, np.stack([run[0] for run in runs]), curves, worst, tasks)


def _play(
    contender: Contender, suite: Suite, lower_bounds: np.ndarray
) -> tuple[np.ndarray, WorstSlot | None, list[np.ndarray]]:
    """What each slot [episodes, slots] came to, the worst if it stands alone, and any task logs."""
    player, names = Player(contender, suite), ("cost", *suite.problem.MEASURES, "decision_s")
    played = np.zeros((suite.n_episodes, suite.scenario.n_slots), record_type(*names))
    worst, least, logs = None, np.inf, []
    next(player.episode(seeds.VALIDATION))  # compiles and loads, off the clock
    with progress(contender.name, played.size) as advance:
        for episode, seed in enumerate(suite.seeds):
            for slot, step in enumerate(player.episode(seed)):
                measured = step.info | {"decision_s": step.seconds}
                played[episode, slot] = tuple(measured[name] for name in names)
                if not suite.sequential:
                    own = float(ratio(lower_bounds[episode, slot], step.info["cost"]))
                    if own < least:
                        least, decision = own, player.env.decision_for(step.action)
                        worst = WorstSlot(episode, slot, step.instance, decision)
                advance()
            if suite.problem.LOGS_TASKS:
                logs.append(player.env.task_log())
    return played, worst, logs
