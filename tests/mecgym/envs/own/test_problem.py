import copy
import itertools
import json
import pickle
import warnings
from dataclasses import dataclass

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.utils.env_checker import check_env
from hypothesis import given, settings
from hypothesis import strategies as st

import baselines
import mecgym
from mecgym import InputError
from mecgym.envs.own.released import RELEASED_HELPERS
from mecgym.envs.registry import PROBLEMS
from mecgym.settings import BaseScenario, number
from tests.own_problems import Rationing, variant
from tests.support import KERNEL_PROBLEMS


def started(problem, seed=0, **options):
    env = gym.make(mecgym.register(problem).ENV_ID, **options).unwrapped
    env.reset(seed=seed)
    return env


def test_a_hand_worked_slot():
    env = started(variant())
    env.reset(options={"instance": env.instance.replace(size=[1.5, 4, 3])})
    _, reward, terminated, _, info = env.step([0, 1, 0])
    # The best is 1.5 + 2 + 2, or the action itself: 1.5 + 1 + 3.
    assert (info, reward, terminated) == ({"cost": 5.5, "reference_cost": 5.5}, 1, False)
    assert env.user_costs.tolist() == [1.5, 1, 3]


def test_state_carries_over_and_the_return_follows_the_cost():
    env = started(Rationing, n_users=1, reference="local")
    sizes, steps = [], []
    for _ in range(4):
        sizes.append(env.instance.size[0])
        steps.append(env.step([1]))
    costs = [1, 1, *sizes[2:]]
    assert [step[4]["cost"] for step in steps] == costs
    assert [step[4]["uploads"] for step in steps] == [1, 1, 0, 0]
    assert [step[0][1:].tolist() for step in steps] == [[0.5, 0.75], [0, 0.5], [0, 0.25], [0, 0]]
    assert [step[1] for step in steps] == pytest.approx(
        1 + np.subtract(sizes, costs) / np.mean(sizes)
    )
    assert [step[2] for step in steps] == [False, False, False, True]


def test_a_problem_may_use_any_name_that_the_engine_has():
    def never_called(*_):
        raise AssertionError

    engine = started(variant()).engine
    parts = engine, engine.actions, engine.instances, engine.observations, engine.display
    theirs = {name for part in parts for name in dir(part) if not name.startswith("__")}
    free = theirs - {*dir(mecgym.Problem), *mecgym.Problem.__annotations__, "features", "n_users"}
    assert {"encode", "title", "call", "decode", "step_batch"} <= free
    plain, named = variant(), variant(**dict.fromkeys(free, never_called))
    steps = [started(problem).step([0, 1, 1])[1:] for problem in (plain, named)]
    assert steps[0] == steps[1]
    mecgym.check(named)


def test_released_problems_still_reach_the_helpers_that_they_inherited():
    def local(self, slot):
        assert (self.title, self.n_users, self.n_stations, self.n_scores) == ("Mine", 3, 1, 2)
        assert self.action_space().shape == self.check_actions([0, 0, 0])[0].shape
        assert all(hasattr(self, name) for name in RELEASED_HELPERS)
        return self.decision_of(self.plan_of([1, 1, 0]))

    env = started(problem := variant(local=local), reference="local")
    assert isinstance(env.problem, problem)
    assert env.problem.local(env.instance).tolist() == [1, 1, 0]
    assert env.step([1, 1, 0])[1] == 1


def test_a_copy_keeps_what_was_set_on_the_problem():
    env = started(variant(price=1, cost=lambda self, slot, x: self.price * np.ones(3)))
    env.problem.price = 5
    assert copy.deepcopy(env).step([0, 0, 0])[4]["cost"] == 15


def test_an_error_in_a_property_keeps_its_own_message():
    problem = variant(weights=property(lambda self: self.scenario.wieghts))
    with pytest.raises(AttributeError, match="wieghts"):
        _ = started(problem).problem.weights


def test_after_a_failed_reset_the_half_drawn_episodes_cannot_be_played():
    broken = []
    env = started(variant(draw=lambda self, rng, last: {"size": np.ones(3 + len(broken))}))
    broken.append(True)
    with pytest.raises(InputError, match="must have shape"):
        env.reset()
    with pytest.raises(InputError, match="call reset"):
        env.step([0, 0, 0])


def test_a_draw_sees_the_slot_before_it():
    problem = variant(
        begin=lambda self, rng: {"size": np.ones(3), "growth": 2},
        draw=lambda self, rng, last: {"size": last.size * last.growth},
    )
    env = started(problem)
    assert [env.step([0, 0, 0])[4]["cost"] for _ in range(3)] == [6, 12, 24]


SHARES = {"n_routes": 0, "n_shares": 1, "cost": lambda self, slot, x: 1 + (x - 1 / slot.size) ** 2}
BOTH = {"n_shares": 2, "cost": lambda self, slot, x: 2 - x[0] + (x[1][..., 1] - 0.25) ** 2}
KINDS = {
    "routes": variant,
    "batched": lambda: variant(BATCHED=True),
    "shares": lambda: variant(**SHARES),
    "both": lambda: variant(**BOTH),
    "state": lambda: Rationing,
}


@pytest.mark.parametrize("kind", KINDS)
def test_the_checkers_pass_and_a_batch_equals_single_environments(kind):
    problem = KINDS[kind]()
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        mecgym.check(problem)
        check_env(gym.make(problem.ENV_ID).unwrapped, skip_render_check=kind != "routes")
    native = gym.make_vec(problem.ENV_ID, 3, n_threads=2)
    singles = gym.make_vec(problem.ENV_ID, 3, vectorization_mode="sync")
    np.testing.assert_equal(native.reset(seed=7), singles.reset(seed=7))
    for _ in range(9):
        actions = native.action_space.sample()
        np.testing.assert_equal(native.step(actions), singles.step(actions))


@pytest.mark.parametrize("kind", KINDS)
def test_the_oracles_action_earns_one_and_its_slot_survives_json(kind):
    env = started(KINDS[kind](), action_mode="continuous")
    slot = env.instance
    env.reset(options={"instance": json.loads(json.dumps(slot.to_dict()))})
    assert env.instance == slot
    assert env.step(env.action_for(baselines.solve(slot).decision))[1] == pytest.approx(1)


def test_the_default_oracle_finds_routes_and_shares():
    routes, shares = baselines.solve(started(variant(**BOTH)).instance).decision
    assert (routes.tolist(), shares[:, 1].tolist()) == ([1] * 3, [0.25] * 3)


@settings(max_examples=20)
@given(st.integers(0, 999), st.integers(1, 9))
def test_exact_is_the_enumerated_optimum(seed, n_users):
    slot = started(variant(), seed, n_users=n_users).instance
    choices = itertools.product((0, 1), repeat=n_users)
    best = min(sum(x) ** 2 + slot.size @ np.subtract(1, x) for x in choices)
    exact = baselines.solve(slot, "exact")
    assert (exact.status, exact.cost, exact.lower_bound) == ("optimal", *[pytest.approx(best)] * 2)
    assert baselines.solve(slot).cost >= exact.cost


def test_exact_claims_nothing_where_it_cannot_try_everything():
    exact = baselines.solve(started(variant(), n_users=30).instance, "exact")
    assert (exact.status, exact.lower_bound) == ("size limit", None)


def test_an_environment_pickles_in_mid_episode():
    env = started(Rationing)
    env.step([1, 0])
    twin = pickle.loads(pickle.dumps(env))
    assert twin.instance == pickle.loads(pickle.dumps(env.instance))
    np.testing.assert_equal(twin.step([1, 1]), env.step([1, 1]))


def test_a_scenario_file_takes_units(tmp_path):
    file = tmp_path / "mine.toml"
    file.write_text('format = "rationing-scenario/1"\nbattery_j = "3000 mJ"')
    assert started(Rationing, scenario=file).instance.battery_j.tolist() == [3, 3]
    with pytest.raises(InputError, match="a scenario of the rationing problem"):
        gym.make("MEC-Association-v0", scenario=file)


def test_an_error_in_a_step_leaves_the_state_as_it_was():
    class Touchy(Rationing):
        SCENARIO = type("Own", (Rationing.SCENARIO,), {"PRESETS": {"large": {"n_users": 9}}})

        def advance(self, slot, action):
            return {"battery_j": np.where(action, np.nan, slot.battery_j - 1)}

    env = started(Touchy, reference="local")
    before = env.instance
    with pytest.raises(InputError, match=r"Touchy.advance's battery_j\[1\] must not be NaN"):
        env.step([0, 1])
    assert env.instance == before


class Undecorated(BaseScenario):
    power_w: float = number(1.0, "W", "a power")


@dataclass(frozen=True, kw_only=True)
class Unitless(BaseScenario):
    power_w: float = 1.0


def scenario_with(**fields):
    members = fields | {"__annotations__": dict.fromkeys(fields, float)}
    return dataclass(frozen=True, kw_only=True)(type("Own", (BaseScenario,), members))


def scribble(self, slot):
    slot.size[0] = 0


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"cost": None}, "Mine lacks a method that every problem needs: cost"),
        ({"features": None}, "Mine.features must name the columns"),
        ({"n_routes": None}, "Mine needs an action"),
        ({"SCENARIO": None}, "Mine.SCENARIO must be a subclass"),
        ({"SCENARIO": Undecorated}, "Undecorated.power_w takes effect only .* under @dataclass"),
        ({"SCENARIO": Unitless}, "Unitless.power_w needs its unit and meaning"),
        ({"SCENARIO": mecgym.Scenario}, "belongs to the association problem"),
        ({"NAME": "dynamic"}, "belongs to the dynamic problem"),
        ({"ENV_ID": "CartPole-v1"}, "already a Gymnasium id"),
        ({"SEQUENTIAL": True}, "Mine.SEQUENTIAL is set by mecgym"),
        ({"draw": lambda *_: np.ones(3)}, "Mine.draw must return a dictionary"),
        ({"draw": lambda *_: {"size": [1, np.nan, 1]}}, r"draw's size\[1\] must not be NaN"),
        ({"draw": lambda *_: {"scenario": 1}}, "cannot call a value 'scenario'"),
        ({"draw": lambda s, rng, _: {"size": rng.random(rng.integers(9))}}, "size must have shape"),
        (
            {"draw": lambda s, r, last: {"size": 1.5 if vars(last) else 1}},
            "make the first value a float",
        ),
        ({"draw": lambda *_: {"size": np.random.rand(3)}}, "does not repeat"),  # noqa: NPY002
        ({"observe": lambda s, slot: slot.size}, r"observe must have shape \(3, 1\), got \(3,\)"),
        ({"observe": lambda *_: np.full((3, 1), np.inf)}, r"observe\[0\]\[0\] must be within"),
        ({"observe": lambda s, slot: slot.gain}, r"no 'gain': its values are size.*line \d+"),
        ({"observe": scribble}, "Mine.observe raised .*read-only"),
        ({"cost": lambda *_: np.ones(2)}, r"Mine.cost must have shape \(3,\).*got \(2,\)"),
        ({"cost": lambda *_: np.nan}, "Mine.cost must not be NaN"),
        ({"cost": lambda *_: -1}, "must not be negative"),
        ({"cost": lambda *_: {"cost": 1, "delay": 2}}, "MEASURES.*'delay'"),
        ({"cost": lambda s, slot, x: np.where(x, 1, np.inf)}, "Mine.local gives .* infinite cost"),
        (
            {"BATCHED": True, "cost": lambda s, slot, x: x.sum() + slot.size},
            "in a batch than alone",
        ),
        ({"MEASURES": ("score",)}, "MEASURES cannot have 'score'"),
        ({"SUITES": {"mine-v1": "nope"}}, "preset of the suite mine-v1"),
        ({"TRAINING": {"lr": 1}}, "Mine.TRAINING key 'lr'"),
        ({"SCENARIO": scenario_with(load=number(1, "", ""))}, "load hides a name"),
        ({"SCENARIO": scenario_with(band=number(1, "GHz", ""))}, 'band must be declared in "Hz"'),
        ({"__init__": lambda *_: None}, "must have no __init__"),
        ({"draw": lambda s, rng, last: {"size": last.size}}, "only what begin gave"),
        ({"observe": lambda *_: np.full((3, 1), 1j)}, "must be real"),
        ({"bound": lambda *_: 1e3}, "Mine.bound gives 1000, but the oracle costs"),
        ({"picture": lambda self, axes: None}, "Mine.picture raised TypeError"),
        (
            {
                "begin": lambda *_: {"queue": 1.0},
                "advance": lambda self, slot, action: {"queue": slot.queue + 1},
                "draw": lambda s, rng, last: {"size": np.full(3, last.queue)},
            },
            "no action may affect a draw",
        ),
        ({"advance": lambda *_: {}}, "advance needs a state"),
        ({"oracle": lambda *_: [0, 2, 0]}, r"oracle\[1\] must be a route from 0 to 1"),
        (
            {"oracle": lambda *_: [1, 1, 1]},
            "oracle loses to a trivial policy: its cost is 9 a slot",
        ),
    ],
)
def test_each_mistake_is_named(changes, message):
    with pytest.raises(InputError, match=message):
        mecgym.check(variant(**changes))


def test_a_feature_of_an_odd_size_gets_a_warning():
    with pytest.warns(UserWarning, match="the feature size reaches .*e-09"):
        mecgym.check(variant(observe=lambda self, slot: 1e-9 * slot.size[:, np.newaxis]))


@pytest.mark.parametrize("name", KERNEL_PROBLEMS)
def test_the_built_in_problems_pass_the_same_check(name):
    mecgym.check(name)
    env = gym.make_vec(PROBLEMS[name].ENV_ID, 3, n_threads=2)
    env.reset(seed=0)
    for _ in range(40):
        costs = env.step(env.action_space.sample())[4]["cost"]
        assert env.user_costs.sum(axis=1) == pytest.approx(costs)


def test_check_asks_for_the_bound_of_whole_episodes_only(monkeypatch):
    def with_bound(value):
        return type("Bounded", (Rationing,), {"bound": lambda *_: value})

    # Each of 2 users pays at least 1 in each of 4 slots, and at most 10.
    with pytest.raises(InputError, match=r"Bounded\.bound gives 81"):
        mecgym.check(with_bound(81))
    monkeypatch.setattr("mecgym.envs.check_oracle.ORACLE_TIME_S", 0)
    mecgym.check(with_bound(8))
