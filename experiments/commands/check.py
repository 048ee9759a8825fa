"""`mecgym check`."""

from dataclasses import dataclass
from warnings import catch_warnings, filterwarnings

from tyro.conf import Positional

import mecgym
from experiments.checkup.doubts import find_warnings
from experiments.checkup.report import checkup_text
from experiments.checkup.survey import survey
from experiments.output import print_json
from experiments.scenario_files import open_scenario
from mecgym.envs.own.slotwise import SlotwiseProblem
from mecgym.envs.registry import problem_of


@dataclass(frozen=True)
class Check:
    """Show a scenario's values, and whether it is worth learning on.

    It prints every value, the spread of the SNR, the share of tasks that the oracle sends along
    each route, and the heuristics' scores (oracle cost / cost). It warns of values that look like
    a slip of the unit, and when a trivial policy is within 5% of the oracle. A problem of your own
    is first tested for wrong shapes, NaN, seeds that do not repeat and a weak oracle.

    Examples:

        mecgym check mine.toml
        mecgym check paper                 computing everything locally is nearly optimal
        mecgym check default --env partial --json
        mecgym check --env my_module:MyProblem
    """

    scenario: Positional[str] = "default"
    """A preset's name or a scenario file."""
    env: str | None = None
    """The problem's name, or module:Class for one of your own. By default it is that of the file,
    or else association."""
    n_users: int | None = None
    """The number of users, in place of the scenario's."""
    episodes: int | None = None
    """Episodes to sample. By default up to 100, and fewer of a large network."""
    json: bool = False
    """Print JSON for scripts."""

    def run(self) -> None:
        scenario = open_scenario(self.scenario, self.env)
        if self.n_users is not None:
            scenario = scenario.replace(n_users=self.n_users)
        if issubclass(problem := problem_of(scenario), SlotwiseProblem):
            with catch_warnings():  # The survey reports a weak oracle itself, from more episodes.
                filterwarnings("ignore", "the oracle loses")
                mecgym.check(problem, scenario)
        found = survey(scenario, self.episodes)
        warnings = find_warnings(scenario, found)
        if self.json:
            print_json({"scenario": scenario.to_dict(), **found._asdict(), "warnings": warnings})
        else:
            print(checkup_text(scenario, found, warnings))
