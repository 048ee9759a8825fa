"""`evaluate`: play every policy on the same slots."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from baselines.registry import BOUND_TIME_S
from experiments.evaluation.curves.playing import play_curves, refuse_unplayable
from experiments.evaluation.curves.results import Curves
from experiments.evaluation.curves.variation import vary_suite
from experiments.evaluation.lineup import Lineup, find_lineup
from experiments.evaluation.results import Evaluation
from experiments.evaluation.row_policies import flatten
from experiments.evaluation.sources import is_agent, scenario_for
from experiments.evaluation.suite_playing import play_suite
from experiments.evaluation.suites import Suite, choose_suite
from experiments.evaluation.training_env import training_scenarios, warn_of_other_scenario
from mecgym.envs.registry import ProblemSource, find_problem
from mecgym.settings.base import ScenarioSource
from mecgym.support.files import PathLike, refuse_existing, refuse_file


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
    vary: str | Mapping[str, Any] | None = None,
    out: PathLike | None = None,
    overwrite: bool = False,
) -> Evaluation | Any:  # With Curves for Any, type checkers would refuse released programs.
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

    `vary` evaluates at several values of one scenario setting, as in {"n_users": [10, 20, 40]} or
    "macro.bandwidth_hz=5,10,20 MHz". `out` saves the results in a folder, where they replace
    others only with `overwrite`. With both, the same call carries on after an interruption.

    Returns:
        An `Evaluation` or, with `vary`, `Curves`.
    """
    folder = None if out is None else Path(out)
    sources = list(flatten(policies))
    env = find_problem(env).NAME if env else None
    scenario_given = suite is not None or scenario is not None
    if suite is None:
        scenario = scenario_for([source for _, source in sources], env, scenario)
    chosen = choose_suite(suite, env, scenario, n_users, episodes, slots)
    lineup = find_lineup(
        sources,
        chosen,
        methods=methods,
        best_of=best_of,
        refine=refine,
        bound_time_s=bound_time_s,
        trust_pickles=trust_pickles,
        wrapping_options=(wrappers, frame_stack, vec_normalize),
    )
    resized = [key for key, size in (("n_users", n_users), ("n_slots", slots)) if size is not None]
    if vary is not None:
        variation = vary_suite(chosen, vary, resized)
        refuse_unplayable(variation.suites, lineup)
        _warn_of_training(lineup, chosen, scenario_given, [*resized, variation.setting])
        lineups = [lineup] * len(variation.suites)
        return Curves(play_curves(chosen, variation, lineups, folder, overwrite))

    if folder:
        refuse_file(folder)
        refuse_existing(folder, overwrite)
    _warn_of_training(lineup, chosen, scenario_given, resized)
    evaluation = play_suite(chosen, lineup)
    if folder:
        evaluation.save(folder, overwrite)
    return evaluation


def _warn_of_training(lineup: Lineup, suite: Suite, scenario_given: bool, asked: list[str]) -> None:
    """Warn of policies that trained on another scenario, apart from the settings `asked` for."""
    for name, policy in lineup.policies:
        if not is_agent(policy):
            warn_of_other_scenario(name, training_scenarios(policy), suite.scenario, asked)
        elif not scenario_given:  # the first agent's scenario was taken, and another's may differ
            warn_of_other_scenario(name, _scenarios_of(policy), suite.scenario, asked)


def _scenarios_of(agent: Any) -> list[dict[str, Any]]:
    """The scenario that an agent trained on, at each of its numbers of users."""
    record = agent.run.read_record()
    scenario = record.plain_scenario().to_dict()
    return [scenario, *(scenario | {"n_users": size} for size in record.settings.n_users)]
