import dataclasses

import numpy as np
import pytest
from scipy import stats

from mecgym import InputError, Scenario
from mecgym.scenarios.episode import draw_episode


def episodes(scenario, count):
    rng = np.random.default_rng(0)
    drawn = [draw_episode(scenario, rng) for _ in range(count)]
    return drawn[0]._make(map(np.stack, zip(*drawn, strict=True)))


def distances_m(drawn):
    users, stations = drawn.users[..., np.newaxis], drawn.stations[:, :, np.newaxis]
    return np.hypot(users["x_m"] - stations["x_m"], users["y_m"] - stations["y_m"])


def test_gains_are_the_papers_path_loss_with_8_db_of_shadowing():
    drawn = episodes(Scenario.load("default"), 20)
    kilometres = np.maximum(distances_m(drawn), [10, 35]) / 1000
    shadowing_db = 10 * np.log10(drawn.gains) + [140.7, 128.1] + 36.7 * np.log10(kilometres)
    assert shadowing_db.mean(axis=(0, 1, 2)) == pytest.approx([0, 0], abs=0.15)
    assert shadowing_db.std(axis=(0, 1, 2)) == pytest.approx([8, 8], abs=0.1)


def test_default_draws_what_it_states():
    drawn = episodes(Scenario.load("default").replace(n_slots=1), 300)
    users = drawn.users[:, 0].ravel()
    for values, low, high in (
        (users["task_bits"], 100 * 8000, 600 * 8000),
        (users["cycles_per_bit"], 50, 750),
        (users["cpu_hz"], 0.5e9, 1.5e9),
    ):
        assert stats.kstest(values, "uniform", (low, high - low)).pvalue > 0.001
    assert (distances_m(drawn)[:, 0, :, 0] <= 40).mean() == pytest.approx(2 / 3, abs=0.025)
    cells = drawn.stations[:, 0, 0]
    assert stats.kstest((cells["x_m"] ** 2 + cells["y_m"] ** 2) / 500**2, "uniform").pvalue > 0.001


def test_users_move_and_are_as_uniform_in_the_last_slot_as_in_the_first():
    drawn = episodes(Scenario.load("paper").replace(mobility={"step_m": 30}), 150)
    assert (drawn.users["x_m"][:, 1] != drawn.users["x_m"][:, 0]).mean() > 0.8
    for slot in (0, -1):
        areas = (distances_m(drawn)[:, slot, :, 1].ravel() / 250) ** 2
        assert stats.kstest(areas, "uniform").pvalue > 0.001


def test_a_scenario_is_frozen():
    with pytest.raises(dataclasses.FrozenInstanceError):
        Scenario.load("default").n_users = 3


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"macro": {"bandwidth_hz": -5}}, "macro.bandwidth_hz must be positive"),
        ({"small_cells": [{}, {"cpu_hz": 0}]}, r"small_cells\[1\].cpu_hz must be positive"),
        ({"weight_latency": 0}, "no minimiser"),
        ({"n_user": 3}, "did you mean 'n_users'"),
        ({"n_users": 10_001}, "n_users must be at most 10,000"),
        ({"tasks": {"task_bits": (5, 1)}}, "lower end first"),
    ],
)
def test_a_bad_setting_is_named(changes, message):
    with pytest.raises(InputError, match=message):
        Scenario.load("default").replace(**changes)
