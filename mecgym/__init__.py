"""Gymnasium environments for two-tier mobile edge computing. Importing this registers them."""

from mecgym.association.cost import allocate
from mecgym.dynamic.instance import DynamicInstance
from mecgym.dynamic.scenario import DynamicScenario
from mecgym.envs import registry as _problems  # noqa: F401 (registers the environments)
from mecgym.model.instance import Instance
from mecgym.model.solution import Decision, Solution
from mecgym.partial.instance import PartialInstance
from mecgym.partial.scenario import PartialScenario
from mecgym.scenarios.scenario import Scenario
from mecgym.support.checks import InputError

__version__ = "0.1.0"

__all__ = [
    "Decision",
    "DynamicInstance",
    "DynamicScenario",
    "InputError",
    "Instance",
    "PartialInstance",
    "PartialScenario",
    "Scenario",
    "Solution",
    "allocate",
]
