"""`genetic` and `particle-swarm`, from pymoo. They serve every problem with independent slots."""

import pkgutil
import re
from functools import partial
from importlib import metadata

import numpy as np

from baselines.population.genes import genes_of
from baselines.registry import Method
from baselines.seeding import seeded_rng
from mecgym import InputError
from mecgym.model.value import BaseInstance
from mecgym.support.checks import check_count

BUDGET, POPULATION = 10_000, 50
OLDEST_PYMOO = (0, 6, 2)  # Older releases may draw from NumPy's global generator.


def search(runner: str, instance: BaseInstance, budget: int = BUDGET, seed: int = 0) -> object:
    """The cheapest decision that a population meets. It starts from `local` and random actions.

    Args:
        runner: Where to import the search from. Importing it needs pymoo.
        instance: The slot.
        budget: The most actions to cost. Each generation is one batch of up to `POPULATION`.
        seed: The same slot and seed give the same decision.
    """
    generations = check_count("budget", budget, POPULATION) // POPULATION
    _require_pymoo()
    genes = genes_of(instance)
    rng = seeded_rng(genes.problem.observe_batch(genes.batch, genes.state), seed)
    first = np.vstack([genes.local(), genes.random(POPULATION - 1, rng)])
    best = pkgutil.resolve_name(runner)(genes, first, rng, generations)
    return genes.problem.actions.decision_of(genes.plans_of(best[np.newaxis])[0])


def _require_pymoo() -> None:
    try:
        found = tuple(map(int, re.findall(r"\d+", metadata.version("pymoo"))))
    except metadata.PackageNotFoundError:
        found = ()
    if found < OLDEST_PYMOO:
        raise InputError(
            f"genetic and particle-swarm need pymoo {'.'.join(map(str, OLDEST_PYMOO))} or later: "
            "pip install --upgrade pymoo, or install mecgym with its search extra"
        )


def _method(runner: str, what: str) -> Method:
    summary = f"{what}, with up to {BUDGET:,} cost evaluations a slot"
    return Method(partial(search, runner), summary, "slow")


METHODS = {
    "genetic": _method("baselines.population.genetic:evolve", "a genetic algorithm"),
    "particle-swarm": _method("baselines.population.swarm:fly", "particle swarm optimisation"),
}
