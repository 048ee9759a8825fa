"""Lower bounds on a queueing episode's cost, for any policy, also one that knows the future."""

from collections.abc import Sequence

from baselines.queueing.bound.alone import alone_bound
from baselines.queueing.bound.contention import Relaxation
from baselines.queueing.bound.stored import stored_bound
from baselines.queueing.episode import Episode, read_episode
from baselines.registry import BOUND_TIME_S
from mecgym import QueueingInstance
from mecgym.support.checks import warn


def lower_bound(slots: Sequence[QueueingInstance], time_limit_s: float) -> float:
    """The best bound that is stored for this episode, or that is found in the time."""
    episode = read_episode(slots)
    stored = stored_bound(episode)
    if stored is not None and time_limit_s <= BOUND_TIME_S:
        return stored
    return max(stored or 0.0, search_bound(episode, time_limit_s))


def search_bound(episode: Episode, time_limit_s: float, most_steps: int = 20_000) -> float:
    """The better of the bound that ignores contention, and of the one that prices it."""
    relaxation, priced = Relaxation(episode), None
    if time_limit_s > 0 and not relaxation.is_workable:
        warn(
            "the bound ignores contention here, and is loose: the episode is too large, its "
            "deadlines are too long, it starts with queued tasks, or its CPUs change"
        )
    elif time_limit_s > 0 and (priced := relaxation.bound(time_limit_s, most_steps)) is None:
        warn("the bound had no time to price contention, and is loose: raise --bound-time-s")
    return max(alone_bound(episode), priced or 0.0)
