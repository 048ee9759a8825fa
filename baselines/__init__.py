"""Solvers and heuristics behind one call: `baselines.solve(instance, "oracle")`."""

from baselines.dynamic.hindsight import hindsight_bound
from baselines.registry import methods, register, solve

__all__ = ["hindsight_bound", "methods", "register", "solve"]
