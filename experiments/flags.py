"""Flags that are given more than once, of which the parser would keep only the last."""

from collections.abc import Sequence
from pathlib import Path
from typing import get_type_hints

from mecgym.support.checks import warn

_LISTS = (tuple[str, ...], tuple[str, ...] | None, tuple[Path, ...])


def merge_repeats(arguments: Sequence[str], command: type) -> list[str]:
    """Join the values of a repeated flag that takes names or files, and warn of any other."""
    groups: list[list[str]] = [[]]  # what comes before any flag, and then each with what follows it
    for argument in arguments:
        if argument.startswith("--") and ["--"] not in [group[:1] for group in groups]:
            groups.append(argument.split("=", 1))
        else:
            groups[-1].append(argument)
    kinds = {f"--{name}": kind for name, kind in get_type_hints(command).items()}
    latest: dict[str, list[str]] = {}
    for group in groups[1:]:
        flag = "--" + group[0][2:].replace("-", "_")
        earlier, kind = latest.get(flag), kinds.get(flag, bool)
        if earlier and kind in _LISTS:
            group[1:1], earlier[:] = earlier[1:], []
        elif earlier and kind is not bool and earlier != group:
            warn(f"{group[0]} is given again, so {' '.join(earlier[1:2])} is not used")
        latest[flag] = group
    merged = groups[0]
    for group in groups[1:]:
        attached = len(group) == 2 and group[1].startswith("-")  # as in --radius=-1
        merged += ["=".join(group)] if attached and "=".join(group) in arguments else group
    return merged
