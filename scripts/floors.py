"""Print each `>=` floor in pyproject.toml as an exact pin, in the format of a constraints file."""

import re
import tomllib
from pathlib import Path

project = tomllib.loads(Path("pyproject.toml").read_text(encoding="utf-8"))["project"]
for group in (project["dependencies"], *project["optional-dependencies"].values()):
    for requirement in group:
        # A constraint may name no extras, so `dask[distributed]` is pinned as `dask`.
        if floor := re.match(r"([\w.-]+)[^;]*?>=\s*([\w.]+)", requirement):
            print(f"{floor[1]}=={floor[2]}")
