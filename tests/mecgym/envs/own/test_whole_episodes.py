"""A problem that draws an episode at once, and that describes its values and routes."""

import copy

import gymnasium as gym
import numpy as np
import pytest

import baselines
import mecgym
from experiments.checkup.survey import survey
from mecgym import InputError
from tests.own_problems import variant


def sizes(self, rng, begun, count):
    return {"size": begun.scale * np.arange(1.0, count + 1)[:, None].repeat(self.n_users, axis=1)}


def at_once(**changes):
    methods = {"draw": None, "draw_slots": sizes, "begin": lambda self, rng: {"scale": 2.0}}
    return mecgym.register(variant(**methods | changes))


def started(problem):
    env = gym.make(problem.ENV_ID, reference="local").unwrapped
    env.reset(seed=0)
    return env


def test_each_slot_gets_its_row_of_the_draw():
    slots = started(at_once()).remaining_slots()[:3]
    assert [slot.size.tolist() for slot in slots] == [[2.0] * 3, [4.0] * 3, [6.0] * 3]


def test_a_draw_without_the_axis_of_slots_is_refused():
    problem = at_once(draw_slots=lambda self, rng, begun, count: {"size": np.ones(3)})
    with pytest.raises(InputError, match="size must have a leading axis of count slots"):
        started(problem)


def test_beside_draw_it_is_only_a_helper():
    problem = at_once(draw=lambda self, rng, last: {"size": np.full(3, 7.0)})
    assert started(problem).instance.size.tolist() == [7] * 3


def test_ranges_hold_for_replaced_values_and_files():
    env = started(at_once(SLOT_RANGES={"size": (0, 10)}))
    with pytest.raises(InputError, match=r"size\[1\] must be"):
        copy.deepcopy(env.instance).replace(size=[1, 11, 1])
    data = env.instance.to_dict()
    data["values"]["size"][2] = -1
    with pytest.raises(InputError, match=r"size\[2\] must"):
        env.reset(options={"instance": data})


def test_a_range_for_a_value_that_is_not_drawn_is_refused():
    with pytest.raises(InputError, match="SLOT_RANGES key 'sise'"):
        started(at_once(SLOT_RANGES={"sise": (0, 10)}))


def test_a_check_up_shows_the_problems_labels_and_snrs():
    problem = at_once(
        route_label=lambda self, route: "any",
        station_snrs_db=lambda self, slot: np.tile([30.0, 10.0], (3, 1)),
    )
    found = survey(problem.SCENARIO(), 1)
    assert found.route_shares == {"any": 1}
    assert (found.snr_db["macro station"]["50%"], found.reach_db) == (10, [30, 10])
    assert baselines.solve(started(problem).instance, "local").decision.tolist() == [0] * 3
