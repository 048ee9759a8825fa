"""Ctrl-C during a kernel is a KeyboardInterrupt, and no crash."""

import os
import subprocess
import sys

from tests.support import needs_signals

PROGRAM = """
import signal
from typing import NamedTuple
import numba
import numpy as np

numba.njit(lambda: np.zeros(1))()  # a user's own code, before mecgym is even imported

from mecgym.support.jit import kernel

class Pair(NamedTuple):
    first: np.ndarray
    second: np.ndarray

@kernel
def new_array(given):
    return np.sin(given)

@kernel
def same_array(given):
    given[0] = new_array(given)[1]
    return given

@kernel
def named_tuple(given) -> Pair:
    return Pair(new_array(given), given[:1])

@kernel
def nested(given) -> tuple[float, Pair]:
    return 1.0, named_tuple(given)

signal.signal(signal.SIGALRM, signal.default_int_handler)
given = np.arange(50_000.0)
for function in (new_array, same_array, named_tuple, nested):
    function(given)
    for _ in range(20):
        try:
            signal.setitimer(signal.ITIMER_REAL, 0.002)
            for _ in range(100_000):
                function(given)
        except KeyboardInterrupt:
            print("interrupted")
"""


@needs_signals
def test_an_interrupt_while_a_kernel_returns_arrays_or_named_tuples(tmp_path):
    (tmp_path / "program.py").write_text(PROGRAM)
    variables = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path)}
    command = [sys.executable, tmp_path / "program.py"]
    run = subprocess.run(command, capture_output=True, text=True, env=variables)
    assert (run.returncode, run.stdout.count("interrupted")) == (0, 80), run.stderr
