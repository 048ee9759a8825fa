"""Improve a binary answer by local search. This is not in the paper.

A pass flips one binary variable at a time, optimises the other variables again, and keeps the
result if it is better. Where a flip alone is infeasible, as under a one-hot constraint, it is
paired with each second flip that restores feasibility. If no pair meets the linear constraints,
the nearest binary point that does is tried. When none of these helps, the most promising swaps of
a 1 and a 0 are tried. Passes repeat until nothing helps or `max_flips` points have been tried.
"""

import itertools
from collections.abc import Iterator
from dataclasses import dataclass

import cvxpy as cp
import numpy as np
from scipy import optimize, sparse

from baselines.transform.binary import with_binaries_fixed
from baselines.transform.descent import Descent
from baselines.transform.problem import FEASIBILITY_TOLERANCE, Problem, between
from baselines.transform.ranges import implied_bounds, linear_rows
from baselines.transform.result import Options, Recorder, Status
from baselines.transform.terms import FactorError, Floats
from baselines.transform.trees import flatten, never_zero, unflatten

REVIVAL = 0.5  # a trial starts this far towards the centre, as a zero factor leaves any value
PATIENCE = 100  # a trial is dropped once this many steps like its last would not catch up
NEAR = 1e-3  # of the objective's size: the constant's slack can hide a gain this small


class Neighbours:
    """The binary points near a given one that the linear constraints do not rule out."""

    def __init__(self, problem: Problem, binaries: list[cp.Variable]) -> None:
        others = [v for v in problem.variables if not any(v is binary for binary in binaries)]
        rows = linear_rows(problem, binaries + others)
        matrix, n_bits = rows.matrix, sum(binary.size for binary in binaries)
        lower, upper = implied_bounds(rows)
        least = matrix.data * np.where(matrix.data > 0, lower[matrix.col], upper[matrix.col])
        least[matrix.col < n_bits] = 0.0
        room = rows.limits - np.bincount(matrix.row, least, len(rows.limits))
        on_bits = sparse.csc_matrix(matrix)[:, :n_bits]
        unit = never_zero(abs(on_bits) @ np.ones(n_bits))
        self._matrix = sparse.csc_matrix(sparse.diags(1 / unit) @ on_bits)
        self._room = room / unit + FEASIBILITY_TOLERANCE

    def allows(self, bits: Floats) -> bool:
        return bool(np.all(self._matrix @ bits <= self._room))

    def mending(self, bits: Floats, bit: int, order: list[int]) -> Iterator[Floats]:
        """Yield points with `bit` flipped, which is infeasible alone, and others to make up."""
        alone = _flipped(bits, bit)
        excess = self._matrix @ alone - self._room
        if np.any(excess > 0):
            worst = int(np.argmax(excess))
            helps = self._matrix[worst].toarray().ravel() * (1 - 2 * alone) <= -excess[worst]
        else:  # the fault lies with the other variables: try swaps
            helps = bits != bits[bit]
        pairs = (_flipped(alone, other) for other in order if helps[other] and other != bit)
        allowed = [pair for pair in pairs if self.allows(pair)]
        yield from allowed
        if not allowed and np.any(excess > 0):
            yield from self._nearest(alone, bit)

    def _nearest(self, bits: Floats, held: int) -> Iterator[Floats]:
        lower, upper = np.zeros(bits.size), np.ones(bits.size)
        lower[held] = upper[held] = bits[held]
        found = optimize.milp(
            1 - 2 * bits,
            constraints=optimize.LinearConstraint(self._matrix, -np.inf, self._room),
            integrality=np.ones(bits.size),
            bounds=optimize.Bounds(lower, upper),
            options={"node_limit": 100},
        )
        if found.x is not None:
            yield (found.x > 0.5).astype(float)


@dataclass
class FlipSearch:
    """Tries binary points near the one in the variables, and keeps each that is better."""

    problem: Problem
    binaries: list[cp.Variable]
    options: Options
    record: Recorder
    ending: tuple[Status, str]  # of the descent that reached the best point

    def run(self, max_moves: int) -> bool:
        """Leave the best point in the variables, and say whether no neighbour is left to try."""
        self._best, self._value = self.problem.point(), self.problem.value()
        self._margin = self.options.tolerance * self.problem.size()
        self._tried = {self._bits().tobytes(): self._value}  # inf where it was infeasible
        self._moves = 0
        try:
            for trials, bits in enumerate(self._untried()):
                if trials >= self.options.max_flips or self._moves >= max_moves:
                    return False
                self._tried[bits.tobytes()] = self._try(bits)
            return True
        finally:
            self.problem.move_to(self._best)

    def _bits(self) -> Floats:
        return flatten(self._best, self.binaries)

    def _untried(self) -> Iterator[Floats]:
        neighbours, moves_before = Neighbours(self.problem, self.binaries), -1
        while moves_before < self._moves:
            moves_before = self._moves
            for bits in self._one_pass(neighbours):
                if bits.tobytes() not in self._tried:
                    yield bits
            for bits in self._likely_swaps(neighbours) if self._moves == moves_before else ():
                yield bits
                if self._moves > moves_before:
                    break

    def _one_pass(self, neighbours: Neighbours) -> Iterator[Floats]:
        order = self._most_promising_first()
        for bit in order:
            if neighbours.allows(_flipped(self._bits(), bit)):
                yield _flipped(self._bits(), bit)
        for bit in order:
            alone, moves_before = _flipped(self._bits(), bit), self._moves
            if neighbours.allows(alone) and self._tried.get(alone.tobytes(), 0.0) < np.inf:
                continue
            for bits in neighbours.mending(self._bits(), bit, order):
                yield bits
                if self._moves > moves_before:
                    break

    def _likely_swaps(self, neighbours: Neighbours) -> Iterator[Floats]:
        """Yield a swap for each bit at most, those first whose two flips cost least alone."""
        bits = self._bits()
        alone = [self._tried.get(_flipped(bits, bit).tobytes(), np.inf) for bit in range(bits.size)]
        ones, zeros = (np.flatnonzero(np.isfinite(alone) & (bits == end)) for end in (1, 0))
        pairs = sorted(
            itertools.product(ones, zeros), key=lambda pair: alone[pair[0]] + alone[pair[1]]
        )
        for one, zero in pairs[: bits.size]:
            swapped = _flipped(_flipped(bits, int(one)), int(zero))
            if swapped.tobytes() not in self._tried and neighbours.allows(swapped):
                yield swapped

    def _most_promising_first(self) -> list[int]:
        start, bits, values = between(self._best, self.problem.centre, REVIVAL), self._bits(), []
        for bit in range(bits.size):
            self.problem.move_to(start | unflatten(_flipped(bits, bit), self.binaries))
            values.append(self.problem.value())
        return [int(bit) for bit in np.argsort(values, kind="stable")]

    def _try(self, bits: Floats) -> float:
        """Optimise the other variables for these bits, and return the value reached, or inf."""
        problem = self.problem
        problem.move_to(between(self._best, problem.centre, REVIVAL))
        try:
            rest = with_binaries_fixed(problem, unflatten(bits, self.binaries), self.options)
            if rest is None:
                return np.inf
            ending = self._descend(rest) if rest.variables else self.ending
        except FactorError:
            if self.options.transform != "original":
                raise
            return np.inf  # it cannot follow this trial to a zero
        if ending and problem.value() < self._value - self._margin:
            self._best, self._value, self.ending = problem.point(), problem.value(), ending
            self._moves += 1
            self.record()
        return problem.value()

    def _descend(self, rest: Problem) -> tuple[Status, str] | None:
        """Return how the descent ends, or None as soon as it is hopeless."""
        descent, moving = Descent(rest, self.options, lambda: None), True
        while moving and descent.steps < self.options.max_iterations - 1:
            before = rest.value()
            moving = descent.step()
            after = rest.value()
            if after < self._value or not descent.solved:
                break
            if after - self._value > PATIENCE * (before - after) + NEAR * descent.size():
                return None
        return descent.run(self.options.max_iterations)


def _flipped(bits: Floats, bit: int) -> Floats:
    flipped = bits.copy()
    flipped[bit] = 1 - flipped[bit]
    return flipped
