"""A kernel behaves like the function that it was made from."""

import json
import os
import pickle
from typing import NamedTuple

import numpy as np
import pytest
from numba.core.errors import TypingError

from mecgym.queueing.routes import count_routes
from mecgym.support.jit import kernel, leaf
from tests.mecgym.support import episodes
from tests.support import ROOT, run_python


@pytest.fixture
def empty_cache(tmp_path, monkeypatch):
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path))


class Span(NamedTuple):
    start: int
    end: int


class Labelled(NamedTuple):
    label: float
    span: Span


def test_a_kernel_is_pickled_by_name_and_takes_keywords():
    assert pickle.loads(pickle.dumps(count_routes)) is count_routes
    assert count_routes(macro_tier=False, n_cells=3) == 4


@pytest.mark.usefixtures("empty_cache")
def test_named_tuples_keep_their_classes_at_any_depth():
    @kernel
    def nested(start: int) -> tuple[Labelled, int]:
        return Labelled(0.5, Span(start, start + 1)), 7

    assert repr(nested(start=2)) == repr((Labelled(0.5, Span(2, 3)), 7))


@pytest.mark.usefixtures("empty_cache")
def test_a_named_tuple_that_the_annotation_hides_is_refused():
    @kernel
    def hidden(start: int) -> tuple:
        return 1.0, Span(start, start)

    with pytest.raises(TypeError, match="hidden returns a named tuple"):
        hidden(1)


def size_of_new_array():
    return np.empty(1).size


@pytest.mark.usefixtures("empty_cache")
def test_numba_still_has_the_options_that_save_time():
    compiled = leaf(size_of_new_array)
    assert {"no_cpython_wrapper", "no_cfunc_wrapper"} <= compiled.callee.targetoptions.keys()
    with pytest.raises(TypingError):  # A leaf cannot make an array.
        compiled()


@pytest.mark.usefixtures("empty_cache")
def test_without_those_options_a_leaf_is_an_ordinary_kernel(monkeypatch):
    monkeypatch.delattr("numba.core.cpu.CPUTargetOptions")
    compiled = leaf(size_of_new_array)
    monkeypatch.undo()
    assert compiled() == 1


def test_every_environment_gives_the_same_as_plain_python():
    code = (
        f"import runpy; runpy.run_path({episodes.__file__!r}, run_name='__main__')\n"
        "from mecgym.association.cost import allocate_batch\n"
        "assert not hasattr(allocate_batch, 'entry')"
    )
    plain = json.loads(run_python(code, ROOT, env=os.environ | {"NUMBA_DISABLE_JIT": "1"}).stdout)
    for case, (costs, observation) in episodes.short_episodes().items():
        assert plain[case][0] == pytest.approx(costs, rel=1e-10), case
        assert plain[case][1] == pytest.approx(observation, abs=1e-5), case
