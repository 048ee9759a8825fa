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
    """Score policies beside the oracle and the baselines, all on the same held-out slots.

    Args:
        *policies: What to score. Runs that differ only in their seed share a row. Each policy is
            one of these.

            - A method's name, the name of shipped weights, a run's folder or an `Agent`.
            - A stable-baselines3 model, or the path of its `.zip`.
            - A function, or "module:function", from an instance to a decision or from an
              observation to an action. It is tried on a spare slot to find out which.
            - A function or a model of one user's observation, which every user then runs. A
              dictionary with the keys `user_0`, `user_1`, … gives each user its own function.
            - A dictionary of rows' names and such policies.
        suite: The named slots to play, such as "crowded-v1". A name without a version means the
            newest. By default slots are drawn the same way from `scenario`. Results are labelled
            "custom" if any argument changes a suite's slots.
        env: The problem, as a short name, a Gymnasium id or its class. It is needed only if no
            suite, scenario or policy tells it, and is then "association" by default.
        scenario: A preset's name, a file or a scenario. By default it is the one that the first
            `Agent` trained on, or else `default`. A model that trained on another is scored all the
            same, with a warning.
        n_users: The number of users, in place of the scenario's.
        episodes: The number of episodes, up to 100,000, in place of the suite's.
        slots: The slots in an episode, in place of the suite's.
        methods: The baselines to run. By default all the quick ones run. The oracle always does,
            and so does `local` in a problem with a utility.
        best_of: With K, an `Agent` keeps the cheapest of K decisions, as in `Agent.decide`. A list
            of up to 16 numbers gives a row for each.
        bound_time_s: The seconds that the bound gets for each slot or, with queues, for each
            episode. With less it is looser, but still valid.
        trust_pickles: Whether to load `.zip` and `.pkl` files, which run code when loaded.
        wrappers: The Gymnasium wrappers that a model was trained under, as a function of an
            environment or a list of them, innermost first. This and the next two arguments may also
            be dictionaries by the rows' names.
        frame_stack: The number of frames, for a model that was trained under `VecFrameStack`. A
            model that still has its environment brings this along.
        vec_normalize: The `VecNormalize` that a model was trained under, its file, or "none" if
            there was none. A model that still has its environment brings this along.
        refine: Whether to add a row for each `Agent`, in which `local-search` or, with queues,
            `rollout` improves its decisions.
        vary: One setting of the scenario and 2 to 100 values to evaluate at, as in
            `{"n_users": [10, 20, 40]}` or "macro.bandwidth_hz=5,10,20 MHz".
        out: A folder to save the results in. With `vary`, the same call then carries on after an
            interruption.
        overwrite: Whether to replace results that are already in `out`.

    Returns:
        An `Evaluation` or, with `vary`, `Curves`.

    Raises:
        InputError: If an argument is bad, a policy does not fit the scenario or lacks a wrapper
            that it trained under, or `out` holds files that may not be overwritten.

    Example:
        >>> import experiments
        >>> results = experiments.evaluate("greedy", methods=["local"], n_users=5, episodes=2)
        >>> [row.method for row in results.rows]
        ['oracle', 'greedy', 'local']
        >>> results["oracle"].score.value
        1.0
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
