"""The releases' runs still decide as they did, and their interrupted ones carry on."""

import csv
import pickle
import sys
from pathlib import Path

import numpy as np
import pytest

import agents
import experiments

from . import probes
from .stored import (
    assert_kept,
    each_entry,
    each_file,
    each_release,
    instance_from,
    needs_numpy_2,
    read,
)

pytestmark = pytest.mark.usefixtures("in_a_copy")


def from_folder(name):
    return agents.load(f"finished/{name}")


def from_pickle(name):
    if sys.platform == "win32":
        pytest.skip("the stored agents hold a PosixPath, which Windows cannot unpickle")
    return pickle.loads(Path(f"pickles/{name}-agent.pickle").read_bytes())


def curve(folder):
    rows = csv.DictReader(Path(folder, "curve.csv").read_text().splitlines())
    return [(int(row["steps"]), float(row["seconds"]), float(row["score"])) for row in rows]


@pytest.mark.parametrize("load", [from_folder, pytest.param(from_pickle, marks=needs_numpy_2)])
@each_entry("finished/answers.json")
def test_an_agent_answers_the_same(name, stored, load):
    agent, settings = load(name), read(f"finished/{name}/run.json")["settings"]
    assert isinstance(agent, agents.Agent)
    assert_kept(agent.settings.to_dict(), settings)
    assert agent.action_mode == settings["action_mode"]

    for answer in stored:  # at the size that it trained on, and at another
        decision = probes.decision(agent, instance_from(settings["env"], answer["instance"]))
        for key, values in answer["decision"].items():
            np.testing.assert_allclose(decision[key], values, atol=1e-5, err_msg=key)
        action = agent.predict(np.array(answer["observation"], np.float32))[0]
        np.testing.assert_allclose(action, answer["action"], atol=1e-5)


@needs_numpy_2
@each_release
def test_a_pickled_agent_is_scored_on_its_runs_scenario():
    rows = {row["method"]: row for row in read("pickles/evaluation.json")["methods"]}
    results = experiments.evaluate(from_pickle("association-ppo"), episodes=3, slots=2, methods=[])
    assert results["association-ppo"].cost == pytest.approx(rows["association-ppo"]["cost"])


@each_file("interrupted/*/run.json")
def test_an_interrupted_run_resumes_to_its_end(name):
    folder = f"interrupted/{name}"
    before, steps = curve(folder), read(f"{folder}/run.json")["settings"]["steps"]
    agents.resume(folder)
    after = curve(folder)
    assert after[: len(before)] == before
    assert before[-1][0] < after[-1][0] == steps


@each_file("finished/*/run.json")
def test_resuming_a_finished_run_keeps_it(name):
    folder = f"finished/{name}"
    before = curve(folder), Path(folder, "best.safetensors").read_bytes()
    agents.resume(folder)
    assert (curve(folder), Path(folder, "best.safetensors").read_bytes()) == before
