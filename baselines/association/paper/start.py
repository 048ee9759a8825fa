"""What both methods share: their start, on which the paper is silent, and their limits."""

import numpy as np

from baselines.seeding import seeded_rng
from mecgym import Decision, InputError, Instance

MAX_LINKS = 1000  # users × stations


def check_limits(instance: Instance) -> None:
    if instance.band_sharing != "attached":
        raise InputError(
            f'the paper\'s methods need band_sharing = "attached", got "{instance.band_sharing}": '
            'use "oracle"'
        )
    if (links := instance.gains.size) > MAX_LINKS:
        raise InputError(
            f"the paper's methods take at most {MAX_LINKS:,} users × stations, got {links:,}: "
            'use "oracle"'
        )


def choose_start(instance: Instance, start: Decision | None, seed: int | None) -> Decision:
    """`start`, or a random one from `seed`, or else the strongest station and half shares."""
    if start is not None:
        if seed is not None:
            raise InputError("give start or seed, not both: seed draws a random start")
        if not isinstance(start, Decision):
            raise InputError(f"start must be a mecgym.Decision, got {type(start).__name__}")
        return start
    if seed is None:
        station = instance.gains.argmax(axis=1)
        offloaded = forwarded = np.full(instance.n_users, 0.5)
    else:
        rng = seeded_rng(instance.gains, seed)
        station = rng.integers(instance.n_stations, size=instance.n_users)
        offloaded, forwarded = rng.random((2, instance.n_users))
    is_live = instance.gains[np.arange(instance.n_users), station] > 0
    return Decision(station, offloaded * is_live, forwarded)
