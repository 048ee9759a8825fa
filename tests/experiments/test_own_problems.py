"""A user's problem in training, evaluation and sweeps, and the worked example."""

import contextlib
import io
import json
import re
import runpy
import shutil
import sys

import gymnasium as gym
import pytest

import agents
import baselines
import mecgym
from agents import training, validation
from experiments import evaluate
from experiments.cli import main
from mecgym.envs.registry import PROBLEMS, find_problem
from tests.own_problems import Rationing, variant
from tests.support import ROOT, run_python

DROO = "examples/droo.py:Droo"


@pytest.fixture(autouse=True)
def short_runs_beside_the_example(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    shutil.copytree(ROOT / "examples", "examples")
    monkeypatch.setattr(training, "SEGMENTS", 3)
    monkeypatch.setattr(validation, "USER_SLOTS", 100)
    monkeypatch.setattr(validation, "SEQUENTIAL_USER_SLOTS", 200)


def as_json(capsys, line):
    assert main([*line.split(), "--json"]) == 0
    return json.loads(capsys.readouterr().out)


def forget(name):
    problem = PROBLEMS.pop(name)
    del gym.registry[problem.ENV_ID], sys.modules[problem.__module__]


def test_the_examples_cost_is_1_over_the_published_utility():
    steps = []
    for env_id in (find_problem(DROO).ENV_ID, "MEC-DROO-v0"):
        (env := gym.make(env_id)).reset(seed=0)
        steps.append(env.step([1, 0] * 5)[4])
    assert steps[0]["cost"] == 1 / steps[1]["utility"]
    assert steps[0]["reference_cost"] == -1 / steps[1]["reference_cost"]


def test_the_example_goes_through_every_command(capsys, tmp_path):
    own = f"--env {DROO}"
    assert main(f"scenario {own} --out near.toml".split()) == 0
    file = tmp_path / "near.toml"
    file.write_bytes(file.read_bytes().replace(b"n_users = 10", b"n_users = 4"))
    capsys.readouterr()
    assert as_json(capsys, f"check near.toml {own} --episodes 3")["scenario"]["n_users"] == 4
    assert main(f"train {own} --scenario near.toml --steps 20000 --width 16 --out run".split()) == 0
    advice = capsys.readouterr().out.split("Next: mecgym ")[1].strip()

    forget("droo")
    assert main(["evaluate", "run"]) == 2
    assert own in capsys.readouterr().err
    assert "droo" not in sys.modules
    results = as_json(capsys, f"{advice} --episodes 3 --out results")
    rows = {row["method"]: row for row in results["methods"]}
    assert list(rows) == ["oracle", "run", "random", "local"]
    assert (rows["oracle"]["gap"], results["proved_share"]) == (0, 1)
    assert rows["run"]["score"] > 0.9
    assert "latency" not in (tmp_path / "results/report.html").read_text(encoding="utf-8")

    drawn = as_json(capsys, f"solve {own} --method exact --save-instance slot.json --plot slot.png")
    assert as_json(capsys, f"solve slot.json {own}")["cost"] == drawn["cost"]
    assert as_json(capsys, f"render run {own} --slots 2")["frames"] == 2


def test_no_file_gets_a_module_imported(capsys, tmp_path):
    (tmp_path / "trap.py").write_text("open('sprung', 'w')")
    run = shutil.copytree(ROOT / "agents/shipped/partial", tmp_path / "run")
    (run / "run.json").write_text(
        (run / "run.json").read_text().replace('"partial"', '"trap:Mine"')
    )
    (tmp_path / "study.toml").write_text('format = "mecgym-sweep/1"\nenv = "trap:Mine"')
    for line in ("evaluate run", "train --resume run", "sweep study.toml"):
        assert main(line.split()) == 2
        assert "imports nothing" in capsys.readouterr().err
    assert not (tmp_path / "sprung").exists()


def test_a_sweep_trains_a_problem_that_a_script_defines(tmp_path):
    study = 'format = "mecgym-sweep/1"\nsteps = 500\nwidth = 8\nevaluation = { episodes = 2 }'
    (tmp_path / "study.toml").write_text(f'{study}\nenv = "rationing"\nscenarios = ["short.toml"]')
    (tmp_path / "short.toml").write_text('format = "rationing-scenario/1"\nn_users = 20')
    script = (ROOT / "tests/own_problems.py").read_text(encoding="utf-8")
    script += "\nfrom experiments.cli import main\nmecgym.register(Rationing)\n"
    script += "raise SystemExit(main(['sweep', 'study.toml', '--json']))"
    results = json.loads(run_python(script, tmp_path).stdout)["results"]
    assert {row["method"] for row in results} == {"ppo", "oracle", "local", "random"}


def test_an_agent_learns_to_look_ahead_and_beats_the_oracle():
    agent = agents.train("run", env=Rationing, steps=25_000, width=16, rounds=1, learning_rate=1e-2)
    baselines.register("thrifty", lambda slot: slot.size > 5, env=Rationing)
    results = evaluate(agent, episodes=40)
    assert results.cost_reduction("run", "oracle").low > 0.05
    assert results["run"].cost == pytest.approx(results["thrifty"].cost, rel=0.1)
    assert results["oracle"].figures == {"uploads": 4}
    assert "gap" not in str(results)  # it has no bound, so no gap is claimed
    results.save("results")


def test_a_bound_above_a_cost_stops_the_evaluation():
    with pytest.raises(mecgym.InputError, match="lower bound of mine is not valid"):
        evaluate(env=variant(bound=lambda *_: 1e3), episodes=2)


def test_a_problem_with_shares_trains_and_brings_its_own_bound():
    problem = variant(
        n_routes=0,
        n_shares=1,
        cost=lambda self, slot, x: 1 + (x - 1 / slot.size) ** 2,
        bound=lambda self, slots: 3,
    )
    agent = agents.train("run", env=problem, steps=600, width=8)
    assert agent.settings.action_mode == "continuous"
    results = evaluate(agent, lambda slot: 1 / slot.size, episodes=2, best_of=1)
    assert results["<lambda>"].gap.value == pytest.approx(0, abs=1e-9)
    assert results["run"].gap.value > results["oracle"].gap.value > 0
    with pytest.raises(mecgym.InputError, match="choices are: continuous"):
        gym.make(problem.ENV_ID, action_mode="discrete")


def test_the_example_scripts_read_their_files(tmp_path):
    # 2 Mbit take 3 slots on a device, and 2 + 1 through a cell. The last entry is wrong on purpose.
    trace = {"users": 2, "edges": 1, "slot": [0, 0, 1], "user": [0, 1, 0], "task_bits": [2e6] * 3}
    trace |= {"choice": [0, 1, 0], "delay_slots": [3, 3, 3], "dropped": [0] * 3}
    (tmp_path / "trace.json").write_text(json.dumps(trace))
    # With equal gains of 1e-12 nobody uploads, and the access point radiates all the time.
    rate = 12.5 * (0.7 * 3 * 1e-12 / 1e-26) ** (1 / 3) / 100
    header = ",".join(f"gain{user}" for user in range(10))
    (tmp_path / "frames.csv").write_text(f"{header},optimum_bps" + f"\n{'1e-12,' * 10}{rate}" * 2)
    agents.train("run", env=DROO, steps=1, width=4)
    with contextlib.redirect_stdout(io.StringIO()) as printed:
        runpy.run_path("examples/replay_trace.py")["main"]("trace.json")
        runpy.run_path("examples/droo_frames.py")["main"]("frames.csv", "run")
    assert "2 of 3 tasks" in printed.getvalue()
    assert float(re.search(r"at most (\S+)", printed.getvalue())[1]) < 1e-9
