"""Gymnasium environments for two-tier mobile edge computing. Importing this registers them."""

from mecgym import settings
from mecgym.association.problem import Association as _Association
from mecgym.dynamic.instance import DynamicInstance
from mecgym.dynamic.problem import Dynamic as _Dynamic
from mecgym.dynamic.scenario import DynamicScenario
from mecgym.envs.check import check
from mecgym.envs.measures import Measure
from mecgym.envs.own.problem import Problem
from mecgym.envs.parallel import parallel_env
from mecgym.envs.registry import allocate, register
from mecgym.interference.problem import Interference as _Interference
from mecgym.interference.scenario import InterferenceScenario
from mecgym.model.instance import Instance
from mecgym.model.solution import Decision, Solution
from mecgym.partial.instance import PartialInstance
from mecgym.partial.problem import PartialOffloading as _PartialOffloading
from mecgym.partial.scenario import PartialScenario
from mecgym.queueing.instance import QueueingInstance
from mecgym.queueing.problem import Queueing as _Queueing
from mecgym.queueing.scenario import QueueingScenario
from mecgym.released import keep_old_modules as _keep_old_modules
from mecgym.scenarios.scenario import Scenario
from mecgym.support.checks import InputError

__version__ = "0.2.0"

__all__ = [
    "Decision",
    "DynamicInstance",
    "DynamicScenario",
    "InputError",
    "Instance",
    "InterferenceScenario",
    "Measure",
    "PartialInstance",
    "PartialScenario",
    "Problem",
    "QueueingInstance",
    "QueueingScenario",
    "Scenario",
    "Solution",
    "allocate",
    "check",
    "parallel_env",
    "published",
    "register",
    "settings",
]

for _problem in (_Association, _PartialOffloading, _Dynamic, _Queueing, _Interference):
    register(_problem)
_keep_old_modules()

from mecgym import published  # noqa: E402 (These problems are written on the names above.)
