"""One slot's actions as rows of numbers, which a search can vary without knowing the problem."""

from typing import Any

import numpy as np

from mecgym.envs.own.slotwise import SlotwiseProblem
from mecgym.envs.registry import problem_for, problem_of
from mecgym.model.layout import repeat_rows
from mecgym.model.value import BaseInstance

SHARE = 0  # This stands for a share among the numbers of choices.
FINEST_STEP = 0.03  # of a share, whose range is 1


class Genes:
    """A gene is one user's route. That suits problems in which some optimum splits no task."""

    def __init__(self, instance: BaseInstance, mode: str | None = "discrete") -> None:
        self.problem: Any = problem_for(instance, mode)
        self.batch, self.state = self.problem.instances.batch_of(instance)
        of_user, of_network = self._sizes()
        self.n_users, self.per_user = self.problem.n_users, len(of_user)
        self.sizes = np.array(of_user * self.n_users + of_network)  # each gene's number of choices
        self.is_share = self.sizes == SHARE

    def _sizes(self) -> tuple[list[int], list[int]]:
        """The `sizes` of one user's genes, and of the network's."""
        return [self.problem.n_routes], []

    def plans_of(self, rows: np.ndarray) -> np.ndarray:
        """The plans [K, N] for rows of genes [K, G]."""
        return self.problem.actions.decode(rows.astype(np.int64))

    def rows_of(self, plans: np.ndarray) -> np.ndarray:
        """The reverse of `plans_of`."""
        return self.problem.actions.encode(plans)

    def by_user(self, rows: np.ndarray) -> np.ndarray:
        """The users' genes, as a view [K, N, genes a user]."""
        shape = len(rows), self.n_users, self.per_user
        return rows[:, : self.n_users * self.per_user].reshape(shape)

    def random(self, count: int, rng: np.random.Generator) -> np.ndarray:
        """Uniformly random rows."""
        draws = rng.random((count, len(self.sizes)))
        return np.where(self.is_share, draws, np.floor(draws * self.sizes))

    def local(self) -> np.ndarray:
        """The row in which nobody offloads."""
        return self.rows_of(self.problem.local_plans(self.batch, self.state))[0]

    def costs(self, rows: np.ndarray) -> np.ndarray:
        """The costs [K] of rows, in one batch."""
        batch = type(self.batch)(*(repeat_rows(array, len(rows)) for array in self.batch))
        state = repeat_rows(self.state, len(rows))
        return self.problem.judge_batch(batch, state, self.plans_of(rows))["cost"]


class SlotwiseGenes(Genes):
    """Each user has a route and shares, and the network a choice and shares. Any may be absent."""

    def __init__(self, instance: BaseInstance) -> None:
        super().__init__(instance, None)

    def _sizes(self) -> tuple[list[int], list[int]]:
        sizes: tuple[list[int], list[int]] = [], []
        for part in self.problem.actions.parts:
            sizes[part.of_network].extend([part.size] if part.is_choice else [SHARE] * part.size)
        return sizes

    def plans_of(self, rows: np.ndarray) -> np.ndarray:
        plans = np.zeros((len(rows), self.n_users), self.problem.actions.plan_type)
        users, network = self.by_user(rows), rows[:, np.newaxis, self.n_users * self.per_user :]
        for part in self.problem.actions.parts:
            genes = network if part.of_network else users
            plans[part.name] = genes[..., 0] if part.is_choice else genes[..., -part.size :]
        return plans

    def rows_of(self, plans: np.ndarray) -> np.ndarray:
        rows = np.empty((len(plans), len(self.sizes)))
        users, network = self.by_user(rows), rows[:, np.newaxis, self.n_users * self.per_user :]
        for part in self.problem.actions.parts:
            genes, source = (network, plans[:, :1]) if part.of_network else (users, plans)
            genes[..., 0 if part.is_choice else slice(-part.size, None)] = source[part.name]
        return rows


def genes_of(instance: BaseInstance) -> Genes:
    """The genes that suit a slot's problem."""
    slotwise = issubclass(problem_of(instance), SlotwiseProblem)
    return SlotwiseGenes(instance) if slotwise else Genes(instance)


def nudged(shares: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """Shares after Gaussian steps, whose widths range from fine ones to the whole range."""
    return rng.normal(shares, FINEST_STEP ** rng.random(shares.shape)).clip(0, 1)
