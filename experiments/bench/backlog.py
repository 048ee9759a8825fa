"""Tuning the queueing problem's `backlog-aware` rule, on validation episodes of each preset."""

from typing import Any

import numpy as np
from scipy.optimize import differential_evolution

from baselines.queueing.heuristics import Charges, choose
from mecgym import QueueingScenario
from mecgym.queueing.actions import plans_of
from mecgym.queueing.layout import QueueingSlots
from mecgym.queueing.problem import Queueing
from mecgym.support import seeds
from mecgym.support.progress import progress

EPISODES, GENERATIONS = 64, 25
LIMITS = Charges(4.0, 3.0, 5.0, 3.0, 2.0)


def measure(quick: bool) -> list[dict[str, Any]]:
    """The charges that differential evolution finds, and the cost with and without them."""
    rows = []
    with progress("tuning", len(QueueingScenario.PRESETS)) as advance:
        for preset in QueueingScenario.PRESETS:
            scenario = QueueingScenario.load(preset).replace(**{"n_slots": 5} if quick else {})
            episodes = _Episodes(scenario, 1 if quick else EPISODES)
            found = differential_evolution(
                episodes.cost_a_task,
                [(0, most) for most in LIMITS],
                maxiter=1 if quick else GENERATIONS,
                popsize=4,
                tol=0,
                polish=False,
                seed=0,
            )
            charges = Charges(*found.x.round(2).tolist())
            costs = {"without": episodes.cost_a_task(np.zeros(len(LIMITS)))}
            costs["cost a task"] = episodes.cost_a_task(np.array(charges))
            rows.append({"preset": preset, **charges._asdict(), **costs})
            advance()
    return rows


class _Episodes:
    """Drawn once, and played on their arrays: instances would take ten times as long."""

    def __init__(self, scenario: QueueingScenario, count: int) -> None:
        self._problem = Queueing(scenario)
        rngs = (np.random.default_rng(seeds.VALIDATION + episode) for episode in range(count))
        drawn = zip(*(self._problem.draw_episode(scenario, rng) for rng in rngs), strict=True)
        arrays = [np.stack(each, axis=1)[:-1] for each in drawn]
        self._slots = [QueueingSlots(*slot) for slot in zip(*arrays, strict=True)]

    def cost_a_task(self, charges: np.ndarray) -> float:
        state, own = self._problem.first_state(self._slots[0]), Charges(*charges.tolist())
        totals = np.array(
            [
                self._problem.step_batch(batch, state, plans_of(choose(batch, state, own, True)))
                for batch in self._slots
            ]
        )
        return float(totals["cost"].sum() / (totals["finished"] + totals["dropped"]).sum())
