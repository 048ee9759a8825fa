"""An instance obeys the same rules, however it was built."""

import copy
import dataclasses
import json
import os
import pickle
import subprocess
import sys

import numpy as np
import pytest

from mecgym import InputError

from . import fuzz_instances
from .fuzz_instances import busy_env, fuzz


def with_entry(instance, array, **values):
    changed = getattr(instance, array).copy()
    for name, value in values.items():
        changed[name][0] = value
    return {array: changed}


@pytest.mark.parametrize(
    ("name", "array", "values", "message"),
    [
        ("queueing", "queued", {"route": 5, "place": 0}, r"place of queued\[0\] must be on"),
        ("queueing", "queued", {"route": 1, "place": 3}, r"place of queued\[0\] must be on"),
        ("queueing", "queued", {"waited": -1}, r"queued\[0\].waited must not be negative"),
        ("queueing", "queued", {"left": 1e20}, r"left of queued\[0\] must be at most"),
        ("dynamic", "state", {"station": 0.5}, r"station of state\[0\] must be whole"),
        ("dynamic", "state", {"bursting": np.nan}, r"state\[0\].bursting must be a number"),
        ("dynamic", "state", {"capacity_j": 1e31}, r"state\[0\].capacity_j must be at most"),
        ("association", "users", {"y_m": np.inf}, r"users\[0\].y_m must be at most"),
        ("partial", "users", {"cpu_hz": 0}, r"users\[0\].cpu_hz must be positive"),
    ],
)
def test_replacing_and_unpickling_refuse_by_name(name, array, values, message):
    sound = busy_env(name, 0)[1]
    changes = with_entry(sound, array, **values)
    with pytest.raises(InputError, match=message):
        dataclasses.replace(sound, **changes)
    forged = copy.copy(sound)
    vars(forged).update(changes)
    with pytest.raises(InputError, match=message):
        pickle.loads(pickle.dumps(forged))


def test_a_mask_hides_nothing_from_the_checks():
    sound = busy_env("queueing", 0)[1]
    queued = np.ma.array(with_entry(sound, "queued", user=99)["queued"])
    queued[0] = np.ma.masked
    with pytest.raises(InputError, match=r"queued\[0\].user must be at most 2"):
        dataclasses.replace(sound, queued=queued)


def test_an_instance_needs_a_server():
    with pytest.raises(InputError, match="macro_tier = false needs a small cell"):
        dataclasses.replace(busy_env("queueing", 1)[1], macro_tier=False)


@pytest.mark.parametrize("name", ["association", "partial", "dynamic"])
def test_a_damaged_instance_is_refused_or_plays(name):
    counts = fuzz(name, 150, ["local"])
    assert min(counts["accepted"], counts["refused"]) > 15


def test_queueing_kernels_stay_within_their_arrays():
    """Only these index by an instance's values, and bounds checks compile every kernel anew."""
    command = [sys.executable, fuzz_instances.__file__, "300", "queueing:local"]
    variables = os.environ | {"NUMBA_BOUNDSCHECK": "1", "PYTHONPATH": os.pathsep.join(sys.path)}
    done = subprocess.run(command, env=variables, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    counts = json.loads(done.stdout)["queueing"]
    assert min(counts["accepted"], counts["refused"]) > 30
