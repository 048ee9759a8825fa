"""Restate non-affine atoms on arguments near 1.

CVXPY's cones compare an atom's arguments with each other and with the number 1, and no scaling of
rows and columns undoes that. Most atoms are homogeneous: f(x) = unit × f(x / u). Logarithms add an
affine term too. The rest, such as `log_sum_exp` and `logistic`, take pure numbers anyway.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import cvxpy as cp
import numpy as np
from cvxpy.atoms.elementwise.elementwise import Elementwise

from baselines.transform.terms import Floats
from baselines.transform.trees import finite_size, never_zero, value_of

ONE = np.ones(())
NEAREST = 1e-6  # of its size; an argument nearer a pole is mostly in a term of no weight


class Scaling(NamedTuple):
    unit: Floats  # of the atom's value
    divisors: list[Floats]  # of its arguments
    # The atom's value over `unit`, from the divided arguments; by default the same atom of them.
    build: Callable[..., cp.Expression] | None = None


def scaling_of(atom: Any, sizes: list[Floats]) -> Scaling:
    """Choose units for an atom whose arguments have these positive sizes."""
    # By name, because releases of CVXPY differ in which of `power` and `Power` is the class.
    for kind in type(atom).__mro__:
        rule = _RULES.get(kind.__name__.lower().replace("_", ""))
        if rule:
            return rule(atom, sizes)
    return _as_given(atom, sizes)


def restated(atom: Any, args: list[cp.Expression], scaling: Scaling) -> cp.Expression:
    """Return `atom` of `args`, which stand in for its own arguments."""
    divided = [
        _keep_sign(divide(new, divisor), old)
        for new, old, divisor in zip(args, atom.args, scaling.divisors, strict=True)
    ]
    inner = scaling.build(*divided) if scaling.build else atom.copy(divided)
    return inner if np.all(scaling.unit == 1) else cp.multiply(scaling.unit, inner)


def divide(expression: cp.Expression, divisor: Floats) -> cp.Expression:
    if np.all(divisor == 1):
        return expression
    if isinstance(expression, cp.Constant):
        return cp.Constant(value_of(expression) / divisor)
    return cp.multiply(1 / divisor, expression)


def _keep_sign(new: cp.Expression, old: cp.Expression) -> cp.Expression:
    """square(product) is convex only because a product is non-negative; its stand-in may not be."""
    if old.is_nonneg() and not new.is_nonneg() and not old.is_concave():
        return cp.pos(new)
    if old.is_nonpos() and not new.is_nonpos() and not old.is_convex():
        return -cp.pos(-new)
    return new


def _at(atom: Any, sizes: list[Floats]) -> Floats:
    return never_zero(finite_size(atom.numeric(sizes)).reshape(atom.shape))


def _value_or(value: Floats, size: Floats) -> Floats:
    """Near a pole, only the distance from it matters."""
    return np.where(np.isfinite(value) & (value > 0), np.maximum(value, NEAREST * size), size)


def _over_entries(atom: Any, unit: Floats) -> Floats:
    """Hand the unit of each entry of an atom's value to the entries that it is made from."""
    if isinstance(atom, Elementwise) or unit.size == 1:
        return unit if unit.size > 1 else unit.reshape(())
    spread = unit if atom.keepdims else np.expand_dims(unit, atom.axis)
    return np.broadcast_to(spread, atom.args[0].shape)


def _as_given(atom: Any, sizes: list[Floats]) -> Scaling:
    return Scaling(ONE, [ONE] * len(sizes))


def _product(atom: Any, sizes: list[Floats]) -> Scaling:
    return Scaling(sizes[0] * sizes[1], sizes)


def _degree_one(atom: Any, sizes: list[Floats]) -> Scaling:
    unit = _at(atom, sizes)
    return Scaling(unit, [_over_entries(atom, unit)] * len(sizes))


def _whole(*degrees: int) -> Callable[[Any, list[Floats]], Scaling]:
    """The rule for an atom of these degrees in its arguments, each of which takes one unit."""

    def rule(atom: Any, sizes: list[Floats]) -> Scaling:
        divisors = [np.asarray(size.max()) for size in sizes]
        return Scaling(np.asarray(np.prod(np.power(divisors, degrees))), divisors)

    return rule


def _multiplicative(atom: Any, sizes: list[Floats]) -> Scaling:
    """f(ux) = f(u) f(x), for a unit u an entry."""
    return Scaling(_at(atom, sizes), sizes)


def _power(atom: Any, sizes: list[Floats]) -> Scaling:
    has_pole = float(atom.p.value) < 0
    return _multiplicative(
        atom, [_value_or(value_of(atom.args[0]), sizes[0])] if has_pole else sizes
    )


def _quad_over_lin(atom: Any, sizes: list[Floats]) -> Scaling:
    squares = _at(atom, [sizes[0], ONE])
    below = np.min(np.fmin(sizes[1], squares / finite_size(value_of(atom))))
    divisors = [_over_entries(atom, np.sqrt(squares)), np.asarray(below)]
    if atom.args[1].is_constant():
        return Scaling(squares / below, divisors)
    # Bare in an objective, CVXPY 1.5 takes it for a quadratic and freezes its denominator.
    return Scaling(squares / below, divisors, lambda x, y: cp.pos(atom.copy([x, y])))


def _quad_form(atom: Any, sizes: list[Floats]) -> Scaling:
    matrix = value_of(atom.args[1]) * np.outer(sizes[0], sizes[0])
    unit, sign = never_zero(np.abs(np.trace(matrix))), 1 if atom.is_atom_convex() else -1
    return Scaling(
        unit,
        [sizes[0], ONE],
        lambda x, _: sign * cp.quad_form(x, cp.psd_wrap(cp.Constant(sign * matrix / unit))),
    )


def _huber(atom: Any, sizes: list[Floats]) -> Scaling:
    size, knee = sizes[0], value_of(atom.M)
    near = never_zero(np.minimum(size, knee))  # the size of the part that is squared
    if near.max() > 10 * near.min():  # `huber` takes one knee, so each entry needs its own atom
        return Scaling(near**2, [near], lambda x: _hubers(x, knee / near))
    unit = near.max()
    return Scaling(np.asarray(unit**2), [np.asarray(unit)], lambda x: cp.huber(x, knee / unit))


def _hubers(x: cp.Expression, knees: Any) -> cp.Expression:
    flat = cp.vec(x, order="C")
    entries = [cp.huber(flat[index], knee) for index, knee in enumerate(knees.ravel())]
    return cp.reshape(cp.hstack(entries), x.shape, order="C")


def _log(atom: Any, sizes: list[Floats]) -> Scaling:
    unit = _value_or(value_of(atom.args[0]), sizes[0])
    return Scaling(ONE, [unit], lambda x: cp.log(x) + np.log(unit))


def _log1p(atom: Any, sizes: list[Floats]) -> Scaling:
    unit = _value_or(1 + value_of(atom.args[0]), 1 + sizes[0])
    return Scaling(ONE, [unit], lambda x: cp.log(x + 1 / unit) + np.log(unit))


def _log_det(atom: Any, sizes: list[Floats]) -> Scaling:
    roots = np.sqrt(np.diag(sizes[0]))
    return Scaling(ONE, [np.outer(roots, roots)], lambda x: cp.log_det(x) + 2 * np.log(roots).sum())


def _exp(atom: Any, sizes: list[Floats]) -> Scaling:
    shift = np.clip(np.nan_to_num(value_of(atom.args[0])), 0.0, 600.0)
    return Scaling(np.exp(shift), [ONE], lambda x: cp.exp(x - shift))


def _entr(atom: Any, sizes: list[Floats]) -> Scaling:
    return Scaling(sizes[0], sizes, lambda x: cp.entr(x) - cp.multiply(np.log(sizes[0]), x))


def _rel_entr(atom: Any, sizes: list[Floats]) -> Scaling:
    shift = np.log(sizes[0] / sizes[1])
    return Scaling(sizes[0], sizes, lambda x, y: cp.rel_entr(x, y) + cp.multiply(shift, x))


def _kl_div(atom: Any, sizes: list[Floats]) -> Scaling:
    share = sizes[0] / sizes[1]
    return Scaling(
        sizes[0],
        sizes,
        lambda x, y: cp.rel_entr(x, y) + cp.multiply(np.log(share) - 1, x) + divide(y, share),
    )


_RULES: dict[str, Callable[[Any, list[Floats]], Scaling]] = {
    **dict.fromkeys(("abs", "maximum", "minimum", "max", "min"), _degree_one),
    **dict.fromkeys(("pnorm", "norm1", "norminf"), _degree_one),
    **dict.fromkeys(("cummax", "sumlargest", "sigmamax", "normnuc", "lambdamax"), _whole(1)),
    "dotsort": _whole(1, 1),
    "matrixfrac": _whole(2, -1),
    "trinv": _whole(-1),
    "product": _product,
    "geomean": _multiplicative,
    "power": _power,
    "quadoverlin": _quad_over_lin,
    "quadform": _quad_form,
    "huber": _huber,
    "log": _log,
    "log1p": _log1p,
    "logdet": _log_det,
    "exp": _exp,
    "entr": _entr,
    "relentr": _rel_entr,
    "kldiv": _kl_div,
}
