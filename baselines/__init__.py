"""Solvers and heuristics behind one call: `baselines.solve(instance, "oracle")`."""

from baselines import (
    association,
    dynamic,
    interference,
    own,
    partial,
    population,
    published,
    queueing,
    selfish,
)
from baselines.registry import (
    FOR_INDEPENDENT_SLOTS,
    hindsight_bound,
    hindsight_plan,
    methods,
    provide,
    register,
    solve,
)
from mecgym.association.problem import Association
from mecgym.dynamic.problem import Dynamic
from mecgym.envs.own.slotwise import SlotwiseProblem
from mecgym.interference.problem import Interference
from mecgym.partial.problem import PartialOffloading
from mecgym.queueing.problem import Queueing

__all__ = ["hindsight_bound", "hindsight_plan", "methods", "register", "solve"]

provide(Association, association.BASELINES, selfish.METHODS)
provide(PartialOffloading, partial.BASELINES, selfish.METHODS)
provide(Dynamic, dynamic.BASELINES, selfish.METHODS)
provide(Queueing, queueing.BASELINES, selfish.METHODS)
provide(Interference, interference.BASELINES, {})
provide(SlotwiseProblem, own.BASELINES, selfish.METHODS)
for _model, _baselines in published.OF_MODELS.items():
    provide(_model, _baselines, selfish.METHODS)
FOR_INDEPENDENT_SLOTS.update(population.METHODS)
