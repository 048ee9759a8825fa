"""MEC-Interference-v0 as an environment: its forms, its scenario, its observation and its map."""

import pickle
from dataclasses import dataclass

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.utils.env_checker import check_env
from hypothesis import given, settings
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure
from pettingzoo.test import parallel_api_test
from stable_baselines3.common import env_checker

import baselines
import mecgym
from mecgym import InputError, InterferenceScenario
from mecgym.settings.template import scenario_text
from tests.mecgym.interference.slots import ENV_ID, draw, make, plain_cost, wild_slots

MODES = ["continuous", "discrete"]


@pytest.mark.parametrize("mode", MODES)
def test_the_checkers_pass(mode):
    options = {"action_mode": mode, "n_users": 5, "n_slots": 3}
    check_env(gym.make(ENV_ID, **options).unwrapped, skip_render_check=True)
    env_checker.check_env(gym.make(ENV_ID, **options))
    parallel_api_test(mecgym.parallel_env(ENV_ID, **options), num_cycles=4)


@pytest.mark.filterwarnings("error")
def test_mecgyms_own_check_passes():
    mecgym.check(ENV_ID, InterferenceScenario(n_users=6))


@pytest.mark.parametrize("mode", MODES)
def test_a_batch_plays_as_single_environments_do(mode):
    options = {"action_mode": mode, "n_users": 6, "n_slots": 2}
    envs = [gym.make_vec(ENV_ID, 3, way, **options) for way in ("vector_entry_point", "sync")]
    np.testing.assert_array_equal(*(env.reset(seed=4)[0] for env in envs))
    for _ in range(4):
        action = envs[0].action_space.sample()
        batched, alone = (env.step(action) for env in envs)
        np.testing.assert_allclose(batched[0], alone[0], atol=1e-6)
        np.testing.assert_allclose(batched[1], alone[1], rtol=1e-12)


def test_a_discrete_action_is_a_route_and_a_level():
    env = make(n_users=3, power_levels=3, options={"action_mode": "discrete"})
    slot = env.instance
    assert env.action_space.nvec.tolist() == [17 * 3] * 3
    _, reward, *_, info = env.step([0, 5 + 17 * 1, 16 + 17 * 2])
    assert info["cost"] == pytest.approx(plain_cost(slot, [0, 5, 16], [0, 0.5, 1]))
    assert reward == pytest.approx(plain_cost(slot, [0] * 3, [0] * 3) / info["cost"])
    assert {"latency_s", "energy_j", "sinr_db"} <= info.keys()


def test_a_route_that_does_not_exist_is_refused_by_name():
    env = make(n_users=2, options={"action_mode": "discrete"})
    with pytest.raises(InputError, match=r"action\[1\] must be a route from 0 to 67"):
        env.step([0, 68])
    with pytest.raises(InputError, match=r"decision\[0\] must be a route from 0 to 16, got 17"):
        mecgym.allocate(env.instance, ([17, 0], [1, 1]))


@settings(max_examples=40)
@given(wild_slots())
def test_dead_links_and_a_full_subchannel_give_no_nan(slot):
    env = gym.make(ENV_ID, scenario=slot.scenario, reference="local").unwrapped
    observation, _ = env.reset(options={"instance": slot})
    everyone = np.ones(slot.n_users, int)
    _, reward, *_, info = env.step(env.action_for((everyone, everyone)))
    assert np.abs(observation).max() <= 16
    assert np.isfinite([reward, info["sinr_db"]]).all()
    assert not np.isnan(list(info.values())).any()


def test_the_features_are_what_the_manual_says():
    env = make(n_users=2, small_cells={"count": 1, "cpu_hz": 6e9}, subchannels=2)
    slot = env.instance.replace(task_bits=[1e7, 1], cycles=[2e9, 1], cpu_hz=[1e9, 1e9])
    observation = env.reset(options={"instance": slot})[0]
    seen = dict(zip(env.feature_names, np.exp(observation), strict=False))
    cheapest_hz, price = (0.95 / (0.1 * 1e-28)) ** (1 / 3), 0.05 / 0.95
    expected = {"stations": 2, "subchannels": 2, "divisible": np.e, "local_time": 2}
    expected |= {"local_energy": price * 2 / 2, "upload_time": np.log(2) / 2}
    expected |= {"upload_energy": price * 0.1, "cell0_time": 1e9 / cheapest_hz}
    expected |= {"cell0_seats": 6e9 / cheapest_hz, "macro_time": 0.2, "macro_energy": price * 5 / 2}
    expected |= {"macro_snr1": (0.1 * slot.gains[0, 1, 1] / 1e-14) ** 0.25}
    assert {name: seen[name] for name in expected} == pytest.approx(expected, rel=1e-5)


def test_a_users_row_shows_nothing_of_other_users():
    env = make()
    slot, scale = env.instance, np.r_[1, np.full(19, 3)]
    other = slot.replace(gains=slot.gains * scale[:, None, None], cycles=slot.cycles * scale)
    rows = [env.reset(options={"instance": each})[0].reshape(20, -1) for each in (slot, other)]
    assert (rows[0] != rows[1]).any(axis=1).tolist() == [False] + [True] * 19


def test_subchannels_share_a_links_shadowing_and_fade_apart():
    flat = draw(fading={"rayleigh": False}).gains
    assert np.ptp(flat, axis=2).max() == 0
    factors = [
        draw(n_users=500, fading={"shadowing_db": 0, "rayleigh": r}).gains for r in (True, False)
    ]
    rayleigh = (factors[0] / factors[1]).reshape(-1, 4)
    assert (rayleigh.mean(), rayleigh.std()) == pytest.approx((1, 1), abs=0.06)
    assert abs(np.corrcoef(rayleigh.T)[0, 1]) < 0.08


def test_a_fading_function_of_your_own_gets_the_subchannels_axis():
    gains = draw(fading=lambda rng, shape: np.arange(shape[3])).gains
    np.testing.assert_allclose(gains, gains[..., 1:2] * [0, 1, 2, 3])


def test_a_part_without_a_hash_is_solved_like_any_other():
    @dataclass
    class Flat:
        factor: float

        def __call__(self, rng, shape):
            return self.factor

    slots = draw(fading=Flat(1.0)), draw(fading={"shadowing_db": 0, "rayleigh": False})
    own, built_in = (baselines.solve(slot, "greedy").cost for slot in slots)
    assert own == pytest.approx(built_in)


def test_a_scenario_and_a_slot_come_back_from_their_files(tmp_path):
    scenario = InterferenceScenario.load("dense").replace(bandwidth_hz="40 MHz", divisible=False)
    (path := tmp_path / "dense.toml").write_text(scenario_text(scenario), encoding="utf-8")
    assert InterferenceScenario.load(path) == scenario == pickle.loads(pickle.dumps(scenario))
    assert (scenario.n_users, scenario.n_stations, scenario.bandwidth_hz) == (40, 8, 40e6)
    env = make()
    first = env.reset(seed=1)[0]
    np.testing.assert_array_equal(env.reset(options={"instance": env.instance.to_dict()})[0], first)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"macro": {"bandwidth_hz": 1e6}}, "macro key 'bandwidth_hz'"),
        ({"small_cells": [{"backhaul_bps": 1e6}]}, "backhaul_bps"),
        ({"band_sharing": "senders"}, "band_sharing"),
        ({"power_levels": 1}, "power_levels"),
        ({"subchannels": 300}, "stations × subchannels must be at most 1,024"),
        ({"n_users": 2001}, "n_users"),
        ({"n_users": 2000, "subchannels": 200}, "× subchannels must be at most 100,000,000"),
    ],
)
def test_settings_without_effect_and_sizes_past_the_limits_are_refused(changes, message):
    with pytest.raises(InputError, match=message):
        InterferenceScenario().replace(**changes)


def test_cells_that_are_added_to_none_have_no_band_of_their_own():
    assert InterferenceScenario(small_cells=0).replace(small_cells=3) == InterferenceScenario()


def test_the_map_shows_subchannels_by_colour_and_powers_by_width():
    env = make(n_users=4)
    slot, axes = env.instance, Figure().add_subplot()
    env.problem.picture(axes, slot, mecgym.allocate(slot, ([0, 1, 13, 2], [1, 1, 0, 1])))
    (links,) = (each for each in axes.collections if isinstance(each, LineCollection))
    ends, colours, widths = (
        np.array(links.get_segments()),
        links.get_colors(),
        links.get_linewidths(),
    )
    np.testing.assert_array_equal(ends[:, 0], slot.user_positions_m[1:])
    np.testing.assert_array_equal(ends[:, 1], slot.station_positions_m[[0, 3, 0]])
    assert colours[0].tolist() == colours[1].tolist() != colours[2].tolist()
    assert widths[1] < widths[0] == widths[2]


def test_the_local_reference_is_each_slots_own_all_through_long_episodes():
    env = make(n_users=2, n_slots=205)
    for options in (None, {"instance": draw(9, n_users=2)}):
        env.reset(options=options)
        for _ in range(205):
            expected = plain_cost(env.instance, [0, 0], [0, 0])
            assert env.step(env.action_space.sample())[4]["reference_cost"] == pytest.approx(
                expected
            )
