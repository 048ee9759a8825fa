"""Solvers and heuristics behind one call: `baselines.solve(instance, "oracle")`."""

from baselines import association, dynamic, own, partial
from baselines.dynamic.hindsight import hindsight_bound
from baselines.registry import methods, provide, register, solve
from mecgym import Problem
from mecgym.association.problem import Association
from mecgym.dynamic.problem import Dynamic
from mecgym.partial.problem import PartialOffloading

__all__ = ["hindsight_bound", "methods", "register", "solve"]

provide(Association, association.BASELINES)
provide(PartialOffloading, partial.BASELINES)
provide(Dynamic, dynamic.BASELINES)
provide(Problem, own.BASELINES)
