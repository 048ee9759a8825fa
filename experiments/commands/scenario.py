"""`mecgym scenario`."""

import codecs
import re
import sys
from dataclasses import dataclass
from pathlib import Path

from tyro.conf import Positional

from agents.run_folder import env_flag
from experiments.encoding import escaped, printable
from experiments.output import print_json
from experiments.scenario_files import check_scenario_path, open_scenario, save_scenario
from mecgym.envs.registry import problem_of
from mecgym.settings.template import scenario_text
from mecgym.support.files import shell_word


@dataclass(frozen=True)
class Scenario:
    """Print a scenario as a commented file to start your own from.

    Every setting comes with its meaning and unit. Change what differs, try the file with
    mecgym check, and pass it wherever a scenario is asked for.

    Examples:

        mecgym scenario default --out mine.toml
        mecgym scenario paper --env partial
        mecgym scenario mine.toml --json         every value of your file, in SI units
    """

    name: Positional[str] = "default"
    """A preset's name or a scenario file. The output's first line lists the problem's presets."""
    env: str | None = None
    """The problem's name, or module:Class for one of your own. By default it is that of the file,
    or else association."""
    out: Path | None = None
    """Write the scenario to this .toml or .json file, instead of printing it."""
    overwrite: bool = False
    """Replace the file if it already exists."""
    json: bool = False
    """Print JSON for scripts."""

    def run(self) -> None:
        scenario = open_scenario(self.name, self.env)
        problem = problem_of(scenario)
        notes = [f"A scenario for {problem.ENV_ID}. Presets: {', '.join(scenario.PRESETS)}."]
        if self.out:
            check_scenario_path(self.out, self.overwrite)
            save_scenario(scenario, self.out, notes)
        if self.json:
            print_json(scenario.to_dict())
        elif self.out:
            command = f"mecgym check {shell_word(self.out)}{env_flag(problem.NAME)}"
            print(f"Wrote {self.out}. Edit it, then: {command}")
        else:
            print(_loadable(scenario_text(scenario, notes)), end="")


def _loadable(toml: str) -> str:
    """TOML is UTF-8, so on any other stream it keeps to ASCII, and escapes what its values hold."""
    if codecs.lookup(getattr(sys.stdout, "encoding", None) or "utf-8").name == "utf-8":
        return toml

    def exact(entry: re.Match[str]) -> str:
        return "".join(each if each.isascii() else escaped(each) for each in entry[0])

    return printable(re.sub(r'(?m)^\w+ = "(?:[^"\\]|\\.)*"', exact, toml), "ascii")
