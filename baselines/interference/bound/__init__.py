"""A lower bound on a slot's cost: the local cost, less the most that offloading can save."""

from collections.abc import Sequence
from typing import Any

from baselines.interference.bound.prices import priced_saving
from baselines.interference.bound.savings import savings_of
from mecgym.interference.table import table_of

__all__ = ["lower_bound"]

MOST_SECONDS = 30.0
MOST_CHOICES = 250_000  # users × links. Above it prices take too much memory, and are left out.
ROUNDING = 1e-11  # of the local cost


def lower_bound(slots: Sequence[Any], time_limit_s: float) -> tuple[float, bool]:
    """A cost that no routes and powers can beat.

    Args:
        slots: One slot.
        time_limit_s: It sets an amount of work, so the result repeats on any machine. With 0,
            each user is alone on its best link.

    Returns:
        The bound, and whether it is known to be met, as it is when offloading saves nothing.
    """
    table, limit_s = table_of(slots[0]), min(time_limit_s, MOST_SECONDS)
    # Short limits come with thousands of slots: of 0.5 s, the default preset takes only 20 ms.
    # Long ones take up to half, because a second of counted work can last two.
    seconds = min(limit_s / 2, 0.08 * limit_s**2 * max(table.snrs.size / 320, 1) ** 0.5)
    savings = savings_of(table, n_points=min(2e6 * max(seconds, 0.02), 5e6))
    local_cost, saving = table.users["local_cost"].sum(), savings.alone.max(axis=(0, 1)).sum()
    if saving == 0:
        return float(local_cost), True
    if seconds > 0 and table.snrs.size <= MOST_CHOICES:
        saving = min(saving, priced_saving(savings, local_cost - saving, 1e9 * seconds))
    return max(float(local_cost * (1 - ROUNDING) - saving), 0.0), False
