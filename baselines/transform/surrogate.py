"""The convex surrogate of one product: (2), (14) and (21).

The paper's A²(y + c) + B² / 4(y + c) is, with y + c = b / 2a,

    ab/2 × ((A/a)² + (B/b)²).

It lies above AB for any positive anchors a and b, and touches where A/a = B/b. This form shows
the solver numbers near 1 whatever the units, and treats a zero in either factor alike.
"""

from typing import Literal

import cvxpy as cp
import numpy as np

from baselines.transform.terms import FactorError, Floats, Product
from baselines.transform.trees import value_of

Transform = Literal["updated", "simplified", "original"]

ZERO = 1e-8  # share of a factor's largest value; an interior-point solver returns no exact zero


class Surrogate:
    """Stands in for `term`, whose factors are `factors` once inner products have been replaced."""

    def __init__(self, term: Product, factors: list[cp.Expression]) -> None:
        self.term, self.factors = term, factors
        self.anchors = [np.ones(term.shape), np.ones(term.shape)]
        self.slack = np.zeros(term.shape)  # how far above the product it is, as a share of ab
        self._relative = cp.Variable(term.shape, nonneg=True)  # the surrogate over ab
        self._unit = cp.Parameter(term.shape, nonneg=True)  # ab
        self._scalings = [cp.Parameter(term.shape, nonneg=True) for _ in factors]
        self._row_units: list[Floats | None] = [None, None]
        self.expression = cp.multiply(self._unit, self._relative)

    def constraints(self) -> list[cp.Constraint]:
        """Return the constraints that define `expression`. Call it once, after `anchor`."""
        relative_factors: list[cp.Expression] = []
        links = []
        for index, (factor, scaling) in enumerate(zip(self.factors, self._scalings, strict=True)):
            if factor.is_affine() and not factor.parameters():
                relative_factors.append(cp.multiply(scaling, factor))
                continue
            # A parameter may not multiply an inner product's parameter (DPP): bound the factor.
            bound, unit = cp.Variable(self.term.shape), self.anchors[index]
            links.append(cp.multiply(1 / unit, factor) <= cp.multiply(scaling, bound))
            relative_factors.append(bound)
            self._row_units[index] = unit
        self._set_parameters()
        # u² + v² <= 2w, as one second-order cone an entry.
        rows = [cp.vec(row, order="C") for row in [*relative_factors, self._relative]]
        self._cone = cp.SOC(rows[2] + 0.5, cp.vstack([rows[0], rows[1], rows[2] - 0.5]), axis=0)
        return [self._cone, *links]

    def anchor(self, transform: Transform, constant: float, largest: list[Floats]) -> None:
        """Choose y and c at the current point: (17) and (20). Inner products go first.

        `constant` is c1 without its units: the least anchor, as a share of `largest`, the largest
        value that each factor has taken.
        """
        values = [np.maximum(value_of(factor), 0.0) for factor in self.factors]
        floors = [constant * size for size in largest]
        if transform == "original":
            self._refuse_zero(values, largest)
            self.anchors = values
        else:
            self.anchors = [np.maximum(values[0], floors[0]), np.maximum(values[1], floors[1])]
            if transform == "simplified":  # Corollary 3 adds c whether or not B is zero
                self.anchors[1] = values[1] + floors[1]
        first, second = values[0] / self.anchors[0], values[1] / self.anchors[1]
        self.slack = (first - second) ** 2 / 2
        self._relative.save_value(np.asarray((first**2 + second**2) / 2))
        self._set_parameters()

    def drift(self) -> float:
        """Return the largest factor by which an anchor has outgrown the unit of its constraint."""
        pairs = zip(self.anchors, self._row_units, strict=True)
        return max((float(np.max(a / unit)) for a, unit in pairs if unit is not None), default=1.0)

    def price(self) -> Floats:
        """Return the last solve's rise in objective per ab of this product, constraints too."""
        along, across = self._cone.dual_value
        return np.abs(along + np.reshape(across, (3, -1))[2]).reshape(self.term.shape)

    def _set_parameters(self) -> None:
        self._unit.save_value(np.asarray(self.anchors[0] * self.anchors[1]))
        for scaling, anchor, unit in zip(
            self._scalings, self.anchors, self._row_units, strict=True
        ):
            scaling.save_value(np.asarray(1 / anchor if unit is None else anchor / unit))

    def _refuse_zero(self, values: list[Floats], largest: list[Floats]) -> None:
        for index, (value, size) in enumerate(zip(values, largest, strict=True)):
            is_zero = value <= ZERO * size
            if np.any(is_zero):
                raise FactorError(
                    f"{self.term.describe(index, is_zero)} is zero, where the original transform's "
                    'y = B / 2A is zero or infinite: use transform="updated"'
                )
