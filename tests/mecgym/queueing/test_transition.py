import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from mecgym import QueueingScenario
from mecgym.queueing.history import replay
from mecgym.queueing.routes import stage_of
from tests.mecgym.queueing.episodes import plain_episode, played, scenarios, scripted, started
from tests.support import edited

DEVICE, CELL, FORWARDED, MACRO = range(4)


def delays(bits, routes, **changes):
    env = started(scripted(bits, **changes))
    infos = played(env, routes)[1]
    log = env.task_log()
    return np.where(log["dropped"], -log["delay_slots"], log["delay_slots"]).tolist(), infos


@pytest.mark.parametrize(
    ("route", "slots"), [(DEVICE, 7), (CELL, 4 + 2), (FORWARDED, 4 + 2 + 3), (MACRO, 4 + 3)]
)
def test_a_lone_task_takes_whole_slots_at_each_stage(route, slots):
    found, (info,) = delays([[7]], [[route]])
    assert found == [slots]
    assert (info["cost"], info["latency_s"], info["finished"]) == (slots, slots, 1)


def test_a_task_waits_for_the_one_before_it_and_the_rest_of_a_slot_is_lost():
    found, infos = delays([[2.5], [0.1], [0], [0], [0.1]], [[DEVICE]] * 5)
    assert found == [3, 3, 1]
    assert [info["latency_s"] for info in infos] == [1, 2, 2, 1, 1]


def test_one_radio_queue_serves_all_stations_and_the_device_works_beside_it():
    assert delays([[6], [2], [1]], [[CELL], [MACRO], [DEVICE]])[0] == [3 + 1, 2 + 1 + 1, 1]


def test_a_cpu_is_split_among_the_users_that_it_serves_in_each_slot():
    # 2 cycles each in the first slot at the cell, then 3 each, then 6 for the last one.
    assert delays([[2, 5, 11]], [[CELL] * 3], link_bps=100)[0] == [2, 3, 4]


def test_the_macro_server_is_not_split_and_takes_tasks_as_they_reach_it():
    assert delays([[6, 6]], [[MACRO] * 2], link_bps=100)[0] == [3, 3]
    # The first reaches the server in slot 4, where the second has been since slot 2, up to slot 5.
    assert delays([[12], [12]], [[FORWARDED], [MACRO]], link_bps=100)[0] == [10, 5]


def test_of_two_tasks_that_reach_the_macro_server_together_the_older_goes_first():
    # Both are there from slot 2. The older takes slots 2 and 3, and the younger 4 to 6.
    assert delays([[4], [9]], [[FORWARDED], [MACRO]], link_bps=100)[0] == [4, 6]


def test_work_that_fills_whole_slots_takes_no_further_one_for_its_rounding():
    # In floats, 1 less nine times 0.1 is a little more than 0.1.
    assert delays([[1]], [[DEVICE]], users={"cpu_hz": 0.1})[0] == [10]


def test_a_task_is_dropped_at_the_end_of_its_last_slot_wherever_it_is():
    found, infos = delays([[3, 3.1, 6], [0, 1, 0]], [[DEVICE, DEVICE, CELL]] * 2, deadline_s=3)
    assert found == [3, -3, -3, 3]
    assert sum(info["cost"] for info in infos) == 12 + 2 * 100
    assert (infos[1]["finished"], infos[1]["dropped"]) == (2, 2)


def test_a_task_runs_at_its_cheapest_frequency_and_pays_for_the_time_that_it_sends():
    # w1 / f + w2 κ f² is least at f = 2, and the link takes 1.5 s of 0.1 W.
    cell = {"cpu_hz": 6, "kappa": 1 / 16}
    found, (info,) = delays([[3]], [[CELL]], weight_energy=1, small_cells=[cell])
    assert found == [2 + 2]
    assert info["energy_j"] == pytest.approx(0.15 + 3 * 2**2 / 16)


def test_a_shared_backhaul_draws_its_power_once():
    # Each device sends for 0.04 s at 0.1 W. The backhaul then carries 8 bits in 2 s at 3 W.
    cell, macro = {"backhaul_bps": 4, "backhaul_w": 3}, {"task_cpu_hz": 3, "kappa": 0}
    _, (info,) = delays([[4, 4]], [[FORWARDED] * 2], link_bps=100, small_cells=[cell], macro=macro)
    assert info["energy_j"] == pytest.approx(2 * 0.004 + 6)


def test_a_device_transmits_over_a_dead_link_until_its_task_is_dropped():
    env = started(scripted([[5]], link_bps=None, deadline_s=3))
    dead = edited(env.instance, lambda data: data["slot"]["users"][0].update(gains=[0, 0]))
    env.reset(options={"instance": dead})
    info = env.step([CELL])[4]
    assert (info["dropped"], info["energy_j"]) == (1, pytest.approx(3 * 0.1))


@settings(max_examples=150)
@given(scenarios(), st.integers(0, 999))
def test_it_agrees_with_a_plain_simulator_and_conserves_tasks(scenario, seed):
    env = started(scenario, seed)
    routes = [env.action_space.sample() for _ in range(scenario.n_slots)]
    slots, infos = played(env, routes)
    tasks, joules = plain_episode(slots, routes)
    assert env.task_log()[["slot", "user", "delay_slots", "dropped"]].tolist() == tasks
    total = {key: sum(info[key] for info in infos) for key in infos[0]}
    arrived = sum(np.count_nonzero(slot.users["task_bits"]) for slot in slots)
    assert total["finished"] + total["dropped"] == arrived == len(tasks)
    seconds, drops = 0.1 * sum(task[2] for task in tasks), sum(task[3] for task in tasks)
    cost = 0.95 * (seconds + scenario.drop_s * drops) + scenario.weight_energy * joules
    found = [total[key] for key in ("latency_s", "dropped", "energy_j", "cost")]
    assert found == pytest.approx([seconds, drops, joules, cost], rel=1e-6)


@settings(max_examples=40)
@given(scenarios(), st.integers(0, 999))
def test_no_resource_is_used_beyond_its_capacity(scenario, seed):
    env = started(scenario.replace(deadline_s=4, n_slots=12), seed)
    for _ in range(11):
        slot, routes = env.instance, env.action_space.sample()
        before = next(replay(*slot.to_arrays(), routes[np.newaxis])).tasks
        env.step(routes)
        after = {(task["user"], task["age"] - 1): task for task in env.instance.queued}
        used = {}
        for task in before:
            n, place, now = task["user"], task["place"], after.get((task["user"], task["age"]))
            rate = (task["left"] - (now["left"] if now and now["place"] == place else 0)) / 0.1
            kind, m = (
                stage_of(place, slot.n_small_cells),
                (task["route"] - 1) % max(slot.n_small_cells, 1),
            )
            m = -1 if task["route"] > 2 * slot.n_small_cells or kind == "macro" else m
            snr, station = 0.1 * slot.gains[n, m] / slot.noise_w, slot.stations[m]
            capacity, owner = {
                "device": (slot.users["cpu_hz"][n], n),
                "macro": (station["cpu_hz"], n),
                "cell": (station["cpu_hz"], m),
                "backhaul": (station["backhaul_bps"], m),
                "radio": (slot.link_bps, n)
                if slot.link_bps
                else (station["bandwidth_hz"] * np.log2(1 + snr), m),
            }[kind]
            used[kind, owner] = used.get((kind, owner), 0) + rate / capacity
        assert max(used.values(), default=0) <= 1 + 1e-6


@pytest.mark.parametrize(("chance", "slots"), [(0.2, 3), (0.3, 2), (0.1, 7)])
def test_one_device_is_the_textbooks_queue_with_bernoulli_arrivals(chance, slots):
    tasks = {"task_bits": slots * 1e5, "cycles_per_bit": 1000}
    scenario = QueueingScenario(
        n_users=100, n_slots=2000, arrival_probability=chance, deadline_s=30, tasks=tasks
    )
    env = started(scenario.replace(users={"cpu_hz": 1e9}))
    for _ in range(2000):
        env.step(np.zeros(100, int))
    log, load = env.task_log(), chance * slots
    assert len(log) == pytest.approx(chance * 200_000, rel=0.02)
    assert log["delay_slots"].mean() == pytest.approx(
        slots + load * (slots - 1) / (2 * (1 - load)), rel=0.03
    )
