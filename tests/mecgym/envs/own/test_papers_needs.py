"""Utilities, the network's actions and features, levels, early ends, measures and raw rewards."""

import itertools
import pickle
from dataclasses import dataclass

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.utils.env_checker import check_env
from hypothesis import given, settings
from hypothesis import strategies as st
from pettingzoo.test import parallel_api_test

import baselines
import mecgym
from mecgym import InputError, Measure
from mecgym.settings import BaseScenario, number, per_user
from mecgym.settings.template import scenario_text
from tests.own_problems import Courier, Depot, Rationing, queues, variant


def started(problem, seed=0, **options):
    env = gym.make(mecgym.register(problem).ENV_ID, **options).unwrapped
    env.reset(seed=seed)
    return env


def gainful(**changes):
    """An uploader gains its size less twice the number of uploaders, which may be a loss."""

    def utility(self, slot, x):
        return x * (slot.size - x.sum(axis=-1, keepdims=True) * 2.0)

    return variant(**{"cost": None, "utility": utility} | changes)


def test_a_utility_of_any_sign_is_shown_as_it_is():
    env = started(gainful(), reference=None)
    slot = env.instance.replace(size=[1.5, 4, 3])
    env.reset(options={"instance": slot})
    _, reward, *_, info = env.step([1, 1, 0])
    assert reward == info["utility"] == -info["cost"] == 1.5 + 4 - 8
    best = baselines.solve(slot, "exact")
    assert (best.utility, best.decision.tolist(), best.status) == (2, [0, 1, 0], "optimal")
    assert baselines.solve(slot).utility == baselines.hindsight_bound([slot]) == 2
    assert baselines.solve(slot, "best-response").status == "equilibrium"
    assert env.problem.try_actions(slot, [[0, 0, 1], [1, 1, 1]]).tolist() == [1, -9.5]


@pytest.mark.parametrize("size", [1e-9, 1e9])
def test_a_utilitys_rewards_do_not_depend_on_its_unit(size):
    plain = gainful()
    scaled = gainful(utility=lambda self, slot, x: size * plain.utility(self, slot, x))
    rewards = [
        [started(each, 3).step(x)[1] for x in ([1, 1, 1], [0, 0, 0])] for each in (plain, scaled)
    ]
    assert rewards[0] == pytest.approx(rewards[1])
    assert -20 < rewards[0][0] < rewards[0][1] <= 1


def test_a_helper_called_utility_leaves_a_cost_in_charge():
    env = started(variant(utility=lambda self, *_: 1 / 0))
    assert "utility" not in env.step([0, 0, 0])[4]


@pytest.mark.parametrize("env_id", ["MEC-Association-v0", "MEC-Dynamic-v0", "MEC-Queueing-v0"])
def test_without_a_reference_the_reward_is_minus_the_cost(env_id):
    envs, users = (
        gym.make_vec(env_id, 2, reference=None),
        mecgym.parallel_env(env_id, "own", reference=None),
    )
    envs.reset(seed=0), users.reset(seed=0)
    for _ in range(3):
        _, rewards, *_, info = envs.step(envs.action_space.sample())
        _, own, *_, infos = users.step(
            {name: users.action_space(name).sample() for name in users.agents}
        )
        assert rewards.tolist() == (-info["cost"]).tolist()
        assert own == {name: -each["cost"] for name, each in infos.items()}
    assert rewards.min() < 0


@pytest.mark.parametrize(("least_cost", "unit"), [(0, 1), (1e-9, 1), (0, 1e9), (1e-3, 1e-9)])
@pytest.mark.parametrize("route", [0, 1])
def test_queues_that_start_empty_get_rewards_of_order_1_that_follow_the_cost(
    least_cost, unit, route
):
    env = started(queues(least_cost, unit))
    steps = [env.step([route] * 3) for _ in range(100)]
    rewards, costs = np.transpose([(step[1], step[4]["cost"]) for step in steps])
    assert -2 < rewards.min() < rewards.max() <= 1.001
    assert np.corrcoef(rewards, costs)[0, 1] == pytest.approx(-1)


def test_rewards_that_were_sound_keep_the_episodes_local_cost_as_their_scale():
    # Doing nothing lets these queues grow to a hundred times their start, but random does not.
    problem = queues(0, begin=lambda self, rng: {"queue": rng.uniform(0.5, 1.5, 3)})
    for seed in range(5):
        env = started(problem, seed, reference="local")
        local = env.instance.queue.sum()
        assert env.step([1, 0, 0])[1] == pytest.approx(1 - 2 / local)


def test_a_gain_that_only_the_oracle_reaches_is_in_the_scale():
    def utility(self, slot, x):
        return 1e9 * (slot.done.sum() == 9) - 1e-3 * x

    members = {"cost": None, "utility": utility, "oracle": lambda *_: np.ones(3), "n_slots": 4}
    members["begin"] = lambda self, rng: {"done": np.zeros(3)}
    members["advance"] = lambda self, slot, x: {"done": slot.done + x}
    env = started(variant(**members), reference="local")
    assert [env.step([1, 1, 1])[1] for _ in range(4)] == pytest.approx([1, 1, 1, 5])


@pytest.mark.filterwarnings("ignore:Mine.episode_over ends no episode")
@pytest.mark.parametrize(
    "members",
    [
        {"episode_over": False},
        {"episode_over": lambda self: True, "helper": lambda self: self.episode_over()},
        {"observe_network": lambda self: 1},
        {"network_features": ("x",)},
        {"n_levels": 65_536},
    ],
)
def test_a_released_class_keeps_its_own_use_of_a_new_name(members):
    shares = {"n_routes": 0, "n_shares": 1, "cost": lambda self, slot, x: slot.size + x}
    steps = [started(variant(**shares, **more)).step([0.0] * 3) for more in ({}, members)]
    np.testing.assert_equal(*steps)


def test_check_names_an_oracle_that_loses_over_whole_episodes():
    with pytest.warns(UserWarning, match="loses to a trivial policy over whole episodes.*price on"):
        mecgym.check(queues(0))


@pytest.mark.filterwarnings("error")
def test_check_accepts_an_oracle_that_pays_now_for_later():
    far_sighted = type("Mine", (queues(0),), {"oracle": lambda self, slot: slot.queue > 2})
    mecgym.check(far_sighted)


def test_check_warns_of_a_method_that_nothing_calls_but_not_of_a_helper(recwarn):
    def cost(self, slot, x):
        return [each + self.done() for each in slot.size]

    members = {"terminated": lambda *_: 0, "action_masks": lambda *_: 0, "done": lambda *_: 0}
    mecgym.check(variant(**members, cost=cost, utility=cost))
    first, second, third = (str(each.message) for each in recwarn)
    assert first.startswith("Mine.terminated is never called: to end an episode early")
    assert second.startswith("Mine.action_masks is never called")
    assert third.startswith("Mine.utility is never called")


def test_a_hand_worked_episode_of_the_network_that_ends_early():
    env = started(Courier, reference=None)
    observation = env.reset(options={"instance": env.instance.replace(worth=[1, -2, 0.5])})[0]
    assert observation.tolist() == [1, -2, 0.5, 2]
    observation, reward, terminated, truncated, info = env.step([0, 1, 0, 0.5])
    assert (reward, terminated, truncated, observation[-1]) == (-1.5, False, False, 1.25)
    assert (info["power_w"], info["done"]) == (0.25, 0.75)
    assert env.user_measures["power_w"].tolist() == [0, 0.75, 0]
    assert env.step([1, 0, 0, 1])[2:4] == (False, False)
    assert env.step([1, 0, 0, 1])[2:4] == (True, False)
    with pytest.raises(InputError, match="the episode has ended"):
        env.step([1, 0, 0, 1])


def test_a_batch_pads_an_episode_that_is_over_and_agrees_with_single_ones():
    envs = gym.make_vec(
        mecgym.register(Courier).ENV_ID, 2, action_mode="discrete", reference="local"
    )
    envs.reset(seed=5)
    actions = np.array([[0, 2], [1, 1]])  # They are done after two and after four slots.
    steps = [envs.step(actions) for _ in range(4)]
    assert [step[2].tolist() for step in steps] == [[False] * 2] * 3 + [[True] * 2]
    assert [step[4]["episode_over"][0] for step in steps] == [False, True, True, True]
    for row, length in enumerate((2, 4)):
        env = started(Courier, 5 + row, action_mode="discrete", reference="local")
        alone = [env.step(actions[row])[1] for _ in range(length)]
        assert [step[1][row] for step in steps] == alone + [0] * (4 - length)
    assert envs.step(actions)[0][:, -1].tolist() == [2, 2]


def test_a_longer_episode_earns_nothing_for_its_length():
    class Chores(Courier):
        SCENARIO = dataclass(frozen=True, kw_only=True)(type("Errands", (Depot,), {}))
        MEASURES = ()

        def cost(self, slot, action):
            return action[1]

        def local(self, slot):
            return 0, 1.0

    returns = []
    for level, n_steps in ((2, 2), (1, 4)):
        env = started(Chores, action_mode="discrete")
        returns.append(sum(env.step([0, level])[1] for _ in range(n_steps)))
    assert returns == [-2, -2]


@pytest.mark.parametrize("mode", ["continuous", "discrete"])
@pytest.mark.filterwarnings("ignore:.*(Box|spec|infinity)")
def test_gymnasiums_checker_passes_and_the_environment_pickles(mode):
    env = started(Courier, action_mode=mode)
    check_env(env, skip_render_check=True)
    action, copy = env.action_space.sample(), pickle.loads(pickle.dumps(env))
    assert env.step(action)[4] == copy.step(action)[4]


def test_pettingzoo_serves_the_networks_features_and_an_early_end_but_refuses_its_actions():
    with pytest.raises(InputError, match="n_network_choices or n_network_shares belong to no user"):
        mecgym.parallel_env(Courier)

    class UntilEmpty(Rationing):
        SCENARIO = dataclass(frozen=True, kw_only=True)(type("Own", (Rationing.SCENARIO,), {}))
        network_features = ("total",)

        def observe_network(self, slot):
            return [slot.battery_j.sum()]

        def episode_over(self, slot):
            return not slot.battery_j.any()

    env = mecgym.parallel_env(UntilEmpty)
    parallel_api_test(env)
    observations = env.reset(seed=0)[0]
    assert env.feature_names[3] == "total"
    assert [row[3] for row in observations.values()] == [env.state()[-1]] * 2 == [4, 4]
    env.step(dict.fromkeys(env.agents, 1))
    _, _, terminated, truncated, _ = env.step(dict.fromkeys(env.agents, 1))
    assert (set(terminated.values()), set(truncated.values()), env.agents) == ({True}, {False}, [])


SIZES = st.tuples(*[st.sampled_from(each) for each in ((0, 2, 3), (0, 1, 2), (0, 3), (0, 1, 2))])


@settings(max_examples=40)
@given(SIZES.filter(any), st.integers(0, 99))
def test_any_mix_of_parts_goes_between_actions_and_decisions(sizes, seed):
    names = ("n_routes", "n_shares", "n_network_choices", "n_network_shares")
    declared = dict(zip(names, sizes, strict=True))
    problem = variant(**declared, n_levels=5, cost=lambda self, slot, action: slot.size)
    discrete, continuous = (started(problem, action_mode=m) for m in ("discrete", "continuous"))
    discrete.action_space.seed(seed)
    action = discrete.action_space.sample()
    decision = discrete.decision_for(action)
    assert discrete.action_for(decision).tolist() == action.tolist()
    np.testing.assert_equal(continuous.decision_for(continuous.action_for(decision)), decision)
    shapes = [(3,), (3, 2)[: sizes[1]], (), (2,)[: sizes[3] - 1]]
    parts = decision if sum(map(bool, sizes)) > 1 else [decision]
    assert list(map(np.shape, parts)) == list(itertools.compress(shapes, sizes))


def test_a_discrete_action_counts_routes_and_then_each_shares_level():
    problem = variant(n_shares=2, n_levels=3, cost=lambda self, slot, action: slot.size)
    env = started(problem, action_mode="discrete")
    routes, shares = env.decision_for([1, 2 * 1, 1 + 2 * (2 + 3 * 1)])
    assert env.action_space.nvec.tolist() == [18] * 3
    assert (routes.tolist(), shares.tolist()) == ([1, 0, 1], [[0, 0], [0.5, 0], [1, 0.5]])


def test_the_default_oracle_and_exact_search_the_networks_part():
    def cost(self, slot, action):
        routes, choice = action
        return np.abs(slot.size - choice - routes / 2)

    slot = started(variant(n_network_choices=5, cost=cost)).instance.replace(size=[3, 3.5, 3.4])
    for method in ("oracle", "exact"):
        solution = baselines.solve(slot, method)
        assert solution.to_dict()["decision"] == [[0, 1, 1], 3]
        assert solution.cost == pytest.approx(0.1)
    slot = started(Courier).instance.replace(worth=[1, -2, 1.5])
    assert baselines.solve(slot).decision == (2, 1)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"network_features": "x", "observe_network": lambda *_: [1]}, "must name the columns"),
        ({"cost": None, "utility": lambda self, slot, x: np.where(x, -np.inf, 1)}, "size of inf"),
        ({"network_features": ("x",), "observe_network": lambda *_: [1, 2]}, r"shape \(1,\)"),
        ({"n_routes": 0, "n_network_choices": 1}, "needs an action"),
        ({"MEASURES": {"watts": "W"}}, "must be like mecgym.Measure"),
        ({"MEASURES": {"watts": Measure("W", "median")}}, "unknown way to report"),
        ({"MEASURES": {"watts": Measure("W", "mean", "budget")}}, "unknown setting for the limit"),
        ({"cost": None, "utility": lambda *_: np.inf}, "must not be infinite"),
        ({"cost": None, "utility": lambda *_: 1, "bound": lambda *_: 0.5}, "the oracle reaches 1"),
        ({"episode_over": lambda self, slot: slot.size > 0}, r"episode_over must have shape \(\)"),
    ],
)
def test_each_mistake_is_named(changes, message):
    with pytest.raises(InputError, match=message):
        mecgym.check(variant(**changes))


def test_a_setting_has_one_number_or_one_for_each_user(tmp_path):
    mecgym.register(Courier)
    assert Depot(budget_w="20 dBm").replace(n_users=5).budget_w == 0.1
    listed = Depot(budget_w=["100 mW", "0 dBm", "2 W"])
    assert listed == Depot(budget_w=np.array([0.1, 0.001, 2]))
    (tmp_path / "own.toml").write_text(scenario_text(listed), encoding="utf-8")
    assert Depot.load(tmp_path / "own.toml") == listed
    for changes, message in (
        ({"n_users": 2}, "budget_w has 3 entries, but n_users is 2"),
        ({"budget_w": [1, -1, 1]}, r"budget_w\[1\] must not be negative"),
        ({"budget_w": [100, 200, "300 mW"]}, "give all a unit, or none"),
    ):
        with pytest.raises(InputError, match=message):
            listed.replace(**changes)


@pytest.mark.parametrize(
    ("unit", "text", "value"),
    [
        ("rad", "90 deg", np.pi / 2),
        ("rad", "-45°", -np.pi / 4),
        ("m/s", "72 km/h", 20),
        ("W/Hz", "-174 dBm/Hz", 10**-20.4),
        ("W/Hz", "4 pW/MHz", 4e-18),
        ("", "-30 dB", 1e-3),
        ("", "10 dBi", 10),
        ("deg", "90 deg", 90),
        ("km/h", "72 km/h", 72),
    ],
)
def test_angles_speeds_noise_densities_and_gains_have_units(unit, text, value):
    fields = {"__annotations__": {"x": float, "y": float}, "x": number(text, unit, "", -1)}
    fields["y"] = per_user([text] * 20, unit, "", -1)
    kind = dataclass(frozen=True, kw_only=True)(type("Own", (BaseScenario,), fields))
    mecgym.register(variant(SCENARIO=kind))
    assert [kind().x, kind().y[3]] == pytest.approx([value] * 2, rel=1e-12, abs=0)
