"""Names that mecgym took after its last release.

A program written for that release may already use one of them, for a problem, a suite, a method or
a run's folder. It must keep working, so wherever the two meet, the user's comes first.
"""

_PUBLISHED = ("droo", "lydroo", "chen-wang", "uav")
NEW_NAMES = frozenset(
    (
        *("rollout", "bargaining", "genetic", "particle-swarm"),  # methods
        *("overload", "three-cells"),  # shipped weights
        *_PUBLISHED,
        *("overload-v1", *(f"{name}-v1" for name in _PUBLISHED)),  # suites
        *("interference", "interference-v1", "dense-v1", "MEC-Interference-v0"),
        *("MEC-DROO-v0", "MEC-LyDROO-v0", "MEC-ChenWang-v0", "MEC-UAV-v0"),
    )
)
