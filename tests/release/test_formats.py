"""The release's files are still read, and what is only written keeps its keys and values."""

import json
from pathlib import Path

import gymnasium as gym
import pytest

import mecgym

from .stored import PROBLEMS, assert_kept, printed, read

pytestmark = pytest.mark.usefixtures("in_a_copy")

# What depends on the oracle, the clock or wording, and so may take other values.
IN_ROWS = ("score", "optimality", "gap", "decision_s", "label", "oracle")


def report(name):
    """What a command prints now, and what it printed in the release."""
    stored = read(f"reports/{name}.json")
    return json.loads(printed(*stored["arguments"])), stored["output"]


def by_method(output, key):
    return output | {key: {row["method"]: row for row in output[key]}}


@pytest.mark.parametrize("suffix", ["toml", "json"])
@pytest.mark.parametrize("name", [*PROBLEMS, "small"])
def test_a_scenario_file_gives_the_same_values(name, suffix):
    _, kind, _ = PROBLEMS.get(name, PROBLEMS["association"])
    scenario = kind.load(f"scenarios/{name}.{suffix}")
    assert_kept(scenario.to_dict(), read(f"scenarios/{name}.json"))


@pytest.mark.parametrize("name", PROBLEMS)
def test_an_instance_is_read_and_played(name):
    env_id, _, kind = PROBLEMS[name]
    stored, solution = read(f"instances/{name}.json"), read(f"solutions/{name}.json")
    assert_kept(kind.from_dict(stored).to_dict(), stored, rel=0)

    env = gym.make(env_id, scenario=f"scenarios/{name}.toml", reference="local")
    env.reset(seed=0, options={"instance": stored})
    keys = solution.keys() & {"station", "offloaded", "forwarded", "saving"}
    decision = mecgym.Decision(**{key: solution[key] for key in keys})
    info = env.step(env.unwrapped.action_for(decision))[4]
    assert info["cost"] == pytest.approx(solution["cost"], rel=1e-6)


@pytest.mark.parametrize("name", PROBLEMS)
def test_a_solution_is_written_the_same(name):
    now = printed("solve", f"instances/{name}.json", "--method", "greedy", "--json")
    assert_kept(json.loads(now), read(f"solutions/{name}.json"))


def test_an_evaluation_is_written_the_same():
    now, stored = (by_method(output, "methods") for output in report("evaluation"))
    # random is seeded by a slot's gains, whose last bits differ with the processor.
    assert_kept(now, stored, free=(*IN_ROWS, "random", "proved_share", "versions"))


def test_a_benchmark_is_written_the_same():
    now, stored = report("bench")
    assert_kept(now, stored, free=("machine", "versions", "oracle"))
    cases = [
        {key: row[key] for key in ("scenario", "cells", "users", "slots")}
        for row in stored["oracle"]
    ]
    assert_kept(now["oracle"][: len(cases)], cases)


def test_a_sweeps_plan_finds_its_runs_finished():
    now, stored = report("plan")
    assert [run["state"] for run in now["runs"]] == ["finished", "finished"]
    assert_kept(now, stored)


def test_a_sweep_skips_its_finished_runs_and_sums_them_up_the_same():
    weights = {file: file.read_bytes() for file in Path("sweep").rglob("*.safetensors")}
    now, stored = (by_method(output, "results") for output in report("summary"))
    assert [run["status"] for run in now["runs"]] == ["skipped", "skipped"]
    assert [file for file, content in weights.items() if file.read_bytes() != content] == []
    assert_kept(now, stored, free=IN_ROWS)
    marker = json.loads(Path("sweep/study/sweep.json").read_text())
    assert_kept(marker, read("sweep/study/sweep.json"))
