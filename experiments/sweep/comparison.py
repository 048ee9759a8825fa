"""Evaluating one scenario's runs together: checked before training, and done after it."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import baselines
from experiments.evaluation.results import Evaluation
from experiments.evaluation.runner import evaluate
from experiments.evaluation.suites import choose_suite
from experiments.sweep.plan import Comparison, Run
from mecgym import InputError
from mecgym.envs.registry import problem_named
from mecgym.settings.base import BaseScenario
from mecgym.support.checks import check_choice, check_count, check_keys, check_list, check_number

KEYS = ("episodes", "slots", "n_users", "methods", "best_of", "bound_time_s")


def plan_comparison(runs: list[Run], table: Any, shared_n_users: Any) -> Comparison:
    """How `runs` will be evaluated, given the file's [evaluation] and top-level n_users."""
    options = dict(check_keys("[evaluation]", table, (), KEYS))
    env, scenario_name = runs[0].settings.env, runs[0].scenario_name
    problem = problem_named(env)
    scenario = problem.SCENARIO.from_dict(runs[0].scenario)
    sizes = _listed(shared_n_users) if shared_n_users else [scenario.n_users]
    options = {"env": env, "scenario": scenario, "n_users": sizes[0]} | options
    n_users = played_scenario(options).n_users

    for method in check_list("methods", options.get("methods", []), 0, 100):
        check_choice(f"{env} method", method, baselines.methods(env))
    for count in check_list("best_of", _listed(options.get("best_of", 1)), 1, 16):
        if check_count("best_of", count, most=4096) > 1 and problem.SEQUENTIAL:
            raise InputError(f"best_of must be 1 for {env}, where a decision affects later slots")
        if count > 1 and any(run.settings.algorithm == "dqn" for run in runs):
            raise InputError("best_of must be 1 with dqn, which has no distribution to sample")
    if "bound_time_s" in options:
        check_number("bound_time_s", options["bound_time_s"])
    for run in runs:
        trained = (run.settings.n_users or (scenario.n_users,))[0]
        if run.settings.policy == "mlp" and trained != n_users:
            raise InputError(
                f"n_users is {n_users} on {scenario_name}, but {run.algorithm_name} trains the mlp "
                f"policy on {trained} users, and that serves no other number"
            )
    return Comparison(env, scenario_name, runs, options)


def played_scenario(options: dict[str, Any]) -> BaseScenario:
    """The scenario that a comparison's `options` score its runs on."""
    keys = ("env", "scenario", "n_users", "episodes", "slots")
    return choose_suite(**{key: options.get(key) for key in keys}).scenario


def compare(comparison: Comparison, finished: Sequence[Run], out: Path) -> Evaluation:
    """Evaluate the finished runs, with each algorithm's seeds in one row, and save the reports."""
    pools: dict[str, list[Path]] = {}
    for run in finished:
        pools.setdefault(run.algorithm_name, []).append(out / run.name)
    evaluation = evaluate(pools, **comparison.options)
    evaluation.save(comparison.report_folder(out), overwrite=True)
    return evaluation


def _listed(value: Any) -> list[Any]:
    return value if isinstance(value, list) else [value]
