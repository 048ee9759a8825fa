"""`WeightedScenario`: the scenarios whose cost weighs latency against energy."""

from dataclasses import dataclass

from mecgym.model.instance import check_weight_latency
from mecgym.settings.base import BaseScenario
from mecgym.settings.fields import number, setting


@dataclass(frozen=True, kw_only=True)
class WeightedScenario(BaseScenario):
    """cost = weight_latency × seconds + weight_energy × joules."""

    weight_latency: float = setting(
        "w1, the cost of a second", lambda _, value: check_weight_latency(value), 0.95, unit=""
    )
    weight_energy: float = number(0.05, "", "w2, the cost of a joule")
