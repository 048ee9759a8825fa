"""Calling a user's methods, so that their mistakes are reported plainly."""

import traceback
from typing import Any

from mecgym.support.checks import InputError


def title_of(problem: object) -> str:
    """What messages call a user's problem."""
    return type(problem).__name__


def call(problem: object, method: str, *arguments: object) -> Any:
    """Call one of the problem's methods. An error in it says where it arose, with no traceback."""
    try:
        return getattr(problem, method)(*arguments)
    except InputError:
        raise
    except Exception as error:
        inner = traceback.extract_tb(error.__traceback__)[1:]
        place = f" ({inner[0].filename}, line {inner[0].lineno})" if inner else ""
        raise InputError(f"{title_of(problem)}.{method} raised {error!r}{place}") from error
