"""The parts of the README and of the leaderboard's page that come from the stored results."""

import re
from collections.abc import Sequence
from pathlib import Path

from leaderboard import tables
from leaderboard.standings import Standing
from mecgym import InputError
from mecgym.support.files import decode, read_bytes

README, PAGE = Path("README.md"), Path("docs", "leaderboard.md")


def pages(standings: Sequence[Standing]) -> dict[Path, str]:
    """The text that each of the two files should have."""
    link, still_open = PAGE.as_posix(), tables.open_suites(standings)
    return {
        README: _filled(
            README, status=tables.status(standings, link), open=tables.summary(still_open, link)
        ),
        PAGE: _filled(
            PAGE,
            open=tables.summary(still_open),
            solved=tables.summary([each for each in standings if each.solved]),
            suites="\n\n".join(map(tables.suite_section, standings)),
        ),
    }


def _filled(path: Path, **parts: str) -> str:
    """The file's text, with each part between the two comments that name it."""
    text = decode(read_bytes(path))
    for name, part in parts.items():
        start, end = f"<!-- leaderboard: {name} -->", "<!-- end -->"
        if not (found := re.search(f"{start}.*?{end}", text, re.DOTALL)):
            raise InputError(f"{path} has lost the comment {start}, or the {end} after it")
        text = text.replace(found[0], f"{start}\n{part}\n\n{end}")
    return text
