"""Other groups' models, each in one file that is written as a user's own problem would be."""

from mecgym.published.chen_wang import ChenWang, ChenWangScenario
from mecgym.published.droo import Droo, DrooScenario
from mecgym.published.lydroo import LyDroo, LyDrooScenario
from mecgym.published.uav import Uav, UavScenario

__all__ = [
    "ChenWang",
    "ChenWangScenario",
    "Droo",
    "DrooScenario",
    "LyDroo",
    "LyDrooScenario",
    "Uav",
    "UavScenario",
]
