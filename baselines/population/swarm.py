"""pymoo's particle swarm, made discrete: routes are drawn at random, guided by the velocity."""

from typing import Any

import numpy as np
from pymoo.algorithms.soo.nonconvex.pso import PSO
from pymoo.core.problem import Problem
from pymoo.core.repair import Repair

from baselines.population.generations import cheapest
from baselines.population.genes import Genes, nudged
from mecgym import InputError

INERTIA, ATTRACTION = 0.5, 1.5
MAX_COORDINATES = 200_000


class _Positions(Repair):
    """A position has a coordinate for each share, and one for each route: 1 if taken, or else 0.

    Rounding one coordinate to a route would give the routes an order that they do not have.
    """

    def __init__(self, genes: Genes, rng: np.random.Generator) -> None:
        super().__init__()
        self.rng, widths = rng, genes.sizes.clip(1)
        if widths.sum() > MAX_COORDINATES:
            raise InputError(
                f"particle-swarm takes at most {MAX_COORDINATES:,} routes and shares over all "
                f"users, and this slot has {widths.sum():,}: use genetic"
            )
        self.starts = widths.cumsum() - widths  # each gene's first coordinate
        # The next three have an entry for each coordinate.
        self.gene = np.arange(len(widths)).repeat(widths)
        self.route = np.arange(len(self.gene)) - self.starts[self.gene]
        self.is_share = genes.is_share[self.gene]
        # At this temperature a particle at rest changes about one route in a generation.
        self.temperature = 1 / np.log(2 + (widths - 1).sum())

    def of_rows(self, rows: np.ndarray) -> np.ndarray:
        """The positions for rows of genes."""
        values = rows[:, self.gene]
        return np.where(self.is_share, values, values == self.route)

    def rows_of(self, positions: np.ndarray) -> np.ndarray:
        """The reverse of `of_rows`."""
        values = positions * np.where(self.is_share, 1, self.route)
        return np.add.reduceat(values, self.starts, axis=1)

    def _do(self, problem: Problem, moved: np.ndarray, **_: Any) -> np.ndarray:
        """Draw each route from the softmax of its coordinates, and nudge about one share."""
        scores = moved + self.rng.gumbel(0, self.temperature, moved.shape)
        positions = (scores == np.maximum.reduceat(scores, self.starts, axis=1)[:, self.gene]) * 1.0
        shares = moved[:, self.is_share].clip(0, 1)
        chosen = self.rng.random(shares.shape) * shares.shape[1] < 1
        positions[:, self.is_share] = np.where(chosen, nudged(shares, self.rng), shares)
        return positions


def fly(genes: Genes, first: np.ndarray, rng: np.random.Generator, generations: int) -> np.ndarray:
    """The best row of genes that a swarm finds, which starts at the rows `first`."""
    positions = _Positions(genes, rng)
    algorithm = PSO(
        len(first),
        sampling=positions.of_rows(first),
        repair=positions,
        w=INERTIA,
        c1=ATTRACTION,
        c2=ATTRACTION,
        adaptive=False,
        pertube_best=False,
        initial_velocity="zero",
        max_velocity_rate=1 / 3,
    )
    # A move is at most 1 and so stays in this box. pymoo's own handling of bounds, which keeps
    # shares from reaching 0 and 1, then never acts.
    space = Problem(n_var=len(positions.gene), xl=-1.0, xu=2.0)
    best = cheapest(algorithm, space, lambda x: genes.costs(positions.rows_of(x)), rng, generations)
    return positions.rows_of(best[np.newaxis])[0]
