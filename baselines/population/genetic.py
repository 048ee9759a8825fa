"""pymoo's genetic algorithm, with operators that know which genes belong to one user.

Selection and survival are pymoo's defaults: binary tournaments choose the parents, and the best of
the parents and children form the next population.
"""

from typing import Any

import numpy as np
from pymoo.algorithms.soo.nonconvex.ga import GA
from pymoo.core.crossover import Crossover
from pymoo.core.mutation import Mutation
from pymoo.core.problem import Problem

from baselines.population.generations import cheapest
from baselines.population.genes import Genes, nudged

SWAP_PROBABILITY = 0.3
# Children that repeat a living row are bred again. In a tiny slot nearly all do, hence a limit.
BREEDING_ROUNDS = 3


class _UserCrossover(Crossover):
    """Uniform crossover, in which a user's route and shares come from the same parent."""

    def __init__(self, genes: Genes, rng: np.random.Generator) -> None:
        super().__init__(n_parents=2, n_offsprings=2)
        self.genes, self.rng = genes, rng

    def _do(self, problem: Problem, parents: np.ndarray, *_: Any, **__: Any) -> np.ndarray:
        exchanged = self.rng.random(parents.shape[1:]) < 0.5
        users = self.genes.by_user(exchanged)
        users[:] = users[..., :1]
        return np.where(exchanged, parents[::-1], parents)


class _Mutation(Mutation):
    """About one gene of a child changes, and sometimes two of its users swap their genes."""

    def __init__(self, genes: Genes, rng: np.random.Generator) -> None:
        super().__init__()
        self.genes, self.rng = genes, rng

    def _do(self, problem: Problem, rows: np.ndarray, *_: Any, **__: Any) -> np.ndarray:
        genes, rng, sizes = self.genes, self.rng, self.genes.sizes
        # Routes have no order, so every other one is equally likely.
        routes = (rows + rng.integers(1, sizes.clip(2), rows.shape)) % sizes.clip(1)
        changed = np.where(genes.is_share, nudged(rows, rng), routes)
        rows = np.where(rng.random(rows.shape) < self.get_prob_var(problem), changed, rows)
        # A swap keeps every route's load, which a change of one user cannot.
        users, children = (
            genes.by_user(rows),
            np.flatnonzero(rng.random(len(rows)) < SWAP_PROBABILITY),
        )
        one, other = rng.integers(genes.n_users, size=(2, len(children)))
        users[children, one], users[children, other] = users[children, other], users[children, one]
        return rows


def evolve(
    genes: Genes, first: np.ndarray, rng: np.random.Generator, generations: int
) -> np.ndarray:
    """The best row of genes, after some generations that descend from the rows `first`."""
    operators = {"crossover": _UserCrossover(genes, rng), "mutation": _Mutation(genes, rng)}
    algorithm = GA(len(first), sampling=first, **operators)
    algorithm.mating.n_max_iterations = BREEDING_ROUNDS
    return cheapest(algorithm, Problem(n_var=len(genes.sizes)), genes.costs, rng, generations)
