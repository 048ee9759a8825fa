"""Against a real scheduler and real workers, each a process bound to 127.0.0.1."""

import json
import shutil
import signal
import socket
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import pytest

from tests.experiments.sweep.studies import (
    finds_trainers,
    is_gone,
    launch,
    sweep,
    town_run,
    trainers,
    until,
    weights,
    write_study,
)
from tests.support import needs_signals

LOOPBACK = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]


class Cluster:
    def __init__(self, folder):
        self.folder, self.processes = folder, []
        card = folder / "scheduler.json"
        self.scheduler = self.start("scheduler", "--port", "0", "--scheduler-file", card.name)
        until(lambda: card.exists() and card.read_text().rstrip().endswith("}"))
        self.address = json.loads(card.read_text())["address"]

    def start(self, *arguments):
        command = [sys.executable, "-m", "dask", *arguments, *LOOPBACK]
        self.processes.append(subprocess.Popen(command, cwd=self.folder))
        return self.processes[-1]

    def worker(self):
        options = ["--no-nanny", "--nthreads", "2", "--local-directory", "scratch"]
        return self.start("worker", self.address, *options)


@pytest.fixture
def cluster(tmp_path_factory):
    cluster = Cluster(tmp_path_factory.mktemp("cluster"))
    yield cluster
    for process in cluster.processes:
        process.kill()
        process.wait()


def two_trainers(worker):
    until(lambda: len(trainers(worker.pid)) == 2)
    return trainers(worker.pid)


@finds_trainers
@pytest.mark.usefixtures("no_reports")
def test_a_killed_worker_loses_nothing_and_the_weights_are_the_local_ones(
    cluster, unbroken, tmp_path
):
    file, doomed = write_study(tmp_path), cluster.worker()
    # Seed 0 was interrupted here. Only if it is resumed does its record keep the blank lines.
    begun = town_run(file, 0)
    shutil.copytree(unbroken[0].parent / "out", tmp_path / "out")
    changed = town_run(file, 1)  # which --overwrite replaces
    changed.record_file.write_text(changed.record_file.read_text().replace("6144", "6000"))
    changed.best_file.write_bytes(b"another run's")
    begun.last_file.unlink()
    begun.best_file.unlink()
    begun.record_file.write_text(record := begun.record_file.read_text() + "\n\n")

    with ThreadPoolExecutor() as pool:
        running = pool.submit(sweep, file, "--scheduler", cluster.address, "--json", "--overwrite")
        orphans = two_trainers(doomed)  # two threads, and a process for each
        assert changed.best_file.read_bytes() == b"another run's"
        (tmp_path / "town.json").unlink()
        doomed.kill()
        cluster.worker()
        ended = running.result()

    assert (ended.code, ended.statuses) == (0, ["resumed", "trained"])
    for seed in (0, 1):
        assert weights(town_run(file, seed)) == weights(town_run(unbroken[0], seed))
        assert list(town_run(file, seed).tensorboard_folder.iterdir())
    assert begun.record_file.read_text() == record
    assert all(map(is_gone, orphans))
    assert not list(cluster.folder.glob("scratch/**/run.json"))


@needs_signals
def test_a_sweep_ends_without_fit_workers_on_ctrl_c_and_without_its_scheduler(cluster, tmp_path):
    file, options = write_study(tmp_path), ["--scheduler", cluster.address]
    ended = sweep(file, *options, "--wait-s", "0.2")
    assert ended.code == 1
    assert ended.err.count("failed: the cluster had no workers for 0.2 s") == 2

    # The working directory comes first on a worker's path.
    (cluster.folder / "experiments.py").write_text("raise ImportError('no mecgym')")
    bare = cluster.worker()
    assert "install this mecgym on every worker" in sweep(file, *options).err
    assert bare.poll() is None
    bare.kill()
    (cluster.folder / "experiments.py").unlink()

    worker = cluster.worker()
    with launch(file, *options) as process:
        children = two_trainers(worker)
        for child in children:
            child.suspend()  # so that it cannot end by finishing
        process.send_signal(signal.SIGINT)
        assert "Traceback" not in process.communicate(timeout=60)[1]
    assert process.returncode == 130
    until(lambda: all(map(is_gone, children)))
    assert worker.poll() is None

    with ThreadPoolExecutor() as pool:
        running = pool.submit(sweep, file, *options)
        two_trainers(worker)
        cluster.scheduler.kill()
        ended = running.result()
    assert ended.code == 1
    assert ended.err.count("failed: the connection to the scheduler was lost") == 2


@pytest.mark.parametrize("listening", [False, True])
def test_a_scheduler_that_cannot_be_reached_costs_no_run(finished, monkeypatch, listening):
    monkeypatch.setattr("experiments.sweep.cluster.CONNECT_S", 0.3)
    finished.write_text(finished.read_text().replace("6144", "512"))
    with socket.socket() as deaf:
        deaf.bind(("127.0.0.1", 0))
        if listening:
            deaf.listen()
        address = f"tcp://127.0.0.1:{deaf.getsockname()[1]}"
        ended = sweep(finished, "--scheduler", address, "--overwrite")
    assert ended.code == 2
    assert f"cannot reach a Dask scheduler at {address}" in ended.err
    assert town_run(finished, 0).best_file.exists()


@pytest.mark.parametrize("address", ["foo://127.0.0.1:0", "127.0.0.1:port"])
def test_a_malformed_address_is_refused(tmp_path, address):
    ended = sweep(write_study(tmp_path), "--scheduler", address)
    assert (ended.code, ended.err.count("\n")) == (2, 1)
    assert address in ended.err


def test_without_dask_the_extra_is_named(tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "distributed", None)
    ended = sweep(write_study(tmp_path), "--scheduler", "tcp://127.0.0.1:0")
    assert ended.code == 2
    assert 'pip install ".[dask]"' in ended.err
