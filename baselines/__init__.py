"""Solvers and heuristics behind one call: `baselines.solve(instance, "oracle")`."""

from baselines import association, dynamic, own, partial, queueing
from baselines.registry import hindsight_bound, hindsight_plan, methods, provide, register, solve
from mecgym import Problem
from mecgym.association.problem import Association
from mecgym.dynamic.problem import Dynamic
from mecgym.partial.problem import PartialOffloading
from mecgym.queueing.problem import Queueing

__all__ = ["hindsight_bound", "hindsight_plan", "methods", "register", "solve"]

provide(Association, association.BASELINES)
provide(PartialOffloading, partial.BASELINES)
provide(Dynamic, dynamic.BASELINES)
provide(Queueing, queueing.BASELINES)
provide(Problem, own.BASELINES)
