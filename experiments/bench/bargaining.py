"""Tuning `bargaining`, on validation slots of `district` under each rule of band sharing."""

from typing import Any

import numpy as np

import baselines
from baselines.association.bargaining import Pace, bargain
from baselines.search import Point, minimise
from experiments.bench.slots import first_slot
from mecgym import Scenario, allocate
from mecgym.model.layout import BAND_SHARING
from mecgym.support import seeds

SLOTS, GENERATIONS = 60, 12
START = Pace(2.0, 20.0, 2.0)


def measure(quick: bool) -> list[dict[str, Any]]:
    """The pace that the search finds, and its mean score."""
    return [_tune(rule, *(1, 1) if quick else (SLOTS, GENERATIONS)) for rule in BAND_SHARING]


def _tune(rule: str, n_slots: int, generations: int) -> dict[str, Any]:
    scenario = Scenario.load("district").replace(band_sharing=rule, n_slots=1)
    rngs = (np.random.default_rng(seeds.VALIDATION + i) for i in range(n_slots))
    slots = [first_slot(scenario, rng) for rng in rngs]
    oracle = np.array([baselines.solve(slot).cost for slot in slots])

    def loss(point: Point) -> float:
        costs = [allocate(slot, bargain(slot, Pace(*point))).cost for slot in slots]
        return 1 - float(np.mean(oracle / costs))

    pace = Pace(*minimise(loss, [START], generations))
    return {"band_sharing": rule, **pace._asdict(), "score": 1 - loss(pace)}
