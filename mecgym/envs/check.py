"""`check`: try a problem out, before an agent is trained on its mistakes."""

import numpy as np

from mecgym.envs.check_oracle import check_oracle
from mecgym.envs.own.methods import warn_of_unused
from mecgym.envs.own.slotwise import SlotwiseProblem
from mecgym.envs.problem import BaseProblem
from mecgym.envs.registry import ProblemSource, find_problem
from mecgym.envs.simulator import Simulator
from mecgym.settings.base import BaseScenario, ScenarioSource
from mecgym.support import seeds
from mecgym.support.checks import InputError, warn

EPISODES, SLOTS = 3, 10
USUAL_SIZES = (1e-3, 1e3)  # of a feature that a network learns from without rescaling


def check(problem: ProblemSource, scenario: ScenarioSource = "default") -> None:
    """Register a problem, and play it for a few seconds to find its faults.

    It warns of features that are far from 1 in size, of methods that nothing calls, and of an
    oracle that is slow or that loses to a trivial policy over whole episodes.

    Args:
        problem: The class, its name or its Gymnasium id.
        scenario: The scenario to play, as a preset's name, a file's path or a scenario.

    Raises:
        InputError: For a missing method, a wrong shape, a NaN, a seed that does not repeat, rows of
            a batch that affect each other, an oracle that loses to a trivial policy where slots are
            independent, rewards that are far from 1, or a bound that the oracle passes. With state,
            the bound is checked only if the oracle plays an episode in two seconds.
    """
    kind = find_problem(problem)
    loaded = kind.SCENARIO.load(scenario)
    short = loaded.replace(n_slots=min(loaded.n_slots, SLOTS))
    engine, rows = kind(short, "continuous"), list(range(EPISODES))
    together = _play(engine, short, rows)
    if not np.array_equal(together, _play(engine, short, rows)):
        raise InputError(
            f"{kind.__name__} does not repeat for the same seed: draw only from the given rng, "
            "and keep nothing on self"
        )
    for row in rows:
        alone = _play(engine, short, [row])[0]  # It may end sooner than the whole batch.
        if not np.allclose(together[row, : len(alone)], alone, rtol=1e-5, atol=1e-30):
            raise InputError(
                f"{kind.__name__} gives other observations or costs in a batch than alone: sum "
                "over the users only, as with axis=-1"
            )
    check_oracle(kind(loaded, "continuous"), loaded)
    if isinstance(engine, SlotwiseProblem):
        warn_of_unused(engine.PROBLEM)
    layout, observations = engine.observations, together[..., 1:]
    sizes = np.abs(layout.rows(observations.reshape(-1, observations.shape[-1]))).max(axis=(0, 1))
    for name, size in zip((*layout.features, *layout.network_features), sizes, strict=True):
        if size and not USUAL_SIZES[0] <= size <= USUAL_SIZES[1]:
            warn(f"the feature {name} reaches {size:.3g}: bring it near 1, as with a logarithm")


def _play(problem: BaseProblem, scenario: BaseScenario, rows: list[int]) -> np.ndarray:
    """Each cost of random actions, followed by the next observation, as [episodes, slots, ...]."""
    simulator = Simulator(problem, scenario, len(rows), "local")
    simulator.reset([np.random.default_rng(seeds.VALIDATION + row) for row in rows])
    rngs, steps = [np.random.default_rng(row) for row in rows], []
    while not simulator.finished:
        scores = [rng.uniform(-1, 1, problem.actions.continuous_size) for rng in rngs]
        outcome = simulator.step(problem.actions.check(scores, (len(rows),)))
        steps.append(np.column_stack([outcome.totals["cost"], outcome.observations]))
    return np.stack(steps, axis=1)
