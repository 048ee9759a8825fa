import copy
import json
import math

import pytest
from hypothesis import given

from mecgym import InputError, Instance
from tests.support import CASES, draw, edited, wild_instances


@pytest.mark.parametrize("case", CASES.values(), ids=CASES)
def test_a_stored_instance_comes_back_whole(case):
    assert Instance.from_dict(case["instance"]).to_dict() == case["instance"]


@given(wild_instances())
def test_json_loses_nothing(instance):
    assert Instance.from_dict(json.loads(json.dumps(instance.to_dict()))) == instance


def test_positions_survive_and_arrays_stay_read_only():
    instance = draw()
    assert Instance.from_dict(instance.to_dict()).users.tolist() == instance.users.tolist()
    with pytest.raises(ValueError, match="read-only"):
        copy.deepcopy(instance).gains[0, 0] = 1


@pytest.mark.parametrize(
    ("edit", "message"),
    [
        (lambda d: d["macro"].update(bandwidth_hz=-1), "macro.bandwidth_hz must be positive"),
        (lambda d: d["small_cells"][0].update(cpu_hz=0), r"small_cells\[0\].cpu_hz must be pos"),
        (lambda d: d["users"][1].update(task_bits="big"), r"users\[1\].task_bits must be a number"),
        (lambda d: d["users"][1].update(kappa=math.nan), r"users\[1\].kappa must be a number"),
        (lambda d: d["users"][0].update(cpu_hz=math.inf), r"users\[0\].cpu_hz must be at most"),
        (lambda d: d["users"][2].update(gains=[1]), r"users\[2\].gains .* must have 2 entries"),
        (lambda d: d["users"][2].update(gains=[-80, 1]), r"gains\[0\] must not be negative"),
        (lambda d: d["users"][0].pop("cpu_hz"), r"users\[0\] lacks cpu_hz"),
        (lambda d: d["users"][0].update(task_bit=1), "did you mean 'task_bits'"),
        (lambda d: d.update(users=[]), "users must have 1 to 10,000 entries"),
        (lambda d: d.update(users=d["users"] * 4000), "users must have 1 to 10,000 entries"),
        (lambda d: d.update(weight_latency=0), "no minimiser"),
        (lambda d: d.update(rate_unit="bits"), "did you mean 'bit'"),
        (lambda d: d.update(format="mecgym-instance/2"), "unknown instance format"),
    ],
)
def test_a_malformed_instance_is_named(edit, message):
    with pytest.raises(InputError, match=message):
        edited(draw(n_users=3), edit)
