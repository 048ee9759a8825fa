"""The leaderboard says what its stored results say, and those are the results of today's code."""

import json
import re
import runpy
import shutil
import sys
from pathlib import Path

import pytest

import experiments
from experiments.evaluation.suites import suite_names
from leaderboard.entries import ENTRIES, read_entries
from leaderboard.pages import PAGE, README, pages
from leaderboard.standings import read_standings
from tests.support import ROOT


@pytest.fixture
def clone(tmp_path, monkeypatch):
    """The working folder is a copy of the files that the leaderboard reads and writes."""
    shutil.copytree(ROOT / "leaderboard", tmp_path / "leaderboard")
    (tmp_path / "docs").mkdir()
    for page in (README, PAGE):
        shutil.copy(ROOT / page, tmp_path / page)
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("PYTHONPATH", str(ROOT))


pytestmark = pytest.mark.usefixtures("clone")


def write_leaderboard(*names):
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(sys, "argv", ["leaderboard", *names])
        runpy.run_module("leaderboard", run_name="__main__")
    return [page.read_text(encoding="utf-8") for page in (README, PAGE)]


def add_entry(lines):
    with ENTRIES.open("a", encoding="utf-8") as file:
        file.write(f"\n[mine]\n{lines}\n")


def add_method(name="mine", gap=0.004, edit=lambda results: None, lines=""):
    """Add an entry on overload-v1, whose one new method has a higher score than any other."""
    results = read_entries()["overload"].results()
    oracle = next(row for row in results["methods"] if row["method"] == "oracle")
    figures = {"method": name, "gap": gap, "score": 9, "score_low": 8.5, "score_high": 9.25}
    results["methods"] = [oracle, oracle | figures | {"decision_s": 0.002}]
    edit(results)
    Path("leaderboard/results/mine.json").write_text(json.dumps(results), encoding="utf-8")
    add_entry(f'command = "python mine.py"\n{lines}')


def test_the_pages_say_what_is_stored():
    for page, text in pages(read_standings(read_entries().values())).items():
        assert page.read_text(encoding="utf-8") == text, "run python -m leaderboard"


def test_every_suite_and_every_stored_file_is_shown():
    entries = read_entries().values()
    assert {each.suite.name for each in read_standings(entries)} == set(suite_names())
    assert {each.file for each in entries} == set(Path("leaderboard/results").iterdir())


@pytest.mark.parametrize("name", ["default", "partial", "queueing", "uav"])
def test_stored_costs_are_those_of_the_present_code(name):
    stored = read_entries()[name].results()
    shipped = [name] * (name != "uav")
    played = experiments.evaluate(*shipped, suite=name, methods=[])
    costs = {row["method"]: row["cost"] for row in stored["methods"]}
    # Another processor may round differently, and so change a few decisions.
    expected = {row.method: pytest.approx(costs[row.method], rel=2e-3) for row in played.rows}
    assert {row.method: row.cost for row in played.rows} == expected


def test_a_new_best_learner_reaches_both_pages():
    add_method(gap=0.123)
    readme, page = write_leaderboard()
    assert "`overload` 12.3%" in " ".join(readme.split())
    for text in (readme, page):
        row = next(line for line in text.splitlines() if line.startswith("| [overload-v1]"))
        assert row.split(" | ")[2] == "**12.3%** `mine`"
    assert re.search(r"\n\| `mine` \| 9.0000±0.5000 \| 12.3 \|.* 2 ms \|\n", page)
    assert "\npython mine.py\n" in page


def test_a_method_near_the_bound_solves_its_suite():
    add_method(gap=0.004, lines='not_learned = ["mine"]')
    readme, page = write_leaderboard()
    solved, still_open = readme.split("**Solved")[1].split("**Open")
    assert "`overload`" in solved
    assert "`overload`" not in still_open
    assert "overload-v1" not in still_open
    assert "| [overload-v1](#overload-v1) | **0.40%** `mine` |" in page


def test_hindsight_is_never_the_best_method():
    queues = [
        each for each in read_standings(read_entries().values()) if each.suite.env == "queueing"
    ]
    assert {each.results[0].name for each in queues} == {"hindsight"}
    assert "hindsight" not in {each.best_online.name for each in queues}


def test_a_learner_is_paired_with_its_strongest_rival():
    reductions = {
        "rollout": {"value": -0.02, "low": -0.03, "high": 0.01},
        "oracle": {"value": 0.3, "low": 0.2, "high": 0.4},
    }
    add_method(edit=lambda results: results["methods"][1].update(cost_reduction=reductions))
    sentence = "`mine` costs 2.00% more than `rollout` (paired 95% interval -1.00% to 3.00%)."
    assert sentence in write_leaderboard()[1]


def test_a_name_stays_text():
    add_method(name="a|b`<i>\n# c")
    assert "| `a\\|b'<i> # c` |" in write_leaderboard()[1]


def test_naming_an_entry_measures_it():
    add_entry('command = "mecgym evaluate --suite uav --methods random"')
    assert "| `random` |" in write_leaderboard("mine")[1].split("### uav-v1")[1]


@pytest.mark.parametrize(
    ("fault", "message"),
    [
        ({"edit": lambda x: x["suite"].update(name="custom")}, "is of the suite 'custom'"),
        ({"edit": lambda x: x.update(format="mecgym-curves/1")}, "is not the results.json"),
        ({"edit": lambda x: x["methods"][0].update(cost=1.0)}, "disagree on oracle"),
        ({"edit": lambda x: x["methods"][0].update(gap=5.0)}, "disagree on oracle"),
        ({"name": "shipped overload"}, "disagree on shipped overload"),
        ({"lines": "not_lerned = []"}, "not_learned"),
        ({"lines": 'not_learned = ["mien"]'}, "mien"),
        ({"lines": "not_learned = mine"}, "is not valid TOML"),
    ],
)
def test_results_that_do_not_compare_are_refused_and_change_nothing(fault, message, capsys):
    before = [page.read_bytes() for page in (README, PAGE)]
    add_method(**fault)
    with pytest.raises(SystemExit, match="2"):
        write_leaderboard()
    assert message in capsys.readouterr().err
    assert [page.read_bytes() for page in (README, PAGE)] == before
