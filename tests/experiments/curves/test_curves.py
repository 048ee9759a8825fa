"""Evaluations at several points: their figures, gaps, files and interruptions."""

import csv
import json
from pathlib import Path

import numpy as np
import pytest

from experiments import Curves, evaluate
from experiments.cli import main
from experiments.evaluation.curves import playing
from experiments.evaluation.curves.files import chart
from mecgym import InputError, Scenario
from tests.mecgym.queueing.episodes import scripted
from tests.own_problems import Courier, variant

QUICK = {"episodes": 2, "slots": 2, "methods": []}
MINE = variant()


@pytest.fixture(autouse=True)
def empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture
def played(monkeypatch):
    """The numbers of users of the points that were played. Ctrl-C comes before the third."""
    sizes, play = [], playing.play_suite

    def watched(suite, *arguments):
        sizes.append(suite.scenario.n_users)
        if len(sizes) == 3:
            raise KeyboardInterrupt
        return play(suite, *arguments)

    monkeypatch.setattr(playing, "play_suite", watched)
    monkeypatch.setattr(Curves, "save", lambda *_, **__: None)  # Drawing takes seconds.
    return sizes


def test_a_point_is_the_evaluation_of_its_scenario():
    curves = evaluate("default", "macro", vary="macro.bandwidth_hz=2,20 MHz", **QUICK)
    scenario = Scenario.load("default").replace(macro={"bandwidth_hz": 2e7})
    alone = evaluate("default", "macro", scenario=scenario, **QUICK)
    assert curves.values == [2e6, 2e7]
    for method in ("shipped default", "macro"):
        for key in ("cost", "gap", "energy_j", "fairness"):
            assert curves.line(method, key)[1] == pytest.approx(alone.estimates(method)[key])
    assert curves.line("macro", "cost")[0].low > curves.line("macro", "cost")[1].high


@pytest.mark.parametrize(
    ("options", "keys"),
    [
        ({"n_users": 3, "slots": 3, "vary": "noise_w=1e-14,1e-12"}, ["cost"]),
        ({"env": "droo", "slots": 3, "vary": "n_users=2,3"}, ["utility"]),
        ({"scenario": scripted([[2], [0]]), "vary": "link_bps=1,2"}, ["cost", "cost_per_task"]),
    ],
)
def test_a_tight_bound_is_the_optimal_methods_own_figure(options, keys):
    for point in evaluate(**options, episodes=2, methods=[]).to_dict()["points"]:
        assert list(point["bound"]) == keys
        for key in keys:
            optimal = point["methods"]["oracle"]["figures"][key]
            assert point["bound"][key] == pytest.approx(optimal, rel=1e-4)


def test_a_policy_that_cannot_play_a_point_leaves_a_gap_with_the_reason():
    curves = evaluate("default", vary="small_cells=1,2", n_users=4, refine=True, **QUICK)
    for row in ("shipped default", "shipped default, then local-search"):
        first, second = curves.line(row, "cost")
        assert (first.value > 0, np.isnan(second).all()) == (True, True)
        reason = f"At small_cells = 2: {row} has no result: the agent was trained with 2 stations"
        assert reason in " ".join(str(curves).split())


def test_a_rival_that_is_slow_at_a_point_says_how_to_get_it(monkeypatch):
    def too_slow(scenario, _):
        return {"random": 99} if scenario.n_users > 2 else {}

    monkeypatch.setattr("baselines.registry.too_slow", too_slow)
    monkeypatch.setattr(playing, "too_slow", too_slow)
    small, large = evaluate(env=MINE, vary="n_users=2,3", episodes=1).to_dict()["points"]
    assert "random" in small["methods"]
    assert "--methods random" in large["gaps"]["random"]


@pytest.mark.parametrize(
    ("policies", "options", "message"),
    [
        ([], {"vary": "n_users=2,3,-1"}, "n_users must be at least 1"),
        ([], {"vary": "n_users=2,3", "n_users": 4}, "n_users is also given one value"),
        (["default"], {"vary": "small_cells=2,3"}, "trained with 2 stations"),
    ],
)
def test_bad_input_is_refused_before_anything_runs(policies, options, message, played):
    with pytest.raises(InputError, match=message):
        evaluate(*policies, **options, **QUICK, out="out")
    assert (played, Path("out").exists()) == ([], False)


def interrupt_and_repeat(first_policy, second_policy):
    options = {"env": MINE, "vary": "n_users=2,3,4", **QUICK}
    with pytest.raises(KeyboardInterrupt):
        evaluate({"mine": first_policy}, **options, out="out")
    return evaluate({"mine": second_policy}, **options, out="out")


def everyone_takes(route):
    return lambda slot: np.full(slot.n_users, route)


def test_finished_points_survive_an_interruption(played):
    with pytest.warns(UserWarning, match="2 of 3 points were finished"):
        curves = interrupt_and_repeat(everyone_takes(1), everyone_takes(1))
    assert played == [2, 3, 4, 4]
    assert curves.line("mine", "cost") == [(n * n,) * 3 for n in (2, 3, 4)]
    assert not Path("out/finished-points").exists()


def test_points_of_a_policy_that_has_changed_are_played_again(played):
    curves = interrupt_and_repeat(everyone_takes(0), everyone_takes(1))
    assert played == [2, 3, 4, 2, 3, 4]
    assert [cost.value for cost in curves.line("mine", "cost")] == [4, 9, 16]


def test_the_command_carries_on_and_plays_a_damaged_point_again(played, capsys):
    command = "evaluate default --vary n_users=2,3,4 --episodes 1 --slots 1 --out out"
    assert main(command.split()) == 130
    assert "run the same command to carry on" in capsys.readouterr().err
    next(Path("out/finished-points").iterdir()).write_text("[1")
    with pytest.warns(UserWarning, match="1 of 3 points"):
        assert main(command.split()) == 0
    assert len(played) == 5


def test_the_files_agree_and_keep_a_hostile_name_as_text():
    name = "=<b>$x$"

    def two_or_three(slot):
        assert slot.n_users < 4
        return 0, 1.0

    options = {"env": Courier, "vary": "n_users=4,2,3", "episodes": 3, "methods": []}
    curves = evaluate({name: two_or_three}, **options, out="out")
    utilities = curves.line(name, "episode_utility")
    with Path("out/results.csv").open(encoding="utf-8") as file:
        rows = [row for row in csv.DictReader(file) if row["measure"] == "episode_utility"]
    gap, *rows = (row for row in rows if row["method"] == f"'{name}")
    assert (gap["value"], gap["estimate"], "AssertionError" in gap["reason"]) == ("4", "", True)
    assert [
        tuple(float(row[key]) for key in ("estimate", "low", "high")) for row in rows
    ] == utilities[1:]
    measures = json.loads(Path("out/results.json").read_text())["measures"]
    assert {file.stem for file in Path("out").glob("*.pdf")} == set(measures) >= {"power_w"}
    assert "<b>" not in Path("out/report.html").read_text(encoding="utf-8")
    assert r"\$x\$ & n/a" in Path("out/table.tex").read_text(encoding="utf-8")

    with pytest.raises(InputError, match="already exists"):
        evaluate(**options, out="out")
    evaluate(env=Courier, episodes=1, methods=[], out="out", overwrite=True)
    assert not Path("out/power_w.pdf").exists()


def test_a_chart_has_units_bands_and_the_bound_in_one_column():
    curves = evaluate("local", vary="users.cpu_hz=2 GHz,0.5 GHz,1 GHz", **QUICK)
    cost, latency = (chart(curves._lines, column) for column in curves._lines.columns[:2])
    (axes,) = latency.axes
    assert (axes.get_xlabel(), axes.get_ylabel()) == ("user CPU (GHz)", "latency (s)")
    expected = np.array(curves.line("local", "latency_s"))[[1, 2, 0]]
    assert axes.lines[1].get_xydata() == pytest.approx(np.c_[[0.5, 1, 2], expected[:, 0]])
    assert set(axes.collections[1].get_paths()[0].vertices[:, 1]) == set(expected[:, 1:].ravel())
    assert cost.axes[0].get_legend_handles_labels()[1] == ["oracle", "local", "lower bound"]
    assert cost.get_figwidth() == 3.5
