"""Which policies make up each row of an evaluation, and what the row is called."""

import os
from collections import Counter
from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import baselines
from agents.run_folder import SHIPPED
from baselines.registry import refiner_of
from experiments.evaluation.contenders import Contender, make_contender, refined, unfit_contender
from experiments.evaluation.per_user import names_agents
from experiments.evaluation.sources import find_policy, is_agent
from experiments.evaluation.suites import Suite
from experiments.evaluation.wrapping import PolicyKey, Wrapping
from mecgym import InputError
from mecgym.support.checks import warn
from mecgym.support.names import NEW_NAMES


def flatten(policies: Sequence[Any]) -> Iterator[tuple[str | None, Any]]:
    """Each policy, with the name that a dictionary gave it."""
    for item in policies:
        named = isinstance(item, Mapping) and not names_agents(item)
        for name, source in item.items() if named else [(None, item)]:
            for each in source if isinstance(source, list | tuple) else [source]:
                yield name, each


def find_all(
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


def contenders_by_row(
    found: list[tuple[str, Any]],
    suite: Suite,
    best_of: Sequence[int],
    wrappings: dict[PolicyKey, Wrapping],
    tolerant: bool = False,
) -> dict[str, list[Contender]]:
    """The contenders of each row. Runs that differ only in their seed share a row.

    A policy that does not fit the suite is refused at once or, if `tolerant`, when it is played.
    """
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
                try:
                    contender = make_contender(policy, row_name, suite, count, wrapping)
                except InputError as error:
                    if not tolerant:
                        raise
                    contender = unfit_contender(policy, row_name, error)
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


def refined_rows(groups: dict[str, list[Contender]], suite: Suite) -> dict[str, list[Contender]]:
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
