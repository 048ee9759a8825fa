"""What a reader of a table must also know: a weak oracle, a broken limit, a missing rival."""

import math
from collections.abc import Iterator

import numpy as np

from baselines.registry import too_slow, with_role
from experiments.evaluation.columns import title_of
from experiments.evaluation.measures import OVER_LIMIT, limit_of
from experiments.evaluation.scores import Scores
from mecgym.envs.check_oracle import weak_oracle_message


def table_notes(evaluation: Scores) -> list[str]:
    """All the notes, as sentences."""
    return [*warnings_about(evaluation), *_slow_methods(evaluation)]


def warnings_about(evaluation: Scores) -> list[str]:
    """The notes without which the numbers would mislead."""
    return [*_weak_oracle(evaluation), *_broken_limits(evaluation)]


def _weak_oracle(evaluation: Scores) -> Iterator[str]:
    problem = evaluation.suite.problem
    names = [
        name for name in ("oracle", *with_role(problem, "trivial")) if name in evaluation.entries
    ]
    costs = {name: float(evaluation.costs(name).mean()) for name in names}
    if message := weak_oracle_message(problem, costs, "an episode"):
        yield f"Warning: {message}"
    elif math.isnan(evaluation["oracle"].score.value):
        yield "Warning: there are no scores, since the oracle is no better than local."


def _broken_limits(evaluation: Scores) -> Iterator[str]:
    for name, rule in evaluation.suite.problem.MEASURE_RULES.items():
        if rule.limit is None:
            continue
        limit, excesses = limit_of(evaluation.suite, name), []
        for row in evaluation.rows:
            if share := row.figures[OVER_LIMIT.format(name)]:
                most = np.max((evaluation.entries[row.method].user_means or {})[name] - limit)
                amount = f"{most:.2g} {rule.unit}".strip()
                excesses.append(f"{row.method} for {share:.0%} of users, by up to {amount}")
        stated = f" of {limit.item():g} {rule.unit}".rstrip() if limit.size == 1 else ""
        verdict = f"is exceeded by {'; '.join(excesses)}" if excesses else "is kept by all"
        yield f"{title_of(name, rule.unit)}: the limit{stated} on each user's mean {verdict}."


def _slow_methods(evaluation: Scores) -> Iterator[str]:
    """How to ask for the methods that were left out because they are slow on these episodes."""
    for name, seconds in too_slow(evaluation.suite.scenario, evaluation.suite.n_episodes).items():
        if name not in evaluation.entries:
            yield (
                f"{name} is a strong rival, but would take about {math.ceil(seconds / 60)} min "
                f"here: ask for it with --methods {name}, or with methods= in Python."
            )
