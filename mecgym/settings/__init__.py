"""Typed settings, their units and their files. These names declare a scenario of your own."""

from mecgym.settings.base import BaseScenario
from mecgym.settings.fields import (
    Quantity,
    choice,
    count,
    draw_quantity,
    flag,
    number,
    per_user,
    quantity,
)

__all__ = [
    "BaseScenario",
    "Quantity",
    "choice",
    "count",
    "draw_quantity",
    "flag",
    "number",
    "per_user",
    "quantity",
]
