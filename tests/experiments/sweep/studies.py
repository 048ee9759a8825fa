"""Tiny sweeps, and ways to run and watch them."""

import contextlib
import io
import json
import subprocess
import sys
import time
from typing import NamedTuple

import psutil
import pytest
from safetensors.numpy import load_file

from agents.run_folder import RunFolder
from experiments.cli import main
from tests.support import WINDOWS

HEAD = 'format = "mecgym-sweep/1"\n'
TOWN = {"format": "mecgym-scenario/1", "name": "town", "n_users": 3, "weight_energy": 0.2}
TINY = """
steps = 6144
width = 8
rounds = 1
evaluation = { episodes = 2, slots = 2, methods = [] }
"""

finds_trainers = pytest.mark.skipif(
    WINDOWS and sys.prefix != sys.base_prefix,
    reason="in a virtual environment on Windows, a launcher stands between parent and child",
)


class Ended(NamedTuple):
    code: int
    out: str
    err: str

    @property
    def json(self):
        return json.loads(self.out)

    @property
    def statuses(self):
        return [run["status"] for run in self.json["runs"]]


def write_study(folder, seeds=(0, 1), more=""):
    """A sweep of PPO on a scenario file that lies beside it."""
    (folder / "town.json").write_text(json.dumps(TOWN))
    file = folder / "study.toml"
    file.write_text(f'{HEAD}seeds = {list(seeds)}\nscenarios = ["town.json"]{TINY}{more}')
    return file


def sweep(file, *options):
    """Run the command in this process, into `out` beside the file."""
    out, err = io.StringIO(), io.StringIO()
    with contextlib.redirect_stdout(out), contextlib.redirect_stderr(err):
        try:
            code = main(["sweep", str(file), "--out", str(file.parent / "out"), *options])
        except SystemExit as stop:
            code = stop.code
    return Ended(code, out.getvalue(), err.getvalue())


def launch(file, *options):
    """Start the command in a process of its own."""
    command = [sys.executable, "-P", "-m", "experiments", "sweep", file.name, "--out", "out"]
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    return subprocess.Popen([*command, *options], cwd=file.parent, **pipes)


def town_run(file, seed):
    return RunFolder(file.parent / "out" / "association" / "town" / f"ppo-seed{seed}")


def weights(run):
    files = run.best_file, run.last_file
    return [{name: array.tobytes() for name, array in load_file(f).items()} for f in files]


def trainers(pid=None):
    """The training processes that a process, by default this one, has started."""
    found = []
    for child in psutil.Process(pid).children():
        with contextlib.suppress(psutil.Error):
            if "experiments.sweep.child" in child.cmdline():
                found.append(child)
    return found


def is_gone(process):
    try:
        return process.status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


def until(condition):
    deadline = time.monotonic() + 90
    while not (value := condition()):
        assert time.monotonic() < deadline, "it never happened"
        time.sleep(0.01)
    return value
