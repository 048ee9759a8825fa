import itertools
from dataclasses import dataclass

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import baselines
from baselines.queueing import futures, hindsight, rollout
from baselines.queueing.tuning import PRESETS, Sample, tuning_for
from baselines.search import minimise
from mecgym import InputError, QueueingScenario, allocate
from tests.baselines.queueing.playing import cost_of, slots_of
from tests.mecgym.queueing.episodes import played, scenarios, scripted, started


def routes_of(env, **options):
    solution = baselines.solve(env.instance, "rollout", scenario=env.scenario, **options)
    return env.action_for(solution.decision).tolist()


def test_its_decision_is_the_same_whatever_the_episode_holds():
    first = started("overload", n_slots=12)
    played(first, np.ones((5, 20), int))
    envs = [started("overload", seed, n_slots=12) for seed in (1, 2, 3)]
    for seed, env in enumerate(envs, 1):
        env.reset(seed=seed, options={"instance": first.instance})
    decisions = [routes_of(env) for env in envs]
    assert decisions[0] == decisions[1] == decisions[2]
    assert len(set(decisions[0])) > 1
    following = [played(env, [decisions[0]] * 2)[0][1].users["task_bits"] for env in envs]
    assert len({bits.tobytes() for bits in following}) == 3


def test_it_keeps_the_device_free_for_a_task_that_the_task_model_promises():
    # Alone, 2 bits finish on the device in 2 slots, as at the cell. The next task would then wait.
    scenario = scripted([[2], [1]], macro_tier=False)
    env = started(scenario)
    on_the_device = env.decision_for([0])
    assert routes_of(env) == [1]
    assert cost_of("rollout", scenario, scenario=scenario) == 3
    # One slot is less than a start's lead, but a gain on every future outweighs that.
    assert routes_of(env, start=on_the_device) == [1]


def test_a_start_stays_where_nothing_is_better():
    env = started(scripted([[2]], macro_tier=False))
    assert [routes_of(env, start=env.decision_for([route])) for route in (0, 1)] == [[0], [1]]


def test_two_tasks_trade_routes_where_neither_gains_by_moving_alone():
    # The cell takes 1 + 2 slots for one task, and 1 + 4 for two. The devices take 3 and 4 slots.
    env = started(scripted([[12, 12]], link_bps=12, macro_tier=False))
    data = env.instance.to_dict()
    for user, hz in zip(data["slot"]["users"], (4, 3), strict=True):
        user["cpu_hz"] = hz
    env.reset(seed=0, options={"instance": data})
    costs = {
        routes: allocate(env.instance, env.decision_for(routes)).cost
        for routes in itertools.product((0, 1), repeat=2)
    }
    assert costs == {(0, 0): 7, (0, 1): 6, (1, 0): 7, (1, 1): 10}
    assert routes_of(env, start=env.decision_for([1, 0])) == [0, 1]


@settings(max_examples=15)
@given(scenarios(max_slots=6), st.integers(0, 999))
def test_hindsight_is_never_worse_than_an_online_method(scenario, seed):
    plan = baselines.hindsight_plan(slots_of(scenario, seed), tries=0, scenario=scenario)
    online = [cost_of(name, scenario, seed) for name in ("oracle", "local", "earliest-finish")]
    online += [cost_of(n, scenario, seed, scenario=scenario) for n in ("rollout", "backlog-aware")]
    assert cost_of(plan, scenario, seed) <= min(online) * (1 + 1e-12)


@pytest.mark.parametrize(("preset", "gain"), [("default", 0.02), ("overload", 0.04)])
def test_it_beats_the_rule_that_it_starts_from(preset, gain):
    scenario = QueueingScenario.load(preset).replace(n_slots=40)
    planned, rule = (
        sum(cost_of(name, scenario, seed, scenario=scenario) for seed in range(3))
        for name in ("rollout", "backlog-aware")
    )
    assert planned < (1 - gain) * rule


def test_what_it_cannot_do_is_named(monkeypatch):
    env = started(n_users=7, n_slots=3)
    with pytest.warns(UserWarning, match="without a scenario rollout samples no arrivals"):
        baselines.solve(env.instance, "rollout")
    with pytest.raises(InputError, match="scenario has n_users = 20, but the instance has 7"):
        baselines.solve(env.instance, "rollout", scenario="default")
    monkeypatch.setattr(futures, "MAX_NEW_TASKS", 0)
    with pytest.raises(InputError, match="n_users × arrival_probability"):
        routes_of(env)


def test_hindsight_says_when_it_is_slow_or_leaves_rollout_out(monkeypatch):
    scenario = QueueingScenario(n_slots=4)
    monkeypatch.setattr(hindsight, "WORK_A_MINUTE", 100)
    with pytest.warns(UserWarning, match="hindsight may take .* minutes with tries=9"):
        baselines.hindsight_plan(slots_of(scenario), tries=9)
    monkeypatch.setattr(rollout, "decision_seconds", lambda _: 100.0)
    with pytest.warns(UserWarning, match="does not start from rollout"):
        baselines.hindsight_plan(slots_of(scenario), tries=0, scenario=scenario)


def test_without_tries_hindsight_stops_at_its_budget_of_work(monkeypatch):
    work, original = [], hindsight.try_changes

    def counting(*arguments):
        work.append(original(*arguments))
        return work[-1]

    monkeypatch.setattr(hindsight, "try_changes", counting)
    monkeypatch.setattr(hindsight, "USUAL_WORK", 100_000)
    baselines.hindsight_plan(slots_of(QueueingScenario(n_slots=10)))
    spent = np.cumsum([each[1] for each in work])
    assert spent[-2] < 100_000 <= spent[-1]


def test_the_search_has_no_limits():
    target = np.array([300.0, -2.0])
    found = minimise(lambda point: np.abs(np.array(point) / target - 1).sum(), [(1, 1)], 40)
    assert found == pytest.approx(target, rel=0.05)


def test_tuning_gains_off_the_presets_and_repeats():
    scenario = QueueingScenario(n_users=8, n_slots=30, arrival_probability=0.9, deadline_s=0.6)
    tuned = tuning_for(scenario)
    assert tuning_for.__wrapped__(scenario) == tuned
    fresh = [
        sum(cost_of("backlog-aware", scenario, seed, **charges._asdict()) for seed in range(8))
        for charges in (tuned.charges, PRESETS["default"].charges)
    ]
    assert fresh[0] < 0.98 * fresh[1]
    assert cost_of("backlog-aware", scenario, scenario=scenario) == cost_of(
        "backlog-aware", scenario, **tuned.charges._asdict()
    )


def test_a_task_model_of_one_length_is_tuned_on_its_first_slots(monkeypatch):
    monkeypatch.setattr("baselines.queueing.tuning.SAMPLE_SIZE", 10)
    # A task of the first 20 slots takes 2 slots, and a later one would take far longer.
    scenario = scripted([[2], [0]] * 10 + [[20], [0]] * 10, macro_tier=False)
    assert tuning_for(scenario).horizon == 2


def test_a_preset_is_not_tuned_again(monkeypatch):
    monkeypatch.delattr(Sample, "tune")
    for name, tuning in PRESETS.items():
        assert tuning_for(QueueingScenario.load(name).replace(name="mine", n_slots=9)) == tuning
    assert PRESETS.keys() == QueueingScenario.PRESETS.keys()


def test_a_task_model_that_holds_arrays_is_told_from_another():
    @dataclass
    class Sizes:
        bits: np.ndarray

        def __call__(self, rng, shape):
            return np.broadcast_to(self.bits, shape), 100

    small, large = (
        QueueingScenario(n_users=2, n_slots=2, arrival_probability=1, tasks=Sizes(np.full(2, bits)))
        for bits in (1e5, 1e7)
    )
    assert {*futures.futures_of(small).tasks["task_bits"]} == {1e5}
    assert {*futures.futures_of(large).tasks["task_bits"]} == {1e7}
