"""Walk, rewrite and measure CVXPY expression trees at their variables' current values."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any

import cvxpy as cp
import numpy as np
from cvxpy.atoms.affine.add_expr import AddExpression
from cvxpy.atoms.affine.affine_atom import AffAtom
from cvxpy.atoms.affine.sum import Sum
from cvxpy.atoms.affine.unary_operators import NegExpression

from baselines.transform.terms import Floats, Product

Rule = Callable[[Any, list[Any]], Any]


def value_of(expression: cp.Expression) -> Floats:
    """Return the value as an array; outside the expression's domain it is not finite."""
    with np.errstate(all="ignore"):
        value: Any = expression.value
    return np.asarray(value.toarray() if hasattr(value, "toarray") else value, dtype=float)


def finite_size(value: Any) -> Floats:
    """Return absolute values, with 0 for those that are not finite."""
    size = np.abs(np.asarray(value, dtype=float))
    return np.where(np.isfinite(size), size, 0.0)


def never_zero(size: Floats) -> Floats:
    """An entry without a size borrows the largest of the others, or else 1."""
    return np.where(size > 0, size, np.max(size, initial=0.0) or 1.0)


def flatten(point: Mapping[cp.Variable, Floats], variables: Sequence[cp.Variable]) -> Floats:
    return np.concatenate([np.ravel(point[variable]) for variable in variables])


def unflatten(entries: Floats, variables: Sequence[cp.Variable]) -> dict[cp.Variable, Floats]:
    pieces = np.split(entries, np.cumsum([variable.size for variable in variables])[:-1])
    return {v: piece.reshape(v.shape) for v, piece in zip(variables, pieces, strict=True)}


def products_in(roots: Iterable[Any]) -> list[Product]:
    """Return each product once, inner ones first."""
    found: dict[int, Product] = {}
    for root in roots:
        found.update((id(inner), inner) for inner in products_in(root.args))
        if isinstance(root, Product):
            found[id(root)] = root
    return list(found.values())


def rewriter(rule: Rule) -> Callable[[Any], Any]:
    """Return a function that copies trees, putting `rule(node, new_args)` in place of each node.

    The rule returns None to keep a node. A node that several trees share stays shared.
    """
    done: dict[int, tuple[Any, Any]] = {}  # holds the old node too, so that its id stays taken

    def rewrite(node: Any) -> Any:
        if id(node) not in done:
            args = [rewrite(arg) for arg in node.args]
            new = rule(node, args)
            if new is None:
                unchanged = all(arg is old for arg, old in zip(args, node.args, strict=True))
                new = node if unchanged else node.copy(args)
            done[id(node)] = (node, new)
        return done[id(node)][1]

    return rewrite


def size_of_terms(expression: cp.Expression) -> float:
    """Return the sum of the absolute values of the varying terms of a sum."""
    if expression.is_constant():
        return 0.0
    if isinstance(expression, AddExpression | NegExpression | Sum):
        return sum(size_of_terms(arg) for arg in expression.args)
    return float(np.fmin(_magnitude(expression), np.abs(value_of(expression))).sum())


def _magnitude(expression: Any, floors: Mapping[cp.Variable, Floats] | None = None) -> Floats:
    """Return the size of the varying terms before they cancel: |x| + |y| for x - y + 7.

    With `floors`, return the size that they would have with every variable at its floor, or at 1.
    """
    if isinstance(expression, cp.Variable) and floors is not None:
        return np.broadcast_to(floors.get(expression, 1.0), expression.shape)
    is_open = isinstance(expression, AffAtom if floors is None else AffAtom | Product)
    if expression.is_constant() or not is_open:
        return finite_size(value_of(expression))
    is_sum = isinstance(expression, AddExpression)
    sizes = [
        np.zeros(arg.shape) if is_sum and arg.is_constant() else _magnitude(arg, floors)
        for arg in expression.args
    ]
    return np.abs(np.asarray(expression.numeric(sizes), dtype=float))


def unit_of(
    expression: cp.Expression, floors: Mapping[cp.Variable, Floats] | None = None
) -> Floats:
    """Return the size against which an error in each entry is judged; it is never zero."""
    # x >= 0 says nothing of how large x is, so its error is judged as if x were at its floor,
    # which by default is 0.01.
    at_floors = _magnitude(expression, floors) if floors else 0.01 * _magnitude(expression, {})
    least = np.where(np.abs(_constant_part(expression)) > 0, 0.0, at_floors)
    unit = np.maximum(_magnitude(expression) + finite_size(value_of(expression)), least)
    return np.where(unit > 0, unit, 1.0)


def _constant_part(expression: Any) -> Floats:
    if expression.is_constant():
        return value_of(expression)
    if not issubclass(type(expression), AffAtom):
        return np.zeros(expression.shape)
    return np.asarray(expression.numeric([_constant_part(arg) for arg in expression.args]))
