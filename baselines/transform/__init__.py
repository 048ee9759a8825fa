"""Minimise sums of products and ratios in CVXPY with the transforms of Wang, Liu and Zhao.

Write `product(a, b)` or `ratio(a, b)` wherever CVXPY accepts a convex expression, then call
`minimize`. Theorem and equation numbers are those of arXiv:2312.06202v1.
"""

from baselines.transform.binary import Penalty
from baselines.transform.result import Result
from baselines.transform.solve import minimize
from baselines.transform.terms import FactorError, product, ratio

__all__ = ["FactorError", "Penalty", "Result", "minimize", "product", "ratio"]
