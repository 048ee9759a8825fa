import json
import shutil
import signal
import subprocess
import sys
import time
from pathlib import Path

import pytest

from experiments import Evaluation
from experiments.cli import COMMANDS, main
from tests.support import CASES, ROOT, needs_signals, run_python

MECGYM = [sys.executable, "-P", "-m", "experiments"]


@pytest.fixture(autouse=True)
def empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "path", list(sys.path))


def as_json(capsys, line):
    assert main([*line.split(), "--json"]) == 0
    return json.loads(capsys.readouterr().out)


@pytest.mark.parametrize("command", COMMANDS)
def test_help_has_examples(command, capsys):
    with pytest.raises(SystemExit) as stop:
        main([command, "--help"])
    assert stop.value.code == 0
    assert capsys.readouterr().out.count(f"mecgym {command}") > 1


def test_solve_reads_a_case_and_its_own_saved_slot(capsys, tmp_path):
    shutil.copy(ROOT / "tests/cases/five-users.json", tmp_path)
    case = as_json(capsys, "solve five-users.json --method exact")
    assert case["cost"] == pytest.approx(CASES["five-users"]["optimum_at_most"])
    for env in ("association", "partial", "dynamic", "queueing"):
        drawn = as_json(capsys, f"solve --env {env} --save-instance {env}.json --plot {env}.png")
        assert as_json(capsys, f"solve {env}.json") == drawn
        assert (tmp_path / f"{env}.png").read_bytes().startswith(b"\x89PNG")


@pytest.mark.parametrize("module", ["mine", "agents"])
def test_evaluate_takes_a_talkative_module_from_the_working_folder(module, capsys, tmp_path):
    (tmp_path / f"{module}.py").write_text(
        "def policy(seen):\n    print('hi')\n    return [4] * 20"
    )
    results = as_json(capsys, f"evaluate {module}:policy --methods macro --episodes 2 --slots 1")
    scores = {row["method"]: row["score"] for row in results["methods"]}
    assert scores[f"{module}:policy"] == scores["macro"] < scores["oracle"] == 1


def test_the_demo_trains_ranks_and_draws_in_a_folder_of_its_own(capsys, tmp_path, monkeypatch):
    save, intruders = Evaluation.save, []

    def save_beside_an_intruder(*arguments):
        intruders.append(main(["train", "--out", "runs/demo-2", "--overwrite", "--steps", "1"]))
        save(*arguments)

    monkeypatch.setattr(Evaluation, "save", save_beside_an_intruder)
    (tmp_path / "runs" / "demo").mkdir(parents=True)
    results = as_json(capsys, "demo --steps 30000 --episodes 3")
    assert [row["method"] for row in results["methods"]][:4] == [
        "oracle",
        "bargaining",
        "local-search",
        "PPO agent",
    ]
    assert (Path(results["folder"]), intruders) == (Path("runs/demo-2"), [2])
    assert all((tmp_path / path).stat().st_size > 10_000 for path in results["files"].values())


def test_a_warning_is_one_plain_line(tmp_path):
    code = "import warnings, experiments.cli as cli\n"
    code += "cli.overview = lambda: warnings.warn('take care'); cli.main([])"
    assert run_python(code, tmp_path).stderr == "mecgym: warning: take care\n"


def test_the_benchmarks_run(capsys):
    names = "speed oracle city graph scip lyapunov backlog bargaining"
    results = as_json(capsys, f"bench {names} --quick")
    assert all(row["figure"] > 0 for row in results["speed"])
    assert all(0 <= row["exchanged"] <= row["best transformed"] for row in results["oracle"])
    assert results["scip"][0]["SCIP cost"] == pytest.approx(results["scip"][0]["exact cost"], 1e-4)
    grid, refined = (row["mean episode cost"] for row in results["lyapunov"])
    assert refined <= grid
    presets = [row["preset"] for row in results["backlog"]]
    assert presets == ["default", "three-cells", "overload", "tang-wong"]
    assert all(0.8 < row["score"] < 1.01 for row in results["bargaining"])


def test_the_training_benchmark_stops_a_run_at_its_target(capsys):
    run, mean = as_json(capsys, "bench training --quick")["training"]
    assert (run["reached"], mean["seed"]) == ("1 of 1", "mean")
    assert run["steps"] < 750_000


@needs_signals
@pytest.mark.parametrize("stop", ["SIGINT", "SIGKILL"])
def test_a_stopped_run_resumes(stop, capsys, tmp_path):
    line = "train --out run --steps 40000 --n-users 3 --width 8 --rounds 1"
    process = subprocess.Popen([*MECGYM, *line.split()], stderr=subprocess.PIPE, text=True)
    while not (tmp_path / "run/last.safetensors").exists() and process.poll() is None:
        time.sleep(0.01)
    process.send_signal(signal.Signals[stop])
    errors = process.communicate()[1]
    assert process.returncode != 0
    assert "Traceback" not in errors
    assert ("mecgym train --resume run" in errors) == (stop == "SIGINT")
    assert as_json(capsys, "train --resume run")["steps"] >= 40000


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("evalute", "did you mean 'evaluate'"),
        ("solve missing.json", "cannot read missing.json"),
        ("solve --method orcale", "did you mean 'oracle'"),
        ("solve --plot map.bmp", "unknown picture format"),
        ("solve --seed -1", "seed must be at least 0"),
        ("train --steps -5", "steps must be at least 0"),
        ("train --resume .", "has no run.json"),
        ("evaluate --suite crowdd", "did you mean 'crowded'"),
        ("evaluate nowhere:policy", "cannot import nowhere:policy"),
        ("evaluate partial --suite default", "trained on partial"),
        ("evaluate --suite default --env partial", "env cannot be partial"),
        ("evaluate default --best-of", "best_of must have 1 to 16"),
        ("solve slot.json --n-users 5", "drop them or FILE"),
        ("solve --save-instance slot.json --plot map.bmp", "unknown picture format"),
        ("train --scenario nowhere", "unknown scenario"),
        ("demo --steps 0", "steps must be at least 1, got 0"),
        ("demo --episodes 0", "episodes must be at least 1"),
    ],
)
def test_a_mistake_gets_one_plain_line(line, message, capsys, tmp_path):
    assert main(line.split()) == 2
    output = capsys.readouterr()
    assert (output.out, output.err.count("\n")) == ("", 1)
    assert message in output.err
    assert not list(tmp_path.iterdir())
