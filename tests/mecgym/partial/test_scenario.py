import json

import numpy as np
import pytest

from mecgym import InputError, PartialScenario, Scenario
from mecgym.partial.scenario import draw_episode
from tests.mecgym.partial.slots import drawn


def test_paper_has_the_numbers_of_section_v_a():
    instance = drawn(0, "paper")
    assert (instance.n_users, instance.server_cpu_hz, instance.server_kappa) == (30, 10e9, 1e-26)
    assert set(instance.users.tolist()) == {(2.8e6, 75, 75, 1.5e9, 1e-26, 10e9)}


def test_devices_last_an_episode_and_tasks_a_slot():
    scenario = PartialScenario(n_slots=4, server={"cpu_hz": (1e9, 2e9)})
    system, users = draw_episode(scenario, np.random.default_rng(0))
    ratios = users["server_cycles_per_bit"] / users["cycles_per_bit"]
    assert len(set(system["server_cpu_hz"])) == 1
    assert 1e9 < system["server_cpu_hz"][0] < 2e9
    assert np.allclose(ratios, ratios[0])
    assert 0.25 <= ratios.min() < ratios.max() <= 1.75
    assert len(np.unique(users["max_server_hz"])) == len(np.unique(users["cpu_hz"])) == 30
    assert len(np.unique(users["task_bits"])) == 5 * 30


def test_a_function_can_draw_the_tasks():
    users = drawn(0, tasks=lambda rng, shape: (np.full(shape, 8.0), 3)).users
    assert set(users["task_bits"] * users["cycles_per_bit"]) == {24}


def test_a_file_brings_the_scenario_back(tmp_path):
    scenario = PartialScenario.load("paper").replace(users={"max_server_hz": (1e9, 2e9)})
    (path := tmp_path / "own.json").write_text(json.dumps(scenario.to_dict()))
    assert PartialScenario.load(path) == scenario


def test_bad_settings_are_named():
    with pytest.raises(InputError, match=r"users\.max_server_hz must be positive"):
        PartialScenario(users={"max_server_hz": 0})
    with pytest.raises(InputError, match="a PartialScenario, got Scenario"):
        PartialScenario.load(Scenario())
