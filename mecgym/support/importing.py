"""Importing what a user has named. Nothing that was read from a file may come here."""

import runpy
import sys
from pathlib import Path
from pkgutil import resolve_name
from typing import Any

from mecgym.support.checks import InputError


def import_object(location: str) -> Any:
    """What `module:name` or `path/to/module.py:name` stands for, also in the working folder."""
    module, _, name = location.rpartition(":")
    file = Path(module if module.endswith(".py") else f"{module}.py")
    # Last on the path, so that the user's own baselines.py or agents.py shadows nothing.
    if (folder := str(file.parent.resolve())) not in sys.path:
        sys.path.append(folder)
    try:
        if file.stem in ("agents", "baselines", "experiments") and file.is_file():
            return runpy.run_path(str(file))[name]  # theirs, although ours has the name
        return resolve_name(f"{file.stem}:{name}")
    except Exception as error:  # importing runs the user's code
        cause = error if isinstance(error, InputError) else repr(error)
        raise InputError(f"cannot import {location}: {cause}") from None
