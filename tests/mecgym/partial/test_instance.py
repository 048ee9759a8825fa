import json
import pickle
import re

import pytest

from mecgym import InputError, PartialInstance
from mecgym.envs.registry import instance_from_dict
from tests.mecgym.partial.slots import drawn, slot, slot_dict, user


def test_the_dictionary_survives_a_round_trip():
    data = slot_dict([user(), user(server_cycles_per_bit=7, max_server_hz=2e9)], weight_energy=0.5)
    assert instance_from_dict(json.loads(json.dumps(data))).to_dict() == data


def test_copies_are_equal_and_read_only():
    instance = drawn(0)
    assert instance != drawn(1)
    for copy in pickle.loads(pickle.dumps(instance)), instance.from_batch(instance.to_batch(), 0):
        assert copy == instance
        with pytest.raises(ValueError, match="read-only"):
            copy.users["task_bits"][0] = 1


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"format": "mecgym-instance/1"}, "did you mean 'mecgym-partial-instance/1'"),
        ({"weight_latency": 0}, "no minimiser"),
        ({"weight_energy": "1"}, "weight_energy must be a number"),
        ({"server": {"cpu_hz": 0, "kappa": 0}}, "server.cpu_hz must be positive"),
        ({"server": {"cpu_hz": 1}}, "server lacks kappa"),
        ({"users": []}, "users must have 1 to 10,000 entries"),
        ({"users": [user(), user(task_bits=-1)]}, "users[1].task_bits must not be negative"),
        ({"users": [user(max_server_hz=float("nan"))]}, "users[0].max_server_hz must be a number"),
        ({"users": [user(cpu_mhz=1)]}, "did you mean 'cpu_hz'"),
    ],
)
def test_bad_input_is_named(changes, message):
    with pytest.raises(InputError, match=re.escape(message)):
        PartialInstance.from_dict(slot_dict([user()]) | changes)


def test_the_constructor_checks_arrays_too():
    users = slot([user(), user()]).users.copy()
    users["cpu_hz"][1] = 0
    with pytest.raises(InputError, match=r"users\[1\].cpu_hz must be positive"):
        PartialInstance(1, 0, 1e9, 0, users)
