"""The published models, against slots worked by hand and against general solvers."""

import itertools
from math import log2

import cvxpy as cp
import gymnasium as gym
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.optimize import minimize

import baselines
import mecgym
from experiments.evaluation.suites import slots_ahead
from mecgym import published
from mecgym.envs.registry import problem_named
from tests.own_problems import variant

NAMES = ["droo", "lydroo", "chen-wang", "uav"]


def started(name, seed=0, action_mode=None, **changes):
    kind = problem_named(name)
    options = {"scenario": kind.SCENARIO(**changes), "action_mode": action_mode or kind.MODES[0]}
    env = gym.make(kind.ENV_ID, reference=None, **options).unwrapped
    env.reset(seed=seed)
    return env


def played(env, method, seed):
    """The costs of an episode."""
    env.reset(seed=seed)
    costs, ended = [], False
    while not ended:
        action = env.action_for(baselines.solve(env.instance, method).decision)
        *_, terminated, truncated, info = env.step(action)
        costs.append(info["cost"])
        ended = terminated or truncated
    return costs


@pytest.mark.parametrize("name", NAMES)
@pytest.mark.filterwarnings("error")
def test_each_passes_the_check(name):
    mecgym.check(name, problem_named(name).SCENARIO(n_slots=40))


@pytest.mark.parametrize("seed", range(4))
def test_droos_rate_is_that_of_a_general_solver(seed):
    env = started("droo", seed)
    h, w = env.instance.gain, np.tile([1, 1.5], 5)
    uploads = np.random.default_rng(seed).integers(2, size=10)

    def megabits(logits):
        a, *tau = np.exp(logits) / np.exp(logits).sum()
        local = (0.7 * 3 * h * a / 1e-26) ** (1 / 3) / 100
        sent = 2e6 / 1.1 * np.array(tau) * np.log2(1 + 0.7 * 3 * a * h**2 / tau / 1e-10)
        return w @ np.where(uploads, sent, local) / 1e6

    best = -minimize(lambda x: -megabits(x), np.r_[0, 25 * uploads - 26.0], tol=1e-10).fun
    assert baselines.solve(env.instance).utility == baselines.solve(env.instance, "exact").utility
    assert env.step(uploads)[1] == pytest.approx(best, rel=1e-4)


def test_a_hand_worked_slot_of_lydroo():
    env, noise_w = started("lydroo", n_users=3), 2e6 * 10**-20.4
    values = {"queue_mbit": [9, 50, 1], "energy_queue": [130, 0, 0], "arrival_mbit": [1, 2, 3]}
    env.reset(options={"instance": env.instance.replace(**values, gain=[1e-12, 630 * noise_w, 1])})
    _, reward, *_, info = env.step([0, 1, 0])
    # User 0 maximises (9 + 30) r − 1300 × 0.01 r³, at r = 1. User 1 has the air at full power, and
    # 1 + its SNR is 2⁶. User 2 clears its queue.
    rates, watts = [1, 2 / 1.1 * 6, 1], [0.01, 0.1, 0.01]
    assert reward == pytest.approx(np.dot([1.5, 1, 1.5], rates))
    assert (info["power_w"], info["queue_mbit"]) == pytest.approx((np.mean(watts), 20))
    assert env.instance.queue_mbit == pytest.approx([9, 52 - rates[1], 3])
    assert env.instance.energy_queue == pytest.approx([60, 20, 0])


@settings(max_examples=15)
@given(st.integers(0, 10**6), st.sampled_from([3, 30, 300]), st.sampled_from([1, 30, 3000]))
def test_lydroos_allocation_is_that_of_a_convex_solver(seed, most_queue, most_debt):
    env, rng = started("lydroo", seed, n_users=5), np.random.default_rng(seed)
    q, y, uploads = (
        rng.uniform(0, most_queue, 5),
        rng.uniform(0, most_debt, 5),
        rng.integers(2, size=5),
    )
    slot = env.instance.replace(queue_mbit=q, energy_queue=y)
    air, sent, joules, computed = (cp.Variable(5, nonneg=True) for _ in range(4))
    snr_per_w = slot.gain / (2e6 * 10**-20.4)
    capacity = -cp.rel_entr(air, air + cp.multiply(snr_per_w, joules)) * 2 / 1.1 / np.log(2)
    limits = [cp.sum(air) <= 1, air <= uploads, joules <= 0.1 * air, sent <= capacity]
    limits += [computed <= 3 * (1 - uploads), sent + computed <= q]
    worth = q + 20 * np.resize([1.5, 1], 5)
    objective = worth @ (sent + computed) - 10 * y @ (joules + 0.01 * computed**3)
    best = cp.Problem(cp.Maximize(objective), limits).solve(cp.CLARABEL)
    assert env.problem.serve(slot, uploads)[2].sum() == pytest.approx(best, rel=1e-3)
    sets = itertools.product((0, 1), repeat=5)
    values = {each: env.problem.serve(slot, np.array(each))[2].sum() for each in sets}
    assert values[tuple(baselines.solve(slot).decision)] == pytest.approx(max(values.values()))


def test_a_hand_worked_slot_of_chen_and_wang():
    env = started("chen-wang", n_users=2, antennas=2, arrival_bits=1000)
    channel = np.sqrt(1e-9) * np.array([[2, 0], [1j, 1]])
    # Zero forcing leaves each user the part of its channel at right angles to the other's.
    sinr = env.problem.sinr_of(channel)
    assert sinr == pytest.approx([2, 1])
    slot = env.instance.replace(sinr=sinr, backlog_kbit=[10, 0.5], arrival_kbit=[3, 1])
    env.reset(options={"instance": slot})
    reward = env.step(2 * np.array([1.5, 1, 1, 0]) / 2 - 1)[1]
    # User 0 sends log2(1 + 3) and computes 2 kbit. User 1 could send 1, and has only 0.5.
    assert env.instance.backlog_kbit == pytest.approx([9, 1])
    assert reward == pytest.approx(-(5 * 3.5 + 0.5 * 10))


def test_chen_and_wangs_channels_have_their_mean_gain_and_memory():
    slots = list(slots_ahead(started("chen-wang", n_slots=3000, correlation=0.6)))
    h = np.array([slot.channel for slot in slots]) / np.sqrt(1e-9)
    assert (np.abs(h) ** 2).mean() == pytest.approx(1, abs=0.03)
    assert (h[1:] * h[:-1].conj()).mean() == pytest.approx(0.6, abs=0.03)
    assert np.mean([slot.arrival_kbit for slot in slots], axis=0) == pytest.approx(
        [1, 2, 3], rel=0.05
    )
    assert slots[8].last_sinr.tolist() == slots[7].sinr.tolist()


@pytest.mark.parametrize("changes", [{}, {"power_weight": 40, "arrival_bits": 4000}])
def test_chen_and_wangs_bound_is_the_convex_optimum(changes):
    env = started("chen-wang", 1, n_slots=40, **changes)
    slots = list(slots_ahead(env))
    sinr, arrivals = (
        np.array([getattr(s, name) for s in slots]) for name in ("sinr", "arrival_kbit")
    )
    up, local, left = (cp.Variable((40, 3), nonneg=True) for _ in range(3))
    before = cp.vstack([slots[0].backlog_kbit[np.newaxis], (left + arrivals)[:-1]])
    served = cp.log1p(cp.multiply(sinr, up)) / np.log(2) + 2 * cp.power(local, 1 / 3)
    cost = cp.sum(env.scenario.power_weight * (up + local) + 0.5 * (left + arrivals))
    best = cp.Problem(cp.Minimize(cost), [left >= before - served, up <= 2, local <= 2]).solve(
        cp.CLARABEL
    )
    assert best * (1 - 1e-3) < baselines.hindsight_bound(slots) < best * (1 + 1e-6)


@pytest.mark.parametrize(
    ("name", "hidden"),
    [
        ("chen-wang", {"sinr": [9, 9, 9], "arrival_kbit": [7, 7, 7]}),
        ("lydroo", {"arrival_mbit": [99] * 10}),
    ],
)
def test_no_rule_reads_what_the_papers_agent_cannot_know(name, hidden):
    env = started(name)
    for _ in range(5):
        env.step(env.action_for(baselines.solve(env.instance).decision))
    for method in baselines.methods(name).keys() - {"random", "exact", "best-response"}:
        decisions = [
            baselines.solve(each, method).decision
            for each in (env.instance, env.instance.replace(**hidden))
        ]
        assert decisions[0].tolist() == decisions[1].tolist()


def test_chen_and_wangs_greedy_rules_clear_the_backlog_in_their_order():
    slot = started("chen-wang").instance.replace(backlog_kbit=[2, 1, 99], last_sinr=[3, 1, 1])
    watts = [
        2 * baselines.solve(slot, method).decision for method in ("local-first", "offload-first")
    ]
    assert watts[0] == pytest.approx(np.array([[0, 1], [0, 1 / 8], [2, 2]]))
    assert watts[1] == pytest.approx(np.array([[1, 0], [1, 0], [2, 2]]))


@pytest.mark.parametrize(
    ("turn", "battery_j", "place_m", "joules", "delay_s"),
    [
        (0.25, 5e5, [10, 70], 9.65 * 200 + 2.592, 1.8e6 * (1 / log2(11) / 1e6 + 1 / 1.2e6)),
        (
            0.5,
            5e5,
            [10, 50],
            2.592,
            1.8e6 * (1 / log2(1 + 10 / 1.04) / 1e6 + 1 / 1.2e6),
        ),  # the edge
        (0.25, 1000, [10, 50], 0, 10),  # The battery cannot pay, so the user does it all.
    ],
)
def test_hand_worked_slots_of_the_drone(turn, battery_j, place_m, joules, delay_s):
    env = started("uav")
    values = {
        "drone_m": [10, 50],
        "users_m": [[10, 70]] * 4,
        "blocked": [False, True, False, False],
    }
    slot = env.instance.replace(**values, battery_j=battery_j, left_bits=2e6)
    env.reset(options={"instance": slot})
    _, reward, terminated, truncated, info = env.step([0, 1, 0, 0, 2 * turn - 1, -0.2, 0.8])
    assert (-reward, info["drone_energy_j"]) == pytest.approx((delay_s, joules))
    assert env.instance.drone_m == pytest.approx(place_m)
    assert (terminated, truncated, env.instance.left_bits) == (True, False, 0)


@pytest.mark.parametrize(
    ("name", "changes", "tightness"),
    [
        ("uav", {}, 0.01),
        ("uav", {"n_slots": 5}, 0.2),
        ("uav", {"battery_j": 3000, "side_m": 400, "n_users": 1}, 1),
        ("lydroo", {"n_slots": 60, "n_users": 4}, 0.1),
        ("lydroo", {"n_slots": 30, "n_users": 3, "arrival_bps": [0, 2e7, 1e5], "v": 0}, 9),
        ("chen-wang", {"n_slots": 50}, 0.15),
        ("chen-wang", {"n_slots": 30, "backlog_weight": 0, "arrival_bits": 0}, 0),
    ],
)
def test_no_method_passes_the_bound_and_the_oracle_comes_near(name, changes, tightness):
    env = started(name, 2, "continuous", **changes)
    bound = baselines.hindsight_bound(list(slots_ahead(env))) * (-1 if name == "lydroo" else 1)
    methods = baselines.methods(name).keys() - {"exact", "best-response"}
    costs = {method: sum(played(env, method, 2)) for method in methods}
    assert bound <= min(costs.values()) + 1e-9
    assert costs["oracle"] - bound <= tightness * abs(costs["oracle"]) + 1e-9


def test_a_users_problem_takes_the_place_of_a_published_one():
    mine = mecgym.register(variant(NAME="uav", ENV_ID="MEC-DROO-v0", SUITES={"uav-v1": "default"}))
    assert isinstance(gym.make("MEC-DROO-v0").unwrapped.problem, mine)
    assert problem_named("uav").PROBLEM is mine
    assert "edge" not in baselines.methods("uav")
    for env_id, kind in (("MEC-UAV-v0", published.Uav), ("mecgym/MEC-DROO-v0", published.Droo)):
        assert isinstance(gym.make(env_id).unwrapped.problem, kind)
    assert "edge" in baselines.methods("mecgym-uav")
