"""Which of a user's methods mecgym calls, and which are the user's own helpers."""

import inspect
from collections.abc import Iterator
from types import CodeType
from typing import Any

from mecgym.support.checks import warn

_END = "to end an episode early, write episode_over(slot)"
_MASK = "actions are never masked, so give a forbidden one a cost, or treat it as another"
# Other libraries would call these.
_INSTEAD = {
    **dict.fromkeys(("terminated", "truncated", "done", "is_done", "is_terminal"), _END),
    **dict.fromkeys(("action_masks", "action_mask", "mask", "valid_actions"), _MASK),
    "reward": "rewards follow from cost or utility",
    "reset": "an episode starts with what begin returns",
    "render": "a slot is drawn by picture",
}


def overrides(problem_class: type, method: str) -> bool:
    """Whether the user wrote this method, of which `Problem` has a default."""
    written = sum(method in vars(base) for base in problem_class.__mro__) > 1
    return written and callable(getattr(problem_class, method))


def has_hook(problem_class: type, method: str) -> bool:
    """Whether the user wrote this method for mecgym. A released class may have such a helper."""
    return overrides(problem_class, method) and not is_helper(problem_class, method)


def ends_early(problem_class: type) -> bool:
    return has_hook(problem_class, "episode_over")


def is_helper(problem_class: type, name: str) -> bool:
    """Whether another of the class's methods or properties uses this name."""
    return any(name in code.co_names for code in _code_of(problem_class, without=name))


def warn_of_unused(problem_class: Any) -> None:
    """Warn of what looks as if it were meant for mecgym, but that nothing calls or reads."""
    unused = {
        name: instead
        for name, instead in _INSTEAD.items()
        if callable(getattr(problem_class, name, None))
    }
    if overrides(problem_class, "cost") and overrides(problem_class, "utility"):
        unused["utility"] = "a class that has cost, also from its base, is scored by that"
    if overrides(problem_class, "observe_network") != bool(problem_class.network_features):
        name = "network_features" if problem_class.network_features else "observe_network"
        unused[name] = "network_features and observe_network take effect only together"
    for name, instead in unused.items():
        if not is_helper(problem_class, name):
            verb = "read" if name == "network_features" else "called"
            warn(f"{problem_class.__name__}.{name} is never {verb}: {instead}")


def _code_of(problem_class: type, without: str) -> Iterator[CodeType]:
    """The code of its methods and properties, with that of the functions inside them."""
    members = (
        member
        for base in problem_class.__mro__
        for name, member in vars(base).items()
        if name != without
    )
    functions = (
        inspect.unwrap(getattr(member, "fget", None) or getattr(member, "func", member))
        for member in members
    )
    waiting = [function.__code__ for function in functions if hasattr(function, "__code__")]
    while waiting:
        yield (code := waiting.pop())
        waiting += [inner for inner in code.co_consts if isinstance(inner, CodeType)]
