"""Tunes the oracle of Chen and Wang's model, on validation episodes."""

from typing import Any

import numpy as np
from scipy.optimize import minimize

from mecgym.envs.own.records import Drawn
from mecgym.envs.registry import problem_for
from mecgym.published.chen_wang import RULE, ChenWangScenario
from mecgym.support import seeds
from mecgym.support.progress import progress

NAMES = ("size", "by backlog", "by arrivals", "memory", "clearing")
START = (1.0, 0.5, 0.5, 0.8, 1.0)


def measure(quick: bool) -> list[dict[str, Any]]:
    scenario, n_episodes, n_trials = ChenWangScenario(), *((2, 8) if quick else (100, 300))
    engine: Any = problem_for(scenario)
    rngs = (np.random.default_rng(seeds.VALIDATION + episode) for episode in range(n_episodes))
    slots = np.stack([engine.draw_episode(scenario, rng).values for rng in rngs], axis=1)[:-1]

    with progress("tuning", n_trials + 2) as advance:

        def cost_a_slot(rule: Any) -> float:
            advance()
            state, total = engine.first_state(Drawn(slots[0])), 0.0
            for batch in map(Drawn, slots):
                _, slot = next(engine.instances.slots(batch, state, together=True))
                shares = engine.problem.oracle(slot, rule)
                plans = engine.actions.check_action("shares", shares, (n_episodes,))
                total += engine.step_batch(batch, state, plans)["cost"].mean()
            return float(total / len(slots))

        bounds = [(0, 10), (0, 2), (0, 2), (0, 1), (0, 2)]
        options = {"maxfev": n_trials}
        tuned = minimize(cost_a_slot, START, method="Nelder-Mead", bounds=bounds, options=options).x
        return [
            {
                "rule": name,
                **dict(zip(NAMES, map(float, rule), strict=True)),
                "cost a slot": cost_a_slot(rule),
            }
            for name, rule in (("tuned now", tuned), ("as shipped", RULE))
        ]
