"""Entries: the commands behind the leaderboard, and the results that each one stored."""

import json
import shlex
import subprocess
import sys
from collections.abc import Sequence
from pathlib import Path
from typing import Any, NamedTuple

from experiments.evaluation.scores import FORMAT
from mecgym import InputError
from mecgym.settings.reading import read_file
from mecgym.support.checks import check_keys, check_text
from mecgym.support.files import read_json, write_text

ENTRIES = Path("leaderboard", "entries.toml")


class Entry(NamedTuple):
    """One command that evaluates some methods on one suite."""

    name: str
    command: str
    not_learned: Sequence[str] = ()  # its rows that are neither built-in baselines nor learners

    @property
    def file(self) -> Path:
        return ENTRIES.parent / "results" / f"{self.name}.json"

    def results(self) -> dict[str, Any]:
        """The `results.json` that the command wrote."""
        results = read_json(self.file)
        if not isinstance(results, dict) or results.get("format") != FORMAT:
            raise InputError(f"{self.file} is not the results.json of an evaluation ({FORMAT})")
        check_keys(str(self.file), results, ["suite", "methods"], optional=results)
        return results

    def measure(self) -> None:
        """Run the command, and store its results. A sweep keeps the runs that it has finished."""
        program, _, arguments = self.command.partition(" ")
        if program != "mecgym":
            raise InputError(f"{self.name} is not a mecgym command, so run it yourself")
        out = Path("runs", "leaderboard", self.name)
        command = [sys.executable, "-m", "experiments", *shlex.split(arguments)]
        if subprocess.run([*command, f"--out={out}", "--overwrite"]).returncode:
            raise InputError(f"the command of {self.name} failed, so nothing was stored")
        found = list(out.rglob("results.json"))
        if len(found) != 1:
            raise InputError(f"{out} must hold the results of one suite, and has {len(found)}")
        write_text(self.file, compact(read_json(found[0])))


def compact(results: dict[str, Any]) -> str:
    """JSON with one line for each method, which keeps a change small enough to review."""
    head = json.dumps({key: value for key, value in results.items() if key != "methods"})
    rows = ",\n".join(map(json.dumps, results["methods"]))
    return f'{head[:-1]}, "methods": [\n{rows}\n]}}\n'


def read_entries() -> dict[str, Entry]:
    """All entries by name, in the order of their file."""
    tables = read_file(ENTRIES)
    for name, table in tables.items():
        check_keys(f"the entry {name}", table, ["command"], ["not_learned"])
        check_text(f"{name}.command", table["command"])
    return {name: Entry(name, **table) for name, table in tables.items()}
