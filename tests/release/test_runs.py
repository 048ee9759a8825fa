"""The release's runs still decide as they did, and its interrupted ones carry on."""

import csv
import pickle
from pathlib import Path

import numpy as np
import pytest

import agents
import experiments

from .stored import PROBLEMS, assert_kept, needs_numpy_2, read

pytestmark = pytest.mark.usefixtures("in_a_copy")

ANSWERS = read("finished/answers.json")


def from_folder(name):
    return agents.load(f"finished/{name}")


def from_pickle(name):
    return pickle.loads(Path(f"pickles/{name}-agent.pickle").read_bytes())


def curve(folder):
    rows = csv.DictReader(Path(folder, "curve.csv").read_text().splitlines())
    return [(int(row["steps"]), float(row["seconds"]), float(row["score"])) for row in rows]


@pytest.mark.parametrize("load", [from_folder, pytest.param(from_pickle, marks=needs_numpy_2)])
@pytest.mark.parametrize("name", ANSWERS)
def test_an_agent_answers_the_same(name, load):
    agent, settings = load(name), read(f"finished/{name}/run.json")["settings"]
    assert isinstance(agent, agents.Agent)
    assert_kept(agent.settings.to_dict(), settings)
    assert agent.action_mode == settings["action_mode"]

    *_, kind = PROBLEMS[settings["env"]]
    for stored in ANSWERS[name]:  # at the size that it trained on, and at another
        decision = agent.decide(kind.from_dict(stored["instance"]))
        for key, values in stored["decision"].items():
            np.testing.assert_allclose(getattr(decision, key), values, atol=1e-5, err_msg=key)
        action = agent.predict(np.array(stored["observation"], np.float32))[0]
        np.testing.assert_allclose(action, stored["action"], atol=1e-5)


@needs_numpy_2
def test_a_pickled_agent_is_scored_on_its_runs_scenario():
    rows = {row["method"]: row for row in read("pickles/evaluation.json")["methods"]}
    results = experiments.evaluate(from_pickle("association-ppo"), episodes=3, slots=2, methods=[])
    assert results["association-ppo"].cost == pytest.approx(rows["association-ppo"]["cost"])


@pytest.mark.parametrize("name", ["association-ppo", "partial-sac"])
def test_an_interrupted_run_resumes_to_its_end(name):
    folder = f"interrupted/{name}"
    before, steps = curve(folder), read(f"{folder}/run.json")["settings"]["steps"]
    agents.resume(folder)
    after = curve(folder)
    assert after[: len(before)] == before
    assert before[-1][0] < after[-1][0] == steps


def test_resuming_a_finished_run_keeps_it():
    folder = "finished/association-ppo"
    before = curve(folder), Path(folder, "best.safetensors").read_bytes()
    agents.resume(folder)
    assert (curve(folder), Path(folder, "best.safetensors").read_bytes()) == before
