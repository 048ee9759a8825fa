"""`PartialScenario`: one edge server, its users and their tasks, and drawing episodes from it."""

from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np
from numpy.random import Generator

from mecgym.partial.instance import PARTIAL_SYSTEM, PARTIAL_USER, PartialSlots
from mecgym.scenarios.episode import draw_tasks
from mecgym.scenarios.parts import BITS_PER_KB, TaskModel, Tasks
from mecgym.scenarios.weighted import WeightedScenario
from mecgym.settings.fields import Quantity, Settings, count, draw_quantity, part, quantity, section
from mecgym.support.checks import MAX_USERS, SMALLEST
from mecgym.support.memory import ArrayBytes


@dataclass(frozen=True, kw_only=True)
class Server(Settings):
    """The edge server. A range is drawn once an episode."""

    cpu_hz: Quantity = quantity(20e9, "Hz", "frequency that offloaded tasks share", SMALLEST)
    kappa: Quantity = quantity(1e-28, "", "a cycle at frequency f takes kappa × f² joules")


@dataclass(frozen=True, kw_only=True)
class Devices(Settings):
    """The users' devices. A range is drawn once an episode for each user."""

    cpu_hz: Quantity = quantity((0.5e9, 1.5e9), "Hz", "a device's top frequency", SMALLEST)
    kappa: Quantity = quantity(1e-27, "", "a cycle at frequency f takes kappa × f² joules")
    max_server_hz: Quantity = quantity(
        (1.5e9, 4e9), "Hz", "the most that the server gives this user", SMALLEST
    )
    server_cycle_ratio: Quantity = quantity(
        (0.25, 1.75), "", "cycles that a task takes on the server, over those on the device"
    )


@dataclass(frozen=True, kw_only=True)
class PartialScenario(WeightedScenario):
    """How episodes of `MEC-PartialOffloading-v0` are drawn: one server, its users and their tasks.

    A range is drawn once an episode for the server and for each user, but a task's size and work
    are drawn in every slot. In Python, a function of your own may take the place of `tasks`.

    Example:
        >>> import mecgym
        >>> mecgym.PartialScenario(server={"cpu_hz": "40 GHz"}).server.cpu_hz
        40000000000.0
    """

    FORMAT: ClassVar[str] = "mecgym-partial-scenario/1"
    PRESETS: ClassVar[dict[str, dict[str, Any]]] = {
        "default": {},
        # Section V-A gives no tasks, weights or caps. The first two are those of the association
        # problem's `paper`, and a user may have the whole server.
        "paper": {
            "weight_latency": 1,
            "weight_energy": 1e-4,
            "server": {"cpu_hz": 10e9, "kappa": 1e-26},
            "users": {
                "cpu_hz": 1.5e9,
                "kappa": 1e-26,
                "max_server_hz": 10e9,
                "server_cycle_ratio": 1,
            },
            "tasks": {"task_bits": 350 * BITS_PER_KB, "cycles_per_bit": 75},
        },
    }

    n_users: int = count(30, "users of the server", MAX_USERS)
    server: Server = section(Server(), "the edge server")
    users: Devices = section(Devices(), "the devices")
    tasks: TaskModel = part(Tasks(), "what users have to compute")

    @property
    def array_bytes(self) -> ArrayBytes:
        """What its episodes take in memory. Drawing holds up to three more numbers a task."""
        slot = PARTIAL_SYSTEM.itemsize + self.n_users * PARTIAL_USER.itemsize
        return ArrayBytes(slot, drawing=3 * 8 * self.n_users)


def draw_episode(scenario: PartialScenario, rng: Generator) -> PartialSlots:
    """The slots of an episode on a leading axis, and one more for its last observation."""
    n_slots, n_users = scenario.n_slots + 1, scenario.n_users
    system = np.empty(n_slots, PARTIAL_SYSTEM)
    system["weight_latency"] = scenario.weight_latency
    system["weight_energy"] = scenario.weight_energy
    system["server_cpu_hz"] = draw_quantity(rng, scenario.server.cpu_hz, 1)
    system["server_kappa"] = draw_quantity(rng, scenario.server.kappa, 1)

    users = np.empty((n_slots, n_users), PARTIAL_USER)
    for name in ("cpu_hz", "kappa", "max_server_hz"):
        users[name] = draw_quantity(rng, getattr(scenario.users, name), n_users)
    ratios = draw_quantity(rng, scenario.users.server_cycle_ratio, n_users)
    users["task_bits"], users["cycles_per_bit"] = draw_tasks(scenario.tasks, rng, n_slots, n_users)
    users["server_cycles_per_bit"] = ratios * users["cycles_per_bit"]
    return PartialSlots(system, users)
