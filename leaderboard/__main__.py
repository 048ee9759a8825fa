"""Write the leaderboard, and the README's part of it, from the stored results.

Run it in the root of a clone. The entries that you name are measured again first.
"""

import argparse

from leaderboard.entries import ENTRIES, read_entries
from leaderboard.pages import pages
from leaderboard.standings import read_standings
from mecgym import InputError
from mecgym.support.checks import check_choice
from mecgym.support.files import write_text

parser = argparse.ArgumentParser("python -m leaderboard", description=__doc__)
parser.add_argument("names", nargs="*", metavar="ENTRY", help=f"a name in {ENTRIES}, or all")
names = parser.parse_args().names
try:
    entries = read_entries()
    chosen = entries if names == ["all"] else [check_choice("entry", n, entries) for n in names]
    for name in chosen:
        entries[name].measure()
    for path, text in pages(read_standings(entries.values())).items():
        write_text(path, text)
except InputError as error:
    parser.exit(2, f"leaderboard: error: {error}\n")
