"""Find the bounds of the queueing suites' episodes anew, and store them with the package.

    python scripts/bounds.py [SUITE ...]

The search counts steps and not seconds, so it repeats. All suites take about half an hour.
"""

import math
import sys
from itertools import islice

from baselines.queueing.bound import search_bound
from baselines.queueing.bound.stored import write_bounds
from baselines.queueing.episode import read_episode
from experiments.evaluation.suites import choose_suite
from mecgym.support.progress import tracked

STEPS = {"queueing-v1": 400, "three-cells-v1": 400, "overload-v1": 200, "tang-wong-v1": 400}

for suite in map(choose_suite, sys.argv[1:] or STEPS):
    slots, n_slots = suite.instances(), suite.scenario.n_slots
    episodes = [read_episode(list(islice(slots, n_slots))) for _ in suite.seeds]  # type: ignore[arg-type]
    steps = STEPS[suite.name]
    bounds = [search_bound(each, math.inf, steps) for each in tracked(suite.name, episodes)]
    write_bounds(suite.name, episodes, bounds)
