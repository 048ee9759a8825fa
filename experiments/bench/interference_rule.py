"""Tuning the interference problem's `bargaining`, on validation slots of both presets."""

from typing import Any

import numpy as np

import baselines
from baselines.interference.bargaining import Pace, bargain
from baselines.search import Point, minimise
from experiments.evaluation.suites import choose_suite
from mecgym import allocate
from mecgym.interference.table import table_of
from mecgym.support import seeds

SLOTS, GENERATIONS = {"default": 80, "dense": 10}, 14
START = Pace(3.0, 8.0, 7.0, 1.0, 0.45, 0.6, 2.1, 1.5)


def measure(quick: bool) -> list[dict[str, Any]]:
    """The pace that the search finds, and its mean score on the slots that it was tuned on."""
    slots = []
    for preset, count in SLOTS.items():
        env = choose_suite(env="interference", scenario=preset, slots=1).make_env()
        for index in range(1 if quick else count):
            env.reset(seed=seeds.VALIDATION + index)
            slots.append(env.instance)
    oracle = np.array([baselines.solve(slot).cost for slot in slots])

    def loss(point: Point) -> float:
        costs = [allocate(slot, bargain(table_of(slot), Pace(*point))).cost for slot in slots]
        return 1 - float(np.mean(oracle / costs))

    pace = Pace(*minimise(loss, [START], 1 if quick else GENERATIONS, first_spread=0.15))
    return [pace._asdict() | {"score": 1 - loss(pace)}]
