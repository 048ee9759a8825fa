"""Large networks, and the rule that only senders share a band."""

import itertools
import pickle
from dataclasses import replace
from unittest.mock import patch

import gymnasium as gym
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import agents
import baselines
from baselines.association.exact.decomposition import bound_at, decomposed_bound
from baselines.association.heuristics import greedy_routes
from mecgym import Decision, DynamicScenario, InputError, Instance, Scenario, allocate
from mecgym.association.oracle import annealing
from mecgym.association.oracle.annealing import improve
from mecgym.association.oracle.assignment import assigned, move
from mecgym.association.sharing import Table
from mecgym.association.table import route_costs_of
from mecgym.model.routes import decision_of_routes, nearest_routes
from tests.support import draw, enumerated_optimum, plain_cost, wild_instances

RULES = ["attached", "senders"]
slots = st.builds(replace, wild_instances(), band_sharing=st.sampled_from(RULES))


def test_only_senders_count_by_hand():
    """Two of the four at the macro station send, so each has half its band and not a quarter."""
    slot, decision = draw(n_users=4), Decision([1, 1, 1, 1], [1, 1, 0, 0])
    wider = slot.stations.copy()
    wider["bandwidth_hz"] *= 2
    senders = replace(slot, band_sharing="senders")
    expected = allocate(replace(slot, stations=wider), decision).cost
    assert allocate(senders, decision).cost == pytest.approx(expected)
    assert expected < allocate(slot, decision).cost


@given(slots, st.integers(0, 99))
def test_the_cost_is_the_plain_formulas(slot, seed):
    live = np.where(slot.gains.max(axis=1) > 0, slot.gains.argmax(axis=1), 0)
    shares = np.random.default_rng(seed).choice([0, 0.4, 1], (2, slot.n_users))
    solution = allocate(slot, Decision(live, shares[0] * slot.gains.any(axis=1), shares[1]))
    assert solution.cost == pytest.approx(plain_cost(slot.to_dict(), solution.to_dict())[0])


def test_the_rule_is_stored_and_the_default_is_left_out():
    slot = draw(band_sharing="senders")
    for copy in (Instance.from_dict(slot.to_dict()), pickle.loads(pickle.dumps(slot))):
        assert (copy.band_sharing, copy) == ("senders", slot)
    assert "band_sharing" not in draw().to_dict()
    with pytest.raises(InputError, match="unknown band_sharing 'all'"):
        Instance.from_dict(slot.to_dict() | {"band_sharing": "all"})


@settings(max_examples=150)
@given(slots)
def test_exact_equals_enumeration_under_both_rules(slot):
    optimum, solution = enumerated_optimum(slot), baselines.solve(slot, "exact")
    assert (solution.cost, solution.status) == (pytest.approx(optimum, rel=1e-7), "optimal")


@settings(max_examples=150)
@given(slots, st.integers(0, 99))
def test_no_bids_lift_the_bound_above_enumeration(slot, seed):
    costs, optimum = Table.of(slot).costs, enumerated_optimum(slot)
    local = np.zeros(slot.n_users, np.int64)
    assert decomposed_bound(costs, local, 0.005) <= optimum * (1 + 1e-12)
    size = slot.n_users + len(costs.seats)
    for point in optimum * np.random.default_rng(seed).exponential(0.5, (10, size)):
        assert bound_at(costs, costs.uplink.T.copy(), point)[0] <= optimum * (1 + 1e-12)


@pytest.mark.parametrize("rule", RULES)
@pytest.mark.parametrize(("n_users", "n_cells"), [(20, 2), (300, 1)])
def test_the_bound_is_close_below_a_proved_optimum(rule, n_users, n_cells):
    """With the wide band of the second case, loads pass those that are tried one by one."""
    macro = {"bandwidth_hz": 10e6 * (n_users / 20) ** 1.5}
    slot = draw(n_users=n_users, n_cells=n_cells, band_sharing=rule, macro=macro)
    proved, table = baselines.solve(slot, "exact"), Table.of(slot)
    routes = table.inward(nearest_routes(proved.decision, slot.n_stations))
    assert proved.status == "optimal"
    assert 0.985 * proved.cost < decomposed_bound(table.costs, routes, 60) <= proved.cost


@pytest.mark.parametrize("rule", RULES)
def test_a_district_is_certified(rule):
    slot = draw(n_users=100, n_cells=8, band_sharing=rule)
    oracle, exact = baselines.solve(slot), baselines.solve(slot, "exact", time_limit_s=2)
    assert exact.lower_bound <= exact.cost <= oracle.cost < 1.005 * exact.lower_bound
    assert oracle.cost < baselines.solve(slot, "local-search").cost
    assert oracle.decision == baselines.solve(slot).decision


@given(slots, st.integers(0, 99))
def test_moves_keep_the_sums_and_annealing_never_loses(slot, seed):
    table, rng = Table.of(slot), np.random.default_rng(seed)
    n_routes = table.costs.fixed.shape[1]
    assignment, cost = assigned(table.costs, rng.integers(n_routes, size=slot.n_users))
    scale = cost
    for user, route in rng.integers((slot.n_users, n_routes), size=(10, 2)):
        if route != assignment.routes[user]:
            cost += move(table.costs, assignment, user, route, np.inf)
            scale = max(scale, cost)
    assert cost == pytest.approx(assigned(table.costs, assignment.routes)[1], abs=1e-7 * scale)
    assert improve(table.costs, assignment.routes, table.senders_only, 20) <= cost + 1e-7 * scale


@pytest.mark.parametrize("rule", RULES)
@pytest.mark.parametrize("start", ["greedy", "random"])
def test_no_single_move_improves_on_local_search(rule, start):
    slot = draw(n_users=12, n_cells=3, band_sharing=rule)
    first = baselines.solve(slot, start)
    found = baselines.solve(slot, "local-search", start=first.decision)
    assert found.cost < first.cost
    assert start == "random" or found.decision == baselines.solve(slot, "local-search").decision
    routes = nearest_routes(found.decision, 4)
    for user, route in np.ndindex(12, 11):
        moved = decision_of_routes(np.where(np.arange(12) == user, route, routes))
        assert allocate(slot, moved).cost > found.cost * (1 - 1e-6)


def test_without_the_transform_the_starts_stay_as_they_are():
    slot = draw()
    with_it, without = (baselines.solve(slot, transform=flag).history for flag in (True, False))
    assert len(set(without[:-1])) == 1 < len(set(with_it[:-1]))


@pytest.mark.parametrize("method", ["sca-cvxpy", "ao"])
def test_the_papers_methods_say_that_they_cannot(method):
    with pytest.raises(InputError, match='need band_sharing = "attached"'):
        baselines.solve(draw(band_sharing="senders"), method)


@settings(max_examples=8)
@given(st.integers(0, 99))
def test_the_dynamic_problem_takes_the_rule(seed):
    scenario = DynamicScenario(n_users=3, n_slots=4, small_cells=2, band_sharing="senders")
    env = gym.make("MEC-Dynamic-v0", scenario=scenario).unwrapped
    env.reset(seed=seed)
    episode, total = [], 0
    for _ in range(4):
        episode.append(slot := env.instance)
        myopic = baselines.solve(slot)
        options = [decision_of_routes(routes) for routes in np.ndindex(8, 8, 8)][seed % 3 :: 3]
        assert myopic.cost <= min(allocate(slot, each).cost for each in options) * 1.01
        total += env.step(env.action_for(myopic.decision))[4]["cost"]
    assert 0.7 * total <= baselines.hindsight_bound(episode) <= total * (1 + 1e-6)


def test_small_cells_as_a_count(tmp_path):
    (tmp_path / "net.toml").write_text(
        'format = "mecgym-scenario/1"\nextends = "cpu-starved"\nsmall_cells = 256\n'
    )
    cells = Scenario.load(tmp_path / "net.toml").small_cells
    assert (len(cells), {cell.cpu_hz for cell in cells}) == (256, {4e9})
    for count, message in ((257, "at most 256"), (-1, "at least 0"), (True, "whole number")):
        with pytest.raises(InputError, match=f"small_cells must be (a )?{message}"):
            Scenario(small_cells=count)


def test_one_table_changes_every_cell():
    district = Scenario.load("district")
    for changes, count in (({}, 8), ({"count": 3}, 3)):
        cells = district.replace(small_cells={"cpu_hz": "10 GHz", **changes}).small_cells
        assert [cell.cpu_hz for cell in cells] == [1e10] * count


@pytest.mark.parametrize("rule", RULES)
def test_the_oracle_shares_out_scarce_cpus_in_a_large_network(rule):
    slots = [draw("cpu-starved", 40, seed, 8, band_sharing=rule) for seed in range(4)]
    costs = [(baselines.solve(s).cost, agent_then_search(s)) for s in slots]
    assert np.mean([oracle / rival for oracle, rival in costs]) < 1


def agent_then_search(slot):
    return baselines.solve(slot, "local-search", start=agents.load("city").decide(slot)).cost


def test_annealing_stops_at_its_deadline_with_no_worse_an_answer():
    slot = draw(n_users=100, n_cells=8)
    costs, routes = route_costs_of(slot), greedy_routes(slot)
    before = assigned(costs, routes)[1]
    with patch.object(annealing, "now_s", side_effect=itertools.count()) as clock:
        after = annealing.improve(costs, routes, False, n_sweeps=4_000, deadline=20)
    assert clock.call_count < 30
    assert after == pytest.approx(assigned(costs, routes)[1])
    assert after < before
