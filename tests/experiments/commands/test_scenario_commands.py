import json
from pathlib import Path

import gymnasium as gym
import numpy as np
import pytest
from PIL import Image

import baselines
from experiments.cli import main
from mecgym import Scenario
from mecgym.envs.registry import PROBLEMS


@pytest.fixture
def run(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)

    def run(line, code=0):
        assert main(line.split()) == code
        printed = capsys.readouterr()
        if code:
            return printed.err
        return json.loads(printed.out) if "--json" in line else printed.out

    return run


def write(name, **settings):
    Path(name).write_text(json.dumps({"format": Scenario.FORMAT, **settings}))


@pytest.mark.parametrize("env", PROBLEMS)
def test_a_printed_scenario_loads_and_is_checked_as_its_own_problem(run, env):
    Path("own.toml").write_text(run(f"scenario default --env {env}"), encoding="utf-8")
    assert PROBLEMS[env].SCENARIO.load("own.toml") == PROBLEMS[env].SCENARIO.load("default")
    found = run("check own.toml --episodes 1 --n-users 4 --json")
    assert (found["env"], found["scenario"]["n_users"]) == (env, 4)
    assert sum(found["route_shares"].values()) == pytest.approx(
        0 if env in ("chen-wang", "uav") else 1
    )
    assert found["scores"]["random"] < max(found["scores"].values())


def test_scenario_overwrites_only_when_asked(run):
    run("scenario paper --out own.json")
    assert "--overwrite" in run("scenario crowded --out own.json", code=2)
    assert Scenario.load("own.json") == Scenario.load("paper")
    run("scenario crowded --out own.json --overwrite")
    assert Scenario.load("own.json").n_users == 50


def test_check_warns_of_paper_and_not_of_default(run):
    assert "Warning: the trivial policy local" in run("check paper --episodes 10")
    text = run("check default --episodes 10")
    assert "100 to 600 KB" in text
    assert text.endswith("No warnings.\n")


def test_check_does_not_take_the_dynamic_oracle_for_the_best(run):
    found = run("check default --env dynamic --episodes 2 --json")
    assert 0.95 < found["scores"]["strongest"] < 0.95 * found["scores"]["lyapunov"]
    assert found["warnings"] == []


def test_check_agrees_with_hand_arithmetic(run):
    # 20 dBm − 128.1 dB + 110 dBm at 1 km, and a device so slow that everyone offloads.
    users = {"positions_m": [[1000, 0]], "roam_m": 0, "cpu_hz": "20 MHz"}
    write("own.json", small_cells=[], users=users, fading={"shadowing_db": 0}, n_users=2)
    found = run("check own.json --episodes 2 --json")
    assert list(found["snr_db"]["macro station"].values()) == pytest.approx([1.9] * 3)
    assert found["route_shares"] == {"macro, local": 0, "macro, computed there": 1}
    assert found["scores"]["macro"] == pytest.approx(1)


def test_check_suspects_slips_of_the_unit(run):
    write("own.json", noise_w="-174 dBm", tasks={"task_bits": "350 MB"}, macro={"bandwidth_hz": 10})
    warnings = " ".join(run("check own.json --episodes 1 --json")["warnings"])
    for words in ("looks like a density", "task_bits is 350 MB", "bandwidth_hz is 10 Hz", "SNR"):
        assert words in warnings


@pytest.mark.parametrize("env", ["association", "dynamic"])
def test_import_writes_a_scenario_that_needs_its_files_no_more(run, env):
    Path("s.csv").write_text("id,lat,lon\n$a,45.001,7\nb,45,7\nc,44.998,7\n")
    Path("u.csv").write_text("lat,lon\n45,7.001\n46,7\n")
    line = f"import s.csv --users u.csv --out net.toml --env {env} --n-users 3 --radius 0.3km"
    assert "left out 1: beyond 300 m (row 3)" in run(line)
    assert "--overwrite" in run(line, code=2)
    assert run(f"{line} --overwrite --json")["macro"]["id"] == "b"
    assert Image.open("net.png").convert("L").getextrema()[0] < 100
    Path("s.csv").unlink(), Path("u.csv").unlink()
    made = gym.make(PROBLEMS[env].ENV_ID, scenario="net.toml").unwrapped
    made.reset(seed=0)
    assert made.instance.stations["y_m"].tolist() == [111.13, -222.26, 0]
    assert np.hypot(made.instance.users["x_m"] - 78.85, made.instance.users["y_m"]).max() <= 10


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ("--small-cells 257", "at most 256"),
        ("--n-users 10001", "at most 10,000"),
        ("--radius 5MHz", "must be a length"),
        ("--columns latitude", "ROLE=COLUMN"),
        ("--env partial", "no stations"),
        ("", "cannot read absent.csv"),
    ],
)
def test_import_refuses_before_it_reads_and_writes_nothing(run, options, message):
    assert message in run(f"import absent.csv --out net.toml {options}", code=2)
    assert not list(Path().iterdir())


@pytest.mark.parametrize("env", PROBLEMS)
def test_render_plays_the_episode_of_its_seed(run, env):
    found = run(f"render local --env {env} --n-users 4 --slots 2 --seed 3 --fps 5 --json")
    played, rewards = gym.make(PROBLEMS[env].ENV_ID, n_users=4).unwrapped, []
    played.reset(seed=3)
    for _ in range(2):
        decision = baselines.solve(played.instance, "local").decision
        rewards.append(played.step(played.action_for(decision))[1])
    assert found["mean_reward"] == pytest.approx(np.mean(rewards))
    with Image.open("episode.gif") as gif:
        assert (gif.n_frames, gif.info["duration"]) == (2, 200)
    assert "--overwrite" in run("render local", code=2)


def test_render_shows_an_agent_on_its_own_scenario(run):
    write("own.json", n_users=3, n_slots=2, small_cells=[{}, {}])
    run("train --scenario own.json --steps 1 --policy equivariant --out agent")
    Path("own.json").unlink()
    assert run("render agent --json")["frames"] == 2
    assert "trained with 3 stations" in run("render agent --scenario paper --out b.gif", code=2)
