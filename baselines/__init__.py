"""Solvers and heuristics behind one call: `baselines.solve(instance, "oracle")`."""

from baselines import association, dynamic, own, partial, population, published, queueing, selfish
from baselines.registry import hindsight_bound, hindsight_plan, methods, provide, register, solve
from mecgym.association.problem import Association
from mecgym.dynamic.problem import Dynamic
from mecgym.envs.own.slotwise import SlotwiseProblem
from mecgym.partial.problem import PartialOffloading
from mecgym.queueing.problem import Queueing

__all__ = ["hindsight_bound", "hindsight_plan", "methods", "register", "solve"]

_COMMON = selfish.METHODS | population.METHODS
provide(Association, association.BASELINES, _COMMON)
provide(PartialOffloading, partial.BASELINES, _COMMON)
provide(Dynamic, dynamic.BASELINES, _COMMON)
provide(Queueing, queueing.BASELINES, _COMMON)
provide(SlotwiseProblem, own.BASELINES, _COMMON)
for _model, _baselines in published.OF_MODELS.items():
    provide(_model, _baselines, _COMMON)
