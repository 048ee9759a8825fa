"""The releases' files are still read, and what is only written keeps its keys and values."""

import json
from pathlib import Path

import gymnasium as gym
import pytest

import mecgym

from .stored import (
    PROBLEMS,
    assert_kept,
    decision_from,
    each_file,
    each_release,
    id_and_scenario_class,
    instance_from,
    printed,
    read,
)

pytestmark = pytest.mark.usefixtures("in_a_copy")

# What depends on an oracle, a baseline, a bound, the clock or wording may take other values.
IN_ROWS = ("score", "optimality", "gap", "cost_reduction", "decision_s", "label", "oracle")


def report(name):
    """What a command prints now, and what it printed in the release."""
    stored = read(f"reports/{name}.json")
    return json.loads(printed(*stored["arguments"])), stored["output"]


def by_method(output, key):
    """With rows that are known by their names, since their order follows the scores."""
    rows = {(row["method"], row.get("env"), row.get("scenario")): row for row in output[key]}
    return output | {key: {" ".join(filter(None, names)): row for names, row in rows.items()}}


@pytest.mark.parametrize("suffix", ["toml", "json"])
@each_file("scenarios/*.json")
def test_a_scenario_file_gives_the_same_values(name, suffix):
    _, kind = id_and_scenario_class("association" if name == "small" else name)
    scenario = kind.load(f"scenarios/{name}.{suffix}")
    assert_kept(scenario.to_dict(), read(f"scenarios/{name}.json"))


@each_file("instances/*.json")
def test_an_instance_is_read_whole(name):
    stored = read(f"instances/{name}.json")
    printed("solve", f"instances/{name}.json", "--method", "local", "--save-instance", "again.json")
    assert_kept(read("again.json"), stored, rel=0)
    if name in PROBLEMS:
        assert_kept(instance_from(name, stored).to_dict(), stored, rel=0)


@each_file("instances/*.json")
def test_an_instance_is_played_the_same(name):
    solution = read(f"solutions/{name}.json")
    env_id, _ = id_and_scenario_class(name)
    # An episode's last slot plays all queued tasks to their end, as a solution's cost does.
    length = {"n_slots": 1} if name == "queueing" else {}
    env = gym.make(env_id, scenario=f"scenarios/{name}.toml", reference="local", **length)
    env.reset(seed=0, options={"instance": read(f"instances/{name}.json")})
    info = env.step(env.unwrapped.action_for(decision_from(name, solution)))[4]
    assert info["cost"] == pytest.approx(solution["cost"], rel=1e-6)


@each_file("solutions/*.json")
def test_a_solution_is_written_the_same(name):
    stored = read(f"solutions/{name}.json")
    method = stored.pop("method")
    now = json.loads(printed("solve", f"instances/{name}.json", "--method", method, "--json"))
    assert now["method"] == method
    # The method may have improved, so the values are those of the decision that it once made.
    assert_kept(now, stored, same=False)
    instance = instance_from(name, read(f"instances/{name}.json"))
    assert_kept(mecgym.allocate(instance, decision_from(name, stored)).to_dict(), stored)


@each_file("reports/evaluation*.json")
def test_an_evaluation_is_written_the_same(name):
    now, stored = (by_method(output, "methods") for output in report(f"evaluation{name}"))
    # random is seeded by a slot's gains, whose last bits differ with the processor.
    assert_kept(now, stored, free=(*IN_ROWS, "random", "proved_share", "versions"))


@each_file("reports/bench*.json")
def test_a_benchmark_is_written_the_same(name):
    now, stored = report(f"bench{name}")
    assert_kept(now, stored, free=("machine", "versions", "oracle"))
    cases = [
        {key: row[key] for key in ("scenario", "cells", "users", "slots")}
        for row in stored["oracle"]
    ]
    assert_kept(now["oracle"][: len(cases)], cases)


@each_release
def test_a_sweeps_plan_finds_its_runs_finished():
    now, stored = report("plan")
    assert {run["state"] for run in now["runs"]} == {"finished"}
    assert_kept(now, stored)


@each_release
def test_a_sweep_skips_its_finished_runs_and_sums_them_up_the_same():
    marker = read("sweep/study/sweep.json")
    weights = {file: file.read_bytes() for file in Path("sweep").rglob("*.safetensors")}
    now, stored = (by_method(output, "results") for output in report("summary"))
    assert {run["status"] for run in now["runs"]} == {"skipped"}
    assert [file for file, content in weights.items() if file.read_bytes() != content] == []
    assert_kept(now, stored, free=IN_ROWS)
    assert_kept(read("sweep/study/sweep.json"), marker)
