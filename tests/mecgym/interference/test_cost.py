"""The interference problem's cost, against hand arithmetic, plain Python and the association's."""

import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import mecgym
from mecgym import Decision, Instance, allocate
from tests.mecgym.interference.slots import draw, plain_outcomes, random_action, wild_slots


def two_users(**changes):
    """Each has 2 Mbit and 1 Gcycle. Only time counts, and a sub-channel has 1 MHz."""
    network = {"n_users": 2, "small_cells": 1, "subchannels": 2, "bandwidth_hz": "2 MHz"}
    slot = draw(**network, noise_w=1e-13, weight_latency=1, weight_energy=0, **changes)
    gains = np.array([[6e-12, 1e-12], [1e-12, 2e-12]])[..., np.newaxis].repeat(2, axis=2)
    tasks = {"task_bits": [2e6, 2e6], "cycles": [1e9, 1e9], "cpu_hz": [1e9, 1e9]}
    return slot.replace(gains=gains, server_hz=[4e9, 2e9], **tasks)


def test_two_cells_on_one_subchannel_by_hand():
    # At 0.1 W the SINRs are 6 / (1 + 1) and 2 / (1 + 1), so the uploads take 1 s and 2 s.
    action = [1, 3], [1, 1]
    whole = allocate(two_users(divisible=False), action)
    assert whole.user_costs == pytest.approx([1 + 0.25, 2 + 0.5])
    assert whole.measures["sinr_db"] == pytest.approx(10 * math.log10(3) / 2)
    # Two parts that end together take 1 / (1 / t_local + 1 / t_away).
    assert allocate(two_users(), action).user_costs == pytest.approx([1.25 / 2.25, 2.5 / 3.5])


def test_users_on_other_subchannels_share_only_the_cpu():
    solution = allocate(two_users(divisible=False), ([1, 2], [2 / 3, 1]))
    assert solution.user_costs == pytest.approx([2 / math.log2(1.6) + 0.5, 2 + 0.5])


@settings(max_examples=150)
@given(wild_slots(), st.integers(0, 100))
def test_the_cost_and_the_measures_are_those_of_plain_python(slot, seed):
    action = random_action(slot, seed)
    solution = allocate(slot, action)
    costs, seconds, joules, sinrs = zip(*plain_outcomes(slot, *action), strict=True)
    decibels = [10 * math.log10(max(sinr, 1e-10)) for sinr in sinrs if sinr is not None]
    assert solution.user_costs == pytest.approx(costs, rel=1e-9)
    expected = [sum(seconds), sum(joules), np.mean(decibels or [0])]
    assert list(solution.measures.values()) == pytest.approx(expected, rel=1e-9)


@pytest.mark.parametrize("station", [0, 1])
@pytest.mark.parametrize("seed", range(5))
def test_it_is_the_association_problem_where_nobody_interferes(seed, station):
    """Four users with whole tasks send to one station, each on a sub-channel of its own."""
    weights = {"weight_latency": 0.02, "weight_energy": 1.0}  # so that some powers are lowered
    slot = draw(
        seed, n_users=5, small_cells=1, divisible=False, fading={"rayleigh": False}, **weights
    )
    users = zip(slot.task_bits, slot.cycles, slot.cpu_hz, slot.gains[..., 0], strict=True)
    band = {"bandwidth_hz": 20e6, "kappa": 1e-28}
    instance = Instance.from_dict(
        {"format": Instance.FORMAT, "noise_w": 1e-14, "band_sharing": "senders", **weights}
        | {"rate_unit": "bit", "macro": band | {"task_cpu_hz": 5e9}}
        | {"small_cells": [band | {"cpu_hz": 20e9, "backhaul_bps": 1e9, "backhaul_w": 1}]}
        | {
            "users": [
                {"task_bits": bits, "cycles_per_bit": cycles / bits, "cpu_hz": hz}
                | {"kappa": 1e-27, "max_power_w": 0.1, "gains": gains.tolist()}
                for bits, cycles, hz, gains in users
            ]
        }
    )
    theirs = allocate(instance, Decision([station] * 5, [1, 1, 1, 1, 0]))
    shares = 1 + np.log10(theirs.power_w / 0.1) / 3
    ours = allocate(slot, ([*(1 + 4 * station + np.arange(4)), 0], shares))
    assert shares[:4].min() < 1
    assert [ours.cost, ours.measures["latency_s"], ours.measures["energy_j"]] == pytest.approx(
        [theirs.cost, theirs.latency_s, theirs.energy_j], rel=1e-9
    )


def test_a_user_without_a_task_neither_interferes_nor_takes_a_cpu():
    slot = two_users().replace(task_bits=[2e6, 0], cycles=[1e9, 0])
    routed, local = allocate(slot, ([1, 1], [1, 1])), allocate(slot, ([1, 0], [1, 1]))
    assert routed.user_costs.tolist() == local.user_costs.tolist()
    assert routed.measures["sinr_db"] == pytest.approx(10 * math.log10(6))


def test_a_sender_that_offloads_nothing_still_interferes():
    slot = two_users()
    slot = slot.replace(gains=slot.gains * [[[1], [1]], [[1], [0]]])
    assert allocate(slot, ([1, 3], [1, 1])).user_costs == pytest.approx([1.25 / 2.25, 1])


def test_a_weak_interferer_counts_beside_a_signal_that_is_1e20_times_as_strong():
    slot = two_users(divisible=False)
    slot = slot.replace(gains=slot.gains * [[[1e20]], [[1]]])
    assert allocate(slot, ([1, 3], [1, 1])).user_costs[0] == pytest.approx(
        2 / math.log2(3e20) + 0.25
    )


@pytest.mark.parametrize("name", ["gains", "task_bits", "cycles", "cpu_hz", "server_hz"])
@pytest.mark.parametrize("value", [-1, math.inf])
def test_an_impossible_value_is_refused_by_name(name, value):
    slot = draw()
    with pytest.raises(mecgym.InputError, match=rf"{name}\[0\]"):
        slot.replace(**{name: np.full_like(getattr(slot, name), value)})
