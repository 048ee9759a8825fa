"""Methods that other libraries would call, but that mecgym does not."""

import inspect
from collections.abc import Iterator
from types import CodeType

from mecgym.support.checks import warn

_END = "to end an episode early, write episode_over(slot)"
_MASK = "actions are never masked, so give a forbidden one a cost, or treat it as another"
_INSTEAD = {
    **dict.fromkeys(("terminated", "truncated", "done", "is_done", "is_terminal"), _END),
    **dict.fromkeys(("action_masks", "action_mask", "mask", "valid_actions"), _MASK),
    "reward": "rewards follow from cost or utility",
    "reset": "an episode starts with what begin returns",
    "render": "a slot is drawn by picture",
}


def warn_of_unused_methods(problem_class: type) -> None:
    """Warn of each such method that the class has, unless its own code uses it as a helper."""
    used = {name for code in _code_of(problem_class) for name in code.co_names}
    for name, instead in _INSTEAD.items():
        if callable(getattr(problem_class, name, None)) and name not in used:
            warn(f"{problem_class.__name__}.{name} is never called: {instead}")


def _code_of(problem_class: type) -> Iterator[CodeType]:
    """The code of all its methods and properties, with that of the functions inside them."""
    members = (member for base in problem_class.__mro__ for member in vars(base).values())
    functions = (
        inspect.unwrap(getattr(member, "fget", None) or getattr(member, "func", member))
        for member in members
    )
    waiting = [function.__code__ for function in functions if hasattr(function, "__code__")]
    while waiting:
        yield (code := waiting.pop())
        waiting += [inner for inner in code.co_consts if isinstance(inner, CodeType)]
