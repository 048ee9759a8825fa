"""Products and ratios as CVXPY expressions."""

from collections.abc import Sequence
from typing import Any

import cvxpy as cp
import numpy as np
from cvxpy.atoms.elementwise.elementwise import Elementwise
from numpy.typing import ArrayLike, NDArray

Floats = NDArray[np.float64]
FACTOR_ROLES = ("first factor", "second factor")
HOW_TO_MAXIMISE = "to maximise a / b, such as rate / power, minimise ratio(b, a)"


class FactorError(ValueError):
    """The `ValueError` for a factor that the transform cannot take. Its message names the term.

    The factor has the wrong curvature, sign or shape, or is zero under the original transform.
    """


class Product(Elementwise):
    """The elementwise product of two non-negative convex expressions.

    Its value is the true product, but it tells CVXPY that it is convex, as its surrogate is.
    CVXPY's own rules then admit exactly the uses under which a surrogate still lies above:
    non-decreasing convex functions (Corollary 4), nesting, and the small side of an inequality.
    """

    def __init__(
        self,
        first: cp.Expression,
        second: cp.Expression,
        title: str,
        roles: tuple[str, str],
        entry_titles: Sequence[str] = (),  # of the terms that were stacked to make this one
    ) -> None:
        self.title, self.roles, self.entry_titles = title, roles, entry_titles
        super().__init__(first, second)

    def describe(self, index: int, at_fault: ArrayLike) -> str:
        title = self.entry_titles[int(np.argmax(at_fault))] if self.entry_titles else self.title
        return f"the {self.roles[index]} of {title}"

    def name(self) -> str:
        return self.title

    def get_data(self) -> Any:
        return [self.title, self.roles, self.entry_titles]

    def numeric(self, values: list[Floats]) -> Floats:
        return np.multiply(values[0], values[1])

    def sign_from_args(self) -> tuple[bool, bool]:
        return (True, False)

    def is_atom_convex(self) -> bool:
        return True

    def is_atom_concave(self) -> bool:
        return False

    def is_incr(self, idx: int) -> bool:
        return True

    def is_decr(self, idx: int) -> bool:
        return False

    def _grad(self, values: list[Floats]) -> list[Any]:
        return [self.elemwise_grad_to_diag(other, self.size, self.size) for other in values[::-1]]

    def graph_implementation(self, *args: Any, **kwargs: Any) -> Any:
        raise TypeError(f"{self.title} is not convex: solve it with baselines.transform.minimize")


def product(
    first: cp.Expression | ArrayLike, second: cp.Expression | ArrayLike, *, name: str | None = None
) -> cp.Expression:
    """Multiply two expressions elementwise, for use in `minimize` (Theorems 2 and 3).

    Args:
        first, second: Expressions or constants, which broadcast as in NumPy. Both must be convex,
            and non-negative wherever the convex constraints hold. Either may reach zero, and either
            may hold products itself.
        name: What error messages call this term.

    Returns:
        An expression that may stand wherever CVXPY accepts a convex one. So it cannot be maximised,
        subtracted, or put in an equality or a denominator.

    Raises:
        FactorError: If a factor is not convex, is known to be negative or infinite, or the shapes
            do not match.
    """
    first, second = _expression(first), _expression(second)
    title = name or f"product({first}, {second})"
    return _checked_product(first, second, title, FACTOR_ROLES)


def ratio(
    numerator: cp.Expression | ArrayLike,
    denominator: cp.Expression | ArrayLike,
    *,
    name: str | None = None,
) -> cp.Expression:
    """Divide two expressions elementwise, for use in `minimize` (Theorem 1).

    A ratio cannot be maximised, so minimise its reciprocal instead.

    Args:
        numerator: A convex and non-negative expression, or a constant.
        denominator: A concave expression or a constant, which broadcasts with the numerator. The
            search keeps it positive.
        name: What error messages call this term.

    Returns:
        The `product` of the numerator and 1 / denominator.

    Raises:
        FactorError: If either has the wrong curvature or is known to have the wrong sign, or the
            shapes do not match.
    """
    numerator, denominator = _expression(numerator), _expression(denominator)
    title = name or f"ratio({numerator}, {denominator})"
    is_upside_down = numerator.is_concave() and denominator.is_convex()
    hint = f"; {HOW_TO_MAXIMISE}" if is_upside_down else ""
    if not denominator.is_concave():
        raise FactorError(
            f"the denominator of {title} must be concave, but is {_curvature(denominator)}{hint}"
        )
    if not numerator.is_convex():
        raise FactorError(
            f"the numerator of {title} must be convex, but is {_curvature(numerator)}{hint}"
        )
    if denominator.is_nonpos() or np.any(_constant_value(denominator, default=1.0) <= 0):
        raise FactorError(f"the denominator of {title} must be positive")
    return _checked_product(numerator, cp.inv_pos(denominator), title, ("numerator", "denominator"))


def _checked_product(
    first: cp.Expression, second: cp.Expression, title: str, roles: tuple[str, str]
) -> Product:
    for role, factor in zip(roles, (first, second), strict=True):
        if not factor.is_convex():
            raise FactorError(f"the {role} of {title} must be convex, but is {_curvature(factor)}")
        if not np.isfinite(_constant_value(factor, default=0.0)).all():
            raise FactorError(f"the {role} of {title} must be finite")
        never_positive = factor.is_nonpos() and not factor.is_zero()
        if never_positive or np.any(_constant_value(factor, default=0.0) < 0):
            raise FactorError(f"the {role} of {title} must be non-negative")
    try:
        shape = np.broadcast_shapes(first.shape, second.shape)
    except ValueError:
        raise FactorError(
            f"the shapes in {title} do not match: {first.shape} and {second.shape}"
        ) from None
    return Product(_spread(first, shape), _spread(second, shape), title, roles)


def _expression(value: cp.Expression | ArrayLike) -> cp.Expression:
    return value if isinstance(value, cp.Expression) else cp.Constant(np.asarray(value, float))


def _constant_value(expression: cp.Expression, default: float) -> Floats:
    known = expression.is_constant() and expression.value is not None
    return np.asarray(expression.value if known else default, dtype=float)


def _curvature(expression: cp.Expression) -> str:
    if expression.is_convex():
        return "convex"
    if expression.is_concave():
        return "concave"
    unsigned = [p.name() for p in expression.parameters() if not (p.is_nonneg() or p.is_nonpos())]
    cause = f", and parameter {', '.join(unsigned)} has no sign: declare it with nonneg=True"
    return "neither convex nor concave by CVXPY's rules" + (cause if unsigned else "")


def _spread(expression: cp.Expression, shape: tuple[int, ...]) -> cp.Expression:
    """Broadcast by indexing, since `cp.broadcast_to` forces CVXPY's slow compiler."""
    if expression.shape == shape:
        return expression
    entries = np.broadcast_to(np.arange(expression.size).reshape(expression.shape), shape)
    return cp.reshape(cp.vec(expression, order="C")[entries.ravel()], shape, order="C")
