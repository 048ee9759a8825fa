"""Turn terms and constraints that a Python loop wrote one by one into vectors.

CVXPY's time goes by the number of nodes, not by their size. Terms of one form differ only in their
constants and in which entries they pick, so one tree of vectors can replace them all.
"""

from collections.abc import Hashable, Iterable, Iterator
from typing import Any, NamedTuple

import cvxpy as cp
import numpy as np
from cvxpy.atoms.affine.add_expr import AddExpression
from cvxpy.atoms.affine.binary_operators import DivExpression, multiply
from cvxpy.atoms.affine.hstack import Hstack
from cvxpy.atoms.affine.index import index, special_index
from cvxpy.atoms.affine.promote import Promote
from cvxpy.atoms.affine.reshape import reshape
from cvxpy.atoms.affine.sum import Sum
from cvxpy.atoms.affine.transpose import transpose
from cvxpy.atoms.affine.unary_operators import NegExpression
from cvxpy.atoms.elementwise.elementwise import Elementwise
from cvxpy.constraints import Equality, Inequality
from numpy.typing import NDArray
from scipy import sparse

from baselines.transform.problem import Problem
from baselines.transform.terms import Product
from baselines.transform.trees import value_of

MANY = 4  # fewer of a kind are left as they were written

_PICKS = (index, special_index, Promote, reshape, transpose)
_ENTRYWISE = (Elementwise, AddExpression, NegExpression, multiply, DivExpression)


class Part(NamedTuple):
    """Some entries of an expression, counted row by row."""

    node: Any
    entries: NDArray[np.intp]


def vectorised(problem: Problem) -> Problem:
    """Return an equal problem. It must have no parameters."""
    roller = _Roller()
    return Problem(roller.roll(problem.objective), roller.roll_constraints(problem.constraints))


class _Roller:
    def __init__(self) -> None:
        self._rolled: dict[int, Any] = {}
        self._forms: dict[int, int] = {}
        self._numbers: dict[Hashable, int] = {}  # a short name for each form

    def roll(self, node: Any) -> Any:
        if id(node) not in self._rolled:
            new = None
            if isinstance(node, AddExpression | Sum) and node.size == 1:
                new = self._roll_sum(node)
            elif isinstance(node, Hstack) and node.ndim == 1:
                new = self._roll_list(node.args)
            if new is None:
                args = [self.roll(arg) for arg in node.args]
                unchanged = all(arg is old for arg, old in zip(args, node.args, strict=True))
                new = node if unchanged else node.copy(args)
            self._rolled[id(node)] = new
        return self._rolled[id(node)]

    def roll_constraints(self, constraints: list[cp.Constraint]) -> Iterator[cp.Constraint]:
        keys = [
            (type(c), self._form(c.expr)) if isinstance(c, Inequality | Equality) else id(c)
            for c in constraints
        ]
        for group in groups_of(keys):
            if len(group) < MANY:
                yield from (self.roll(constraints[k]) for k in group)
            else:
                rows = self._stack([_whole(constraints[k].expr) for k in group])
                yield rows <= 0 if isinstance(constraints[group[0]], Inequality) else rows == 0

    def _roll_sum(self, node: Any) -> cp.Expression | None:
        weights, terms = zip(*_summands(node, 1.0), strict=True)
        groups = groups_of(zip(np.sign(weights), map(self._form, terms), strict=True))
        if max(map(len, groups)) < MANY:
            return None
        sums = []
        for group in groups:
            each = np.repeat([weights[k] for k in group], [terms[k].size for k in group])
            stacked = self._stack([_whole(terms[k]) for k in group])
            sums.append(cp.sum(stacked if np.all(each == 1) else cp.multiply(each, stacked)))
        total = sum(sums[1:], start=sums[0])
        return cp.reshape(total, node.shape, order="C") if node.shape else total

    def _roll_list(self, items: list[Any]) -> cp.Expression | None:
        groups = groups_of(map(self._form, items))
        if max(map(len, groups)) < MANY:
            return None
        stacked = cp.hstack([self._stack([_whole(items[k]) for k in group]) for group in groups])
        order = np.concatenate(groups)
        owners = np.repeat(order, [items[k].size for k in order])
        return _pick(stacked, np.argsort(owners, kind="stable"))

    def _form(self, node: Any) -> int:
        """Return a number that is shared by nodes that can be stacked and keep their curvature."""
        if id(node) not in self._forms:
            if isinstance(node, _PICKS):
                self._forms[id(node)] = self._form(node.args[0])
                return self._forms[id(node)]
            form: Hashable
            if isinstance(node, cp.Constant):
                form = ("constant", node.is_nonneg(), node.is_nonpos())
            elif isinstance(node, _ENTRYWISE):
                form = (type(node), _settings(node), *map(self._form, node.args))
            elif _is_total(node):
                form = (Sum, self._form(node.args[0]))
            else:
                form = (node.is_convex(), node.is_concave(), node.is_nonneg(), node.is_nonpos())
            self._forms[id(node)] = self._numbers.setdefault(form, len(self._numbers))
        return self._forms[id(node)]

    def _stack(self, parts: list[Part]) -> cp.Expression:
        """Return one vector of all the entries of parts that have one form."""
        parts = [_past_picks(part) for part in parts]
        first = parts[0].node
        if isinstance(first, cp.Constant):
            return cp.Constant(np.hstack([value_of(c).ravel()[entries] for c, entries in parts]))
        nodes = list({id(part.node): part.node for part in parts}.values())
        if len(nodes) > 1 and isinstance(first, _ENTRYWISE):
            args = [self._stack([_argument(p, k) for p in parts]) for k in range(len(first.args))]
            if isinstance(first, Product):
                titles = [node.title for node, entries in parts for _ in entries]
                return Product(args[0], args[1], first.title, first.roles, titles)
            return first.copy(args)
        offsets = np.cumsum([0, *(node.size for node in nodes)])
        starts = dict(zip(map(id, nodes), offsets, strict=False))
        chosen = np.concatenate([starts[id(node)] + entries for node, entries in parts])
        if len(nodes) > 1 and _is_total(first):
            return _pick(self._totals([node.args[0] for node in nodes]), chosen)
        flat = [self.roll(node) for node in nodes]
        flat = [node if node.ndim == 1 else cp.vec(node, order="C") for node in flat]
        return _pick(cp.hstack(flat) if len(flat) > 1 else flat[0], chosen)

    def _totals(self, nodes: list[Any]) -> cp.Expression:
        """Return the sum of each node's entries, as one vector."""
        owners = np.repeat(np.arange(len(nodes)), [node.size for node in nodes])
        adder = sparse.csc_matrix((np.ones(owners.size), (owners, np.arange(owners.size))))
        return cp.Constant(adder) @ self._stack([_whole(node) for node in nodes])


def groups_of(keys: Iterable[Hashable]) -> list[list[int]]:
    """Return the positions of each distinct key."""
    groups: dict[Hashable, list[int]] = {}
    for position, key in enumerate(keys):
        groups.setdefault(key, []).append(position)
    return list(groups.values())


def _summands(node: Any, weight: float) -> Iterator[tuple[float, Any]]:
    """Yield weights and expressions whose entries, weighted, add up to those of `node`."""
    adds = isinstance(node, Sum) or (isinstance(node, AddExpression) and node.size == 1)
    if adds or isinstance(node, NegExpression):
        for arg in node.args:
            yield from _summands(arg, weight if adds else -weight)
        return
    if node.size == 1 and isinstance(node, multiply | DivExpression):
        left, right = node.args
        if isinstance(right, cp.Constant):
            power = 1 if isinstance(node, multiply) else -1
            yield from _summands(left, weight * value_of(right).item() ** power)
            return
        if isinstance(left, cp.Constant):
            yield from _summands(right, weight * value_of(left).item())
            return
    yield weight, node


def _is_total(node: Any) -> bool:
    return isinstance(node, Sum) and node.size == 1


def _settings(node: Any) -> tuple[str, ...]:
    """Return what an atom holds besides its arguments, such as an exponent."""
    if isinstance(node, Product):
        return node.roles
    return tuple(repr(getattr(item, "value", item)) for item in node.get_data() or ())


def _whole(node: Any) -> Part:
    return Part(node, np.arange(node.size))


def _positions(node: Any) -> NDArray[np.intp]:
    return np.arange(node.size).reshape(node.shape)


def _past_picks(part: Part) -> Part:
    node, entries = part
    while isinstance(node, _PICKS):
        picked = np.asarray(node.numeric([_positions(node.args[0])]), dtype=np.intp)
        node, entries = node.args[0], picked.ravel()[entries]
    return Part(node, entries)


def _argument(part: Part, position: int) -> Part:
    arg = part.node.args[position]
    return Part(arg, np.broadcast_to(_positions(arg), part.node.shape).ravel()[part.entries])


def _pick(vector: cp.Expression, entries: NDArray[np.intp]) -> cp.Expression:
    return vector if np.array_equal(entries, np.arange(vector.size)) else vector[entries]
