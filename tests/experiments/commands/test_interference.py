"""The commands on the interference problem."""

import json

from experiments.cli import main
from mecgym import InterferenceScenario

FEW = ["--episodes", "2", "--slots", "1", "--bound-time-s", "0"]


def printed(capsys, *words):
    assert main([*map(str, words), "--json"]) == 0
    return json.loads(capsys.readouterr().out)


def test_an_imported_network_is_checked_and_solved(tmp_path, capsys):
    (sites := tmp_path / "sites.csv").write_text("x,y\n0,0\n100,0\n0,-120\n")
    out, slot = tmp_path / "town.toml", tmp_path / "slot.json"
    printed(capsys, "import", sites, "--env", "interference", "--n-users", 4, "--out", out)
    assert InterferenceScenario.load(out).n_stations == 3
    checked = printed(capsys, "check", out, "--episodes", 2)
    assert list(checked["route_shares"]) == ["local", "small cell", "macro"]
    assert len(checked["reach_db"]) == 3
    drawn = printed(capsys, "solve", "--scenario", out, "--save-instance", slot)
    assert printed(capsys, "solve", slot) == drawn
    assert main(["solve", str(slot), "--method", "local"]) == 0
    assert capsys.readouterr().out.count(" local ") == 4


def test_an_evaluation_has_its_report_and_counts_split_tasks_by_their_part(tmp_path, capsys):
    options = ["--n-users", 4, "--methods", "strongest", "local", "--out", tmp_path / "out", *FEW]
    results = printed(capsys, "evaluate", "--env", "interference", *options)
    offloaded = {row["method"]: row["offloaded"] for row in results["methods"]}
    assert 0 == offloaded["local"] < offloaded["strongest"] < 0.95
    assert "beside the oracle" in (tmp_path / "out" / "report.html").read_text(encoding="utf-8")


def test_the_demo_takes_another_problem(tmp_path, capsys):
    options = ["--steps", 1, "--episodes", 1, "--out", tmp_path / "demo"]
    assert (
        printed(capsys, "demo", "--env", "interference", *options)["suite"]["env"] == "interference"
    )
