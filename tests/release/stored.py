"""Where the release's files are, and what it means to keep to them."""

import io
import json
from contextlib import redirect_stdout
from pathlib import Path

import numpy as np
import pytest

import mecgym
from experiments.cli import main

RELEASE = Path(__file__).parent / "0.1.0"

# Each problem's Gymnasium id, scenario class and instance class.
PROBLEMS = {
    "association": ("MEC-Association-v0", mecgym.Scenario, mecgym.Instance),
    "partial": ("MEC-PartialOffloading-v0", mecgym.PartialScenario, mecgym.PartialInstance),
    "dynamic": ("MEC-Dynamic-v0", mecgym.DynamicScenario, mecgym.DynamicInstance),
}

needs_numpy_2 = pytest.mark.skipif(
    np.__version__.startswith("1."), reason="numpy 1 cannot read arrays that numpy 2 pickled"
)


def read(name):
    return json.loads((RELEASE / name).read_text(encoding="utf-8"))


def printed(*arguments):
    """The output of a `mecgym` command, which must succeed."""
    with redirect_stdout(io.StringIO()) as output:
        try:
            code = main(arguments)
        except SystemExit as stop:  # as after --help
            code = stop.code
    assert code == 0, f"mecgym {' '.join(arguments)} exited with {code}"
    return output.getvalue()


def assert_kept(now, stored, *, rel=1e-9, free=(), where="", same=True):
    """`now` has every key of `stored`, with the same type and value. It may have more keys.

    Under a key that starts with one of `free`, only keys and types have to stay.
    """
    now = list(now) if isinstance(now, tuple) else now
    assert isinstance(now, type(stored)), f"{where} was {stored!r} and is now {now!r}"
    options = {"rel": rel, "free": free}
    if isinstance(stored, dict):
        for key, value in stored.items():
            assert key in now, f"{where}/{key} is gone"
            fixed = same and not key.startswith(free)
            assert_kept(now[key], value, where=f"{where}/{key}", same=fixed, **options)
    elif isinstance(stored, list):
        assert not same or len(now) == len(stored), f"{where} had {len(stored)} entries"
        for index, pair in enumerate(zip(now, stored, strict=False)):
            assert_kept(*pair, where=f"{where}/{index}", same=same, **options)
    elif same:
        expected = pytest.approx(stored, rel=rel, abs=0) if isinstance(stored, float) else stored
        assert now == expected, f"{where} was {stored!r} and is now {now!r}"
