"""The convex subproblem of Algorithms 1 and 2, compiled once and re-solved with new parameters."""

import cvxpy as cp
import numpy as np

from baselines.transform.problem import Problem
from baselines.transform.sizes import Sizes, fitted_floors
from baselines.transform.surrogate import ZERO, Surrogate, Transform
from baselines.transform.terms import Floats, Product
from baselines.transform.trees import never_zero, value_of
from baselines.transform.units import SOLVED, Rescaler

MAX_DRIFT = 1e4  # compile again once the units chosen at the last compilation are this far off
# CVXPY's memory for parameters grows with the square of the size: past this, compile each step.
MAX_DPP_ENTRIES = 500


class Subproblem:
    """`problem` with each product replaced by its surrogate."""

    def __init__(
        self,
        problem: Problem,
        transform: Transform,
        constant: float,
        accuracy: float = 1e-8,
        measured_by: Problem | None = None,
    ) -> None:
        compile_once = sum(term.size for term in problem.products) <= MAX_DPP_ENTRIES
        self._settings = {
            "enforce_dpp" if compile_once else "ignore_dpp": True,
            "tol_gap_abs": accuracy,
            "tol_gap_rel": accuracy,
            "iterative_refinement_enable": accuracy < 1e-6,  # it is a third of the solver's time
        }
        self.problem, self.transform, self.constant = problem, transform, constant
        self.surrogates: list[Surrogate] = []
        self.prices: dict[int, Floats] = {}  # by id of product; in the objective's units
        # From the last solve that was accurate, each with the ab that it is the price of.
        self.accurate_prices: dict[int, tuple[Floats, Floats]] = {}
        self._measured_by = measured_by or problem
        self._largest = {id(t): [np.zeros(t.shape), np.zeros(t.shape)] for t in problem.products}
        self._convex: cp.Problem | None = None
        self._objective_unit = 1.0
        self._rescaler = Rescaler(problem)
        sizes = Sizes({})
        self._guesses = {id(t): [never_zero(sizes.of(f)) for f in t.args] for t in problem.products}
        if transform != "original":  # a start at zero says nothing of how large a factor can be
            origin = problem.point()
            problem.move_to(problem.centre)
            self._note_sizes()
            problem.move_to(origin)

    def _note_sizes(self) -> None:
        """Let the current point count towards the size of each factor."""
        for term in self.problem.products:
            for largest, factor in zip(self._largest[id(term)], term.args, strict=True):
                np.fmax(largest, np.nan_to_num(value_of(factor), posinf=0.0), out=largest)

    def solve(self, objective_size: float) -> bool:
        """Anchor at the current point, move to the minimiser, and say whether there was one."""
        self._note_sizes()
        self._rescaler.follow()
        for surrogate in self.surrogates:
            self._anchor(surrogate)
        if self._convex is None or self._drift(objective_size) > MAX_DRIFT:
            self._convex = self._compile(objective_size)
        origin = self.problem.point()
        status = self._rescaler.solve(self._convex, wary=False, **self._settings)
        if status not in SOLVED:
            self.problem.move_to(origin)
            return False
        self.prices = {id(s.term): s.price() * self._objective_unit for s in self.surrogates}
        if status == cp.OPTIMAL:
            self.accurate_prices = {
                id(s.term): (self.prices[id(s.term)], np.multiply(*s.anchors))
                for s in self.surrogates
            }
        return True

    def refresh_units(self, objective_size: float) -> bool:
        """Compile afresh at the next solve if the atoms' units are stale, and say if they are."""
        is_stale = self._rescaler.is_stale(fitted_floors(self._measured_by, objective_size))
        if is_stale:
            self._convex = None
        return is_stale

    def slack(self) -> float:
        """Return what the adaptive constant cost the last solve, in the objective's units."""
        return sum(float(np.sum(self.prices.get(id(s.term), 0) * s.slack)) for s in self.surrogates)

    def _anchor(self, surrogate: Surrogate) -> None:
        key = id(surrogate.term)
        largest = self._largest[key]
        if self.transform != "original":  # an entry that has always been zero has no size yet
            pairs = zip(largest, self._guesses[key], strict=True)
            largest = [np.where(seen > ZERO * guess, seen, guess) for seen, guess in pairs]
        surrogate.anchor(self.transform, self.constant, largest)

    def _drift(self, objective_size: float) -> float:
        change = objective_size / self._objective_unit
        return max(change, 1 / change, *(surrogate.drift() for surrogate in self.surrogates))

    def _compile(self, objective_size: float) -> cp.Problem:
        self.surrogates, self.prices, self._objective_unit = [], {}, objective_size

        def replace_product(term: Product, factors: list[cp.Expression]) -> cp.Expression:
            self.surrogates.append(Surrogate(term, factors))
            self._anchor(self.surrogates[-1])
            return self.surrogates[-1].expression

        floors = fitted_floors(self._measured_by, objective_size)
        self._rescaler = Rescaler(self.problem, replace_product, floors)
        rewrite = self._rescaler.copy
        objective = cp.Minimize(rewrite(self.problem.objective) / objective_size)
        constraints = [rewrite(constraint) for constraint in self.problem.constraints]
        definitions = [c for surrogate in self.surrogates for c in surrogate.constraints()]
        return cp.Problem(objective, constraints + definitions)
