import json

import gymnasium as gym
import pytest

from mecgym import InputError, PartialScenario, Scenario

HEAD = 'format = "mecgym-scenario/1"\n'
CAFE = (
    HEAD
    + """extends = "paper"  # café
n_users = 7
[[small_cells]]
cpu_hz = "4 GHz"
position_m = [100, 0]
[[small_cells]]
bandwidth_hz = "1 to 2 MHz"
"""
)


def saved(tmp_path, text, name="own.toml", encoding="utf-8"):
    (path := tmp_path / name).write_bytes(text.encode(encoding))
    return path


def test_a_file_changes_just_what_it_names(tmp_path):
    scenario = Scenario.load(saved(tmp_path, CAFE))
    first, second = scenario.small_cells
    assert (scenario.name, scenario.n_users, scenario.rate_unit) == ("own", 7, "nat")
    assert (first.cpu_hz, first.bandwidth_hz, first.position_m) == (4e9, 5e6, (100, 0))
    assert (second.cpu_hz, second.bandwidth_hz, second.position_m) == (20e9, (1e6, 2e6), None)
    assert first.kappa == second.kappa == 1e-25  # the preset's, not the default's


def test_further_cells_are_like_the_first_but_for_its_position():
    one = Scenario(small_cells=[{"cpu_hz": 1e9, "position_m": (1, 2)}])
    cells = one.replace(small_cells=[{}, {}]).small_cells
    assert [(cell.cpu_hz, cell.position_m) for cell in cells] == [(1e9, (1, 2)), (1e9, None)]


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252"])
def test_encodings_and_line_ends_change_nothing(tmp_path, encoding):
    clean = Scenario.load(saved(tmp_path, CAFE))
    assert Scenario.load(saved(tmp_path, CAFE.replace("\n", "\r\n"), encoding=encoding)) == clean


def test_typed_words_and_counts_read_like_clean_ones(tmp_path):
    typed = CAFE.replace('"paper"', '" Paper"').replace("n_users = 7", "n_users =\u00a07.0")
    assert Scenario.load(saved(tmp_path, typed)) == Scenario.load(saved(tmp_path, CAFE))


def test_a_name_is_read_right_or_refused(tmp_path):
    for name, encoding in (("Größe", "cp1252"), ("Москва", "utf-8"), ("Москва", "utf-16")):
        assert (
            Scenario.load(saved(tmp_path, f'{HEAD}name = "{name}"', encoding=encoding)).name == name
        )
    with pytest.raises(InputError, match="save it as UTF-8"):
        Scenario.load(saved(tmp_path, HEAD + 'name = "Москва"', encoding="cp1251"))


def test_json_takes_units_under_any_file_name(tmp_path, monkeypatch):
    data = {"format": Scenario.FORMAT, "extends": "crowded", "noise_w": "-100 dBm"}
    monkeypatch.chdir(saved(tmp_path, json.dumps(data), "bare").parent)
    scenario = gym.make("MEC-Association-v0", scenario="bare").unwrapped.scenario
    assert (scenario.n_users, scenario.noise_w) == (50, 1e-13)


def test_what_to_dict_writes_comes_back(tmp_path):
    scenario = Scenario.load(saved(tmp_path, CAFE)).replace(users={"positions_m": [(1, 2)]})
    assert Scenario.from_dict(json.loads(json.dumps(scenario.to_dict()))) == scenario


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("n_users = 3", 'begin it with format = "mecgym-scenario/1"'),
        ('format = "mecgym-scenario/2"', "needs a newer mecgym"),
        (f'format = "{PartialScenario.FORMAT}"', "of the partial problem.*--env partial"),
        ('{"format": "mecgym-instance/1"}', "one slot, not a scenario"),
        (HEAD + 'extends = "papr"', "did you mean 'paper'"),
        (HEAD + "nusers = 3", "did you mean 'n_users'"),
        (HEAD + '[macro]\nbandwidth = "1 MHz"', "did you mean 'bandwidth_hz'"),
        (HEAD + "[macro]\nn_users = 3", "n_users goes at the top"),
        (HEAD + "task_bits = 3", "task_bits is tasks.task_bits"),
        (HEAD + "noise_w = -110 dBm", 'line 2.*noise_w = "-110 dBm"'),
        (HEAD + "noise_w = “-110 dBm”", "curly quotes"),
        (HEAD + "radius_m = 1,5", "comma in a number"),
        (HEAD + '[[small_cells]]\n[[small_cells]]\ncpu_hz = "1 W"', r"small_cells\[1\].cpu_hz"),
        (HEAD + "n_users = 10001", "at most 10,000"),
        (HEAD + "[[small_cells]]\n" * 257, "0 to 256 entries"),
        pytest.param("#" * 2**24 + "\n", "limit of 16 MiB", id="huge"),
        pytest.param("a = " + "[" * 5000, "not valid TOML", id="deep"),
    ],
)
def test_a_mistake_is_named_with_its_file(tmp_path, text, message):
    with pytest.raises(InputError, match=f"own.toml.*{message}"):
        Scenario.load(saved(tmp_path, text))
