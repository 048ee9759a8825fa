import json
import re
from pathlib import Path

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from experiments.sweep.file import read_sweep
from mecgym import InputError
from tests.experiments.sweep.studies import HEAD, TOWN, sweep, write_study


def read(folder, text, encoding="utf-8"):
    (folder / "study.toml").write_text(text, encoding=encoding)
    return read_sweep(folder / "study.toml")


def test_an_algorithms_settings_win_over_the_shared_ones(tmp_path):
    text = """
    algorithms = ["PPO", "sac", "small"]
    seeds = [3, 7]
    scenarios = ["default", "paper"]
    steps = 1e4
    algorithm.sac = { steps = 500, seeds = [1], scenarios = ["paper"] }
    algorithm.small = { algorithm = "a2c", env = "partial", scenarios = ["default"] }
    """
    runs = [run for each in read(tmp_path, HEAD + text) for run in each.runs]
    assert [(run.name, run.settings.algorithm, run.settings.steps) for run in runs] == [
        ("association/default/ppo-seed3", "ppo", 10_000),
        ("association/default/ppo-seed7", "ppo", 10_000),
        ("association/paper/ppo-seed3", "ppo", 10_000),
        ("association/paper/ppo-seed7", "ppo", 10_000),
        ("association/paper/sac-seed1", "sac", 500),
        ("partial/default/small-seed3", "a2c", 10_000),
        ("partial/default/small-seed7", "a2c", 10_000),
    ]


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
def test_a_scenario_file_is_found_beside_the_sweep_and_resolved(tmp_path, encoding):
    (tmp_path / "maps").mkdir()
    (tmp_path / "maps" / "Old Café.json").write_text(json.dumps(TOWN))
    [comparison] = read(tmp_path, HEAD + 'scenarios = ["maps/Old Café.json"]', encoding)
    [run] = comparison.runs
    assert run.name == "association/old-café/ppo-seed0"
    assert run.scenario.items() >= TOWN.items()
    assert ".json" not in repr(run)


@pytest.mark.parametrize(
    ("text", "n_users"),
    [("", 20), ("n_users = [5, 9]", 5), ("n_users = 5\nevaluation.n_users = 7", 7)],
)
def test_the_number_of_users_to_evaluate_on(tmp_path, text, n_users):
    assert read(tmp_path, HEAD + text)[0].options["n_users"] == n_users


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("seed = 1", "did you mean 'seeds'"),
        ("seeds = 5", "seeds must be a list"),
        ("seeds = []", "seeds must have 1 to 1,000 entries"),
        ("seeds = [1, 1]", "seeds has 1 twice"),
        ("seeds = [-1]", "each seed must be at least 0"),
        ("steps = 2.5", "ppo: steps must be a whole number"),
        ("steps = ", "not valid TOML"),
        ('algorithm = "ppo"', 'list algorithms = ["ppo"]'),
        ('algorithms = ["pop"]', "did you mean 'ppo'"),
        ('algorithms = ["../up"]', "letters, digits"),
        ('algorithms = ["greedy"]\nalgorithm.greedy.algorithm = "ppo"', "built-in method"),
        ("algorithm.sac.steps = 1", "[algorithm.sac] is not in the list"),
        ("algorithm.ppo.learning_rat = 1", "did you mean 'learning_rate'"),
        ('algorithms = ["ppo", "sac"]\naction_mode = "discrete"', "sac: action_mode must be"),
        ('env = "partal"', "did you mean 'partial'"),
        ('scenarios = ["crowdd"]', "did you mean 'crowded'"),
        ('scenarios = ["absent.json"]', "cannot read"),
        ('scenarios = ["paper", "paper.json"]', "would share a folder"),
        ('scenarios = ["maps\\town.json"]', "write paths with /"),
        ("n_users = 10_000_000", "n_users must be at most"),
        ("evaluation.episode = 3", "did you mean 'episodes'"),
        ("evaluation.slots = 0", "slots must be at least 1"),
        ('evaluation.methods = ["gredy"]', "did you mean 'greedy'"),
        ("evaluation.best_of = [0]", "best_of must be at least 1"),
        ('env = "dynamic"\nevaluation.best_of = 4', "best_of must be 1 for dynamic"),
        ("evaluation.bound_time_s = -1", "bound_time_s must not be negative"),
        ('algorithm.ppo = { policy = "mlp", n_users = 5 }', "serves no other number"),
        pytest.param(f"seeds = {[*range(1000)]}\nscenarios = {['a'] * 11}", "10,000", id="runs"),
        pytest.param("#" * 2**20, "limit of 1 MiB", id="bytes"),
    ],
)
def test_a_mistake_is_named_before_anything_is_written(tmp_path, text, message):
    (tmp_path / "study.toml").write_text(HEAD + text)
    ended = sweep(tmp_path / "study.toml")
    assert ended.code == 2
    assert message in ended.err
    assert not (tmp_path / "out").exists()


@pytest.mark.parametrize("text", ["", 'format = "mecgym-sweep/2"'])
def test_the_format_must_be_stated_and_known(tmp_path, text):
    with pytest.raises(InputError, match=re.escape("mecgym-sweep/1")):
        read(tmp_path, text)


KEYS = ["algorithms", "algorithm", "algorithm.ppo", "algorithm.ppo.algorithm", "seeds", "env"]
KEYS += ["scenarios", "n_users", "policy", "evaluation", "evaluation.n_users", "evaluation.methods"]
ATOMS = st.sampled_from(["0", "3", "-1", "nan", "1e99", "true", '""', '"ppo"', "{}", "2020-01-01"])


@settings(derandomize=True, deadline=None, max_examples=150)
@given(st.dictionaries(st.sampled_from(KEYS), ATOMS | ATOMS.map("[{}]".format), max_size=2))
def test_any_value_gives_runs_or_a_message_that_names_the_file(tmp_path_factory, entries):
    text = HEAD + "\n".join(f"{key} = {value}" for key, value in entries.items())
    try:
        answer = read(tmp_path_factory.getbasetemp(), text)[0].runs[0].name
    except InputError as error:
        answer = str(error)
    assert re.match(r"association/default/ppo-seed\d|.*study\.toml", answer)


def test_a_dry_run_lists_the_runs_and_writes_nothing(tmp_path):
    file = write_study(tmp_path)
    assert "association/town/ppo-seed1  new" in sweep(file, "--dry-run").out
    runs = sweep(file, "--dry-run", "--json").json["runs"]
    assert [(run["seed"], run["settings"]["width"]) for run in runs] == [(0, 8), (1, 8)]
    assert not (tmp_path / "out").exists()


def test_the_manuals_example(tmp_path):
    page = (Path(__file__).parents[3] / "docs" / "sweeps.md").read_text(encoding="utf-8")
    comparisons = read(tmp_path, page.split("```toml\n")[1].split("```")[0])
    assert f"its {sum(len(each.runs) for each in comparisons)} runs" in page
