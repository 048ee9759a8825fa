"""Evaluating one scenario's runs together: checked before training, and done after it."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import baselines
from agents.run_folder import SHIPPED, RunFolder, shipped_names
from experiments.evaluation.curves.playing import refuse_unplayable
from experiments.evaluation.curves.variation import vary_suite
from experiments.evaluation.results import Evaluation
from experiments.evaluation.runner import evaluate
from experiments.sweep.plan import Comparison, Run
from mecgym import InputError
from mecgym.envs.registry import problem_named
from mecgym.support.checks import (
    check_choice,
    check_count,
    check_keys,
    check_list,
    check_number,
    check_text,
)

KEYS = ("episodes", "slots", "n_users", "methods", "best_of", "bound_time_s", "agents", "vary")


def plan_comparison(bare: Comparison, table: Any, shared_n_users: Any, home: Path) -> Comparison:
    """Complete a comparison from the file's [evaluation], its top-level n_users and its folder."""
    given = dict(check_keys("[evaluation]", table, (), KEYS))
    env, scenario, runs = bare.env, bare.options["scenario"], bare.runs
    agents = [_agent_folder(x, home) for x in check_list("agents", given.pop("agents", []), 0, 100)]
    vary, problem = given.pop("vary", None), problem_named(env)
    sizes = _listed(shared_n_users) if shared_n_users else [scenario.n_users]
    options = {"env": env, "scenario": scenario, "n_users": sizes[0]} | given
    comparison = bare._replace(options=options, agents=tuple(agents))
    suites = [comparison.suite]
    if vary is not None:
        fixed = [
            name for key, name in (("n_users", "n_users"), ("slots", "n_slots")) if key in given
        ]
        variation = vary_suite(suites[0], vary, fixed)
        comparison, suites = comparison._replace(variation=variation), variation.suites

    for method in check_list("methods", options.get("methods", []), 0, 100):
        check_choice(f"{env} method", method, baselines.methods(env))
    for count in check_list("best_of", _listed(options.get("best_of", 1)), 1, 16):
        if check_count("best_of", count, most=4096) > 1 and problem.SEQUENTIAL:
            raise InputError(f"best_of must be 1 for {env}, where a decision affects later slots")
        if count > 1 and any(run.settings.algorithm == "dqn" for run in runs):
            raise InputError("best_of must be 1 with dqn, which has no distribution to sample")
    if "bound_time_s" in options:
        check_number("bound_time_s", options["bound_time_s"])
    if agents:
        refuse_unplayable(suites, comparison.lineup([], Path()))
    if len(played := {suite.scenario.n_users for suite in suites}) == 1:  # or else it leaves gaps
        _refuse_other_sizes(comparison, played.pop())
    return comparison


def _refuse_other_sizes(comparison: Comparison, n_users: int) -> None:
    for run in comparison.runs:
        trained = (run.settings.n_users or (run.scenario["n_users"],))[0]
        if run.settings.policy == "mlp" and trained != n_users:
            raise InputError(
                f"n_users is {n_users} on {run.scenario_name}, but {run.algorithm_name} trains the "
                f"mlp policy on {trained} users, and that serves no other number"
            )


def _agent_folder(source: Any, home: Path) -> Path:
    """Shipped weights or a run's folder. A sweep file names no code."""
    if check_text("each of agents", source) in shipped_names():
        return SHIPPED / str(source)
    folder = home / str(source).replace("\\", "/")
    if not (source.isprintable() and RunFolder(folder).record_file.is_file()):
        check_choice("shipped agent or run's folder", source, shipped_names())
    return folder


def compare(comparison: Comparison, finished: Sequence[Run], out: Path) -> Evaluation:
    """Evaluate the finished runs, with each algorithm's seeds in one row, and save the reports."""
    pools: dict[str, list[Path]] = {}
    for run in finished:
        pools.setdefault(run.algorithm_name, []).append(out / run.name)
    evaluation = evaluate(pools, *comparison.agents, **comparison.options)
    evaluation.save(comparison.report_folder(out), overwrite=True)
    return evaluation


def _listed(value: Any) -> list[Any]:
    return value if isinstance(value, list) else [value]
