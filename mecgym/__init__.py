"""Gymnasium environments for two-tier mobile edge computing. Importing this registers them."""

from mecgym import problems as _problems  # noqa: F401 (registers the environments)
from mecgym.checks import InputError
from mecgym.dynamic.instance import DynamicInstance
from mecgym.dynamic.scenario import DynamicScenario
from mecgym.model.allocation import allocate
from mecgym.model.instance import Instance
from mecgym.model.solution import Decision, Solution
from mecgym.partial.instance import PartialInstance
from mecgym.partial.scenario import PartialScenario
from mecgym.scenarios.scenario import Scenario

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
