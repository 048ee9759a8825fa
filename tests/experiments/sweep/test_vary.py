"""Sweeps in which a setting varies."""

import json

import pytest

from experiments import Curves, evaluate
from experiments.sweep.plan import Failure
from tests.experiments.sweep.studies import HEAD, TOWN, sweep

SMALL = "[evaluation]\nepisodes = 2\nslots = 2\nmethods = []\n"
EACH = '[algorithm.each]\nalgorithm = "ppo"\ntrain_each_point = true\n'


@pytest.fixture
def study(tmp_path, monkeypatch):
    monkeypatch.setattr(Curves, "save", lambda *_, **__: None)  # Drawing takes seconds.
    (tmp_path / "town.json").write_text(json.dumps(TOWN))

    def write(text):
        (tmp_path / "study.toml").write_text(f'{HEAD}scenarios = ["town.json"]\n{text}')
        return tmp_path / "study.toml"

    return write


def costs(ended):
    return {(row["method"], row["value"]): row["cost"] for row in ended.json["results"]}


def test_a_sweep_without_training_gives_the_curves_of_evaluate(study):
    file = study(f'algorithms = []\n{SMALL}agents = ["default"]\nvary.macro.kappa = [0, 1e-27]')
    found = costs(sweep(file, "--json"))
    options = {"scenario": file.parent / "town.json", "episodes": 2, "slots": 2, "methods": []}
    line = evaluate("default", vary="macro.kappa=0,1e-27", **options).line(
        "shipped default", "cost"
    )
    assert [found["shipped default", kappa] for kappa in (0, 1e-27)] == [x.value for x in line]


def test_each_point_is_played_by_the_agent_that_trained_on_it(study, monkeypatch):
    head = 'algorithms = ["ppo", "each"]\npolicy = "mlp"\nsteps = 1\n'
    file = study(f'{head}{EACH}{SMALL}vary = "n_users=2,3"')
    ended = sweep(file, "--jobs", "1", "--json")
    # The mlp policy plays only the number of users that it trained on, and the town has 3.
    agents = {key for key in costs(ended) if key[0] != "oracle"}
    assert (ended.code, agents) == (0, {("ppo", 3), ("each", 2), ("each", 3)})
    assert (file.parent / "out/association/town/n_users=2/each-seed0/run.json").exists()

    def fail(runs, *_):
        yield from ((run, Failure("no")) for run in runs)

    monkeypatch.setattr("experiments.sweep.runner.train_locally", fail)
    ended = sweep(study(f'{head}{EACH}{SMALL}vary = "n_users=1,2,3"'))
    assert "At n_users = 1: each has no result: its training failed" in ended.out
    assert (ended.code, "3 skipped, 1 failed" in ended.out) == (1, True)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (f'{SMALL}vary = "n_users=2,0"', "n_users must be at least 1"),
        (f'{SMALL}n_users = 4\nvary = "n_users=2,3"', "n_users is also given one value"),
        ("train_each_point = true", "train_each_point needs vary"),
        (
            f'train_each_point = true\nn_users = 4\n{SMALL}vary = "n_users=2,3"',
            "leave that key out",
        ),
        (f'algorithms = []\nsteps = 5\n{SMALL}vary = "n_users=2,3"', "without algorithms"),
        (f'{SMALL}agents = ["os:getcwd"]', "unknown shipped agent or run's folder"),
        (f'{SMALL}agents = ["partial"]', "trained on partial"),
        (
            f"train_each_point = true\nseeds = {[*range(999)]}\n"
            f'{SMALL}vary = "n_users=1 to 11 by 1"',
            "at most 10,000 runs",
        ),
    ],
    ids=range(8),
)
def test_a_bad_file_is_refused_before_training(study, text, message):
    file = study(text)
    ended = sweep(file)
    assert (ended.code, (file.parent / "out").exists()) == (2, False)
    assert message in ended.err
