"""The figures that a row of results has beside its scores, from the problem's measures."""

from collections.abc import Mapping

import numpy as np

from experiments.evaluation.suites import Suite

# A row has fields of its own for these, unless the problem declares how to report them.
IN_EVERY_ROW = ("cost", "latency_s", "energy_j", "decision_s")
HIGHEST, OVER_LIMIT = "{}_highest_user", "{}_over_limit"


def measure_figures(
    suite: Suite,
    means: Mapping[str, float],
    slots_an_episode: float,
    user_means: Mapping[str, np.ndarray],
) -> dict[str, float]:
    """Each measure's figure, from its mean over the slots that were played."""
    problem = suite.problem
    figures: dict[str, float] = {}
    slots_summed = slots_an_episode if suite.sequential else 1
    if problem.ENDS_EARLY:
        name = objective_name(suite)
        figures |= {f"episode_{name}": slots_summed * means[name], "slots": slots_an_episode}
    for name in problem.MEASURES:
        rule = problem.MEASURE_RULES.get(name)
        if rule or name not in IN_EVERY_ROW:
            averaged = (rule and rule.over == "mean") or name == objective_name(suite)
            figures[name] = means[name] * (1 if averaged else slots_summed)
        if name in user_means:
            figures[HIGHEST.format(name)] = float(user_means[name].max(axis=-1).mean())
            exceeds = user_means[name] > limit_of(suite, name)
            figures[OVER_LIMIT.format(name)] = float(exceeds.mean())
    return figures


def objective_name(suite: Suite) -> str:
    return "utility" if suite.problem.HAS_UTILITY else "cost"


def limit_of(suite: Suite, name: str) -> np.ndarray:
    """The limit on a measure: one number, or one for each user."""
    limit = suite.problem.MEASURE_RULES[name].limit
    return np.asarray(getattr(suite.scenario, limit) if isinstance(limit, str) else limit)


def task_figures(played: np.ndarray, tasks: np.ndarray) -> dict[str, float]:
    """Means and a percentile over tasks. A dropped task's delay is its deadline."""
    if not len(tasks):
        return dict.fromkeys(("cost_per_task", "drop_rate", "mean_delay_s", "p95_delay_s"), 0.0)
    return {
        "cost_per_task": float(played["cost"].sum() / len(tasks)),
        "drop_rate": float(tasks["dropped"].mean()),
        "mean_delay_s": float(tasks["delay_s"].mean()),
        "p95_delay_s": float(np.percentile(tasks["delay_s"], 95, method="inverted_cdf")),
    }
