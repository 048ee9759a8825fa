import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import baselines
from baselines.queueing.bound import alone
from mecgym import InputError, allocate
from tests.baselines.queueing.playing import cost_of, enumerated_optimum, slots_of
from tests.mecgym.queueing.episodes import scenarios, scripted, started


@settings(max_examples=120)
@given(scenarios(max_users=3, max_slots=4, max_cells=1), st.integers(0, 999))
def test_the_bound_and_the_plan_bracket_the_enumerated_optimum(scenario, seed):
    slots = slots_of(scenario, seed)
    optimum = enumerated_optimum(scenario, seed, slots)
    lower, planned = (
        baselines.hindsight_bound(slots, 0),
        cost_of(baselines.hindsight_plan(slots, tries=100), scenario, seed),
    )
    assert lower <= optimum * (1 + 1e-9)
    online = min(cost_of(rule, scenario, seed) for rule in ("backlog-aware", "oracle"))
    assert optimum * (1 - 1e-9) <= planned <= online * (1 + 1e-9)
    if scenario.n_users == 1 and not scenario.weight_energy and not scenario.macro_tier:
        assert planned == pytest.approx(optimum)


def test_the_bound_is_the_optimum_of_a_user_whose_only_queues_are_its_own():
    # Device 2 slots; cell 2 + 1; device after no wait, 3; cell after no wait, 1 + 1.
    slots = slots_of(scripted([[2], [4], [3], [2]], macro_tier=False))
    assert baselines.hindsight_bound(slots, 0) == 2 + 3 + 3 + 2


def test_merged_labels_keep_the_bound_valid():
    labels, count = np.zeros((2, 3)), 0
    for label in ((1, 9, 5.0), (9, 1, 5.0), (4, 4, 6.0), (9, 9, 9.0)):
        count = alone._add_label(labels, count, *label)
    assert (count, labels.tolist()) == (2, [[1, 9, 5], [4, 1, 5]])


def test_hindsight_keeps_the_device_free_for_a_task_that_it_sees_coming():
    # Alone, 2 bits finish on the device in 2 slots, as at the cell. The next task would then wait.
    scenario = scripted([[2], [1]], macro_tier=False)
    assert cost_of(baselines.hindsight_plan(slots_of(scenario)), scenario) == 3
    assert cost_of("earliest-finish", scenario) == 4


@settings(max_examples=40)
@given(scenarios(max_users=1), st.integers(0, 999))
def test_for_a_lone_task_the_oracle_is_cheapest_and_earliest_finish_is_first(scenario, seed):
    env = started(scenario.replace(arrival_probability=1, deadline_s=60), seed)
    slot = env.instance
    options = [allocate(slot, env.decision_for([route])) for route in range(slot.n_routes)]
    assert baselines.solve(slot).cost == pytest.approx(min(each.cost for each in options))
    assert baselines.solve(slot, "earliest-finish").latency_s == min(e.latency_s for e in options)


@pytest.mark.parametrize("method", ["oracle", "earliest-finish", "backlog-aware"])
def test_tasks_of_one_slot_spread_over_the_cells(method):
    cells = [{"cpu_hz": 6}] * 3
    slot = started(scripted([[6] * 3], small_cells=cells, link_bps=6, macro_tier=False)).instance
    assert sorted(baselines.solve(slot, method).decision.station) == [0, 1, 2]


def test_a_task_gives_way_where_it_would_delay_others_more_than_it_gains():
    # At the cell the second task would take 1 + 6 slots, against 8, and slow the first by 3.
    env = started(
        scripted(
            [[120, 0], [0, 16]], link_bps=200, macro_tier=False, deadline_s=99, users={"cpu_hz": 2}
        )
    )
    env.step([1, 0])
    assert baselines.solve(env.instance, "earliest-finish").decision.offloaded[1] == 1
    assert baselines.solve(env.instance, "oracle").decision.offloaded[1] == 0
    for harm, offloaded in ((0, 1), (1, 0)):
        charges = {"harm": harm, "device": 0, "server": 0}
        solution = baselines.solve(env.instance, "backlog-aware", **charges)
        assert solution.decision.offloaded[1] == offloaded


def test_the_methods_rank_as_their_effort_does():
    slots = slots_of("default")
    order = [
        baselines.hindsight_plan(slots, tries=10),
        "backlog-aware",
        "earliest-finish",
        "random",
        "local",
    ]
    costs = [baselines.hindsight_bound(slots), *(cost_of(each, "default") for each in order)]
    assert costs == sorted(costs)


def test_what_needs_a_whole_episode_says_so():
    slots = slots_of(scripted([[1], [1], [1]]))
    with pytest.raises(InputError, match="plans whole episodes"):
        baselines.solve(slots[0], "hindsight")
    with pytest.raises(InputError, match="up to its last"):
        baselines.hindsight_bound(slots[:2])
    with pytest.raises(InputError, match="did you mean 'harm'"):
        baselines.solve(slots[0], "backlog-aware", harms=1)
