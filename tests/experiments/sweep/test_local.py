import re
import shutil
import signal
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


@needs_signals
@pytest.mark.usefixtures("no_reports")
def test_after_ctrl_c_a_run_resumes_whatever_befalls_the_others(unbroken, tmp_path):
    file = write_study(tmp_path, seeds=[1])
    (tmp_path / "agents.py").write_text("raise SystemExit('a module of the user')")
    with launch(file) as process:
        until(lambda: len(town_run(file, 1).read_curve()) > 2)
        [trainer] = trainers(process.pid)
        trainer.suspend()  # so that it cannot finish first
        process.send_signal(signal.SIGINT)
        said = process.communicate(timeout=60)
    assert said == ("", "mecgym: interrupted. Run the same command to carry on.\n")
    assert process.returncode == 130
    assert is_gone(trainer)
    started = town_run(file, 1).record_file.stat().st_mtime_ns

    write_study(tmp_path, seeds=[2, 1, 0])
    damaged = town_run(file, 0)
    shutil.copytree(town_run(unbroken[0], 0).path, damaged.path)
    damaged.write_curve(damaged.read_curve()[:2])
    damaged.last_file.write_bytes(b"damaged")
    with ThreadPoolExecutor() as pool:
        pool.submit(lambda: until(trainers)[0].kill())
        ended = sweep(file, "--jobs", "1", "--json")

    assert (ended.code, ended.statuses) == (1, ["failed", "resumed", "failed"])
    assert "ppo-seed2 failed: its process was killed by signal 9" in ended.err
    assert re.search("ppo-seed0 failed: cannot resume .* cannot read the checkpoint", ended.err)
    assert town_run(file, 1).record_file.stat().st_mtime_ns == started
    assert weights(town_run(file, 1)) == weights(town_run(unbroken[0], 1))
    assert [row["runs"] for row in ended.json["results"] if row["method"] == "ppo"] == [1]
    assert not trainers()


@finds_trainers
def test_trainers_do_not_outlive_a_killed_sweep(tmp_path):
    file = write_study(tmp_path)
    with launch(file, "--jobs", "2") as process:
        until(lambda: len(trainers(process.pid)) == 2)
        children = trainers(process.pid)
        process.kill()
    until(lambda: all(map(is_gone, children)))
    assert not list(tmp_path.glob("out/**/curve.csv"))
