"""Solvers and heuristics behind one call: `baselines.solve(instance, "oracle")`."""

from baselines.registry import methods, register, solve

__all__ = ["methods", "register", "solve"]
