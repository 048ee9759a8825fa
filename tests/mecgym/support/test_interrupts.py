"""Ctrl-C during a kernel is a KeyboardInterrupt, and no crash."""

import subprocess
import sys

PROGRAM = """
import collections, signal
import numpy as np
from mecgym.support.jit import kernel

Pair = collections.namedtuple("Pair", "first second")

@kernel
def pair(size):
    return Pair(np.sin(np.arange(size)), np.zeros(1))

pair(1)
signal.signal(signal.SIGALRM, signal.default_int_handler)
for _ in range(20):
    try:
        signal.setitimer(signal.ITIMER_REAL, 0.002)
        while True:
            pair(50_000)
    except KeyboardInterrupt:
        print("interrupted")
"""


def test_an_interrupt_while_a_kernel_returns_a_named_tuple(tmp_path):
    (tmp_path / "program.py").write_text(PROGRAM)
    run = subprocess.run([sys.executable, tmp_path / "program.py"], capture_output=True, text=True)
    assert (run.returncode, run.stdout.count("interrupted")) == (0, 20), run.stderr
