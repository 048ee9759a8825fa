"""No run is lost: not to another run, not to a resume, and not with its curve."""

import json
import shlex
import shutil
import sys

import numpy as np
import pytest

import agents
import experiments
from agents import storage, training, validation
from agents.run_folder import SHIPPED, RunFolder
from experiments.cli import main
from mecgym import InputError, Scenario
from tests.support import run_python

TINY = {"n_users": 3, "width": 8, "rounds": 1, "steps": 3000}
TRAIN = ["train", "--n-users", "3", "--width", "8", "--rounds", "1", "--steps", "1"]


@pytest.fixture(scope="module", autouse=True)
def short_runs():
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(training, "SEGMENTS", 3)
        patch.setattr(validation, "USER_SLOTS", 60)
        yield


@pytest.fixture(autouse=True)
def empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "path", list(sys.path))


@pytest.fixture(scope="module")
def whole(short_runs, tmp_path_factory):
    return agents.train(tmp_path_factory.mktemp("whole"), **TINY).run


@pytest.fixture
def run(whole, tmp_path):
    return RunFolder(shutil.copytree(whole.path, tmp_path / "my run"))


def contents(folder):
    return {file: file.read_bytes() for file in folder.rglob("*") if file.is_file()}


def weights(file):
    return {name: tensor.tolist() for name, tensor in storage.read_tensors(file)[0].items()}


def interrupt(*_, **__):
    raise KeyboardInterrupt


def test_runs_that_start_together_get_a_folder_each(monkeypatch, tmp_path):
    record = training.Run.record

    def record_after_a_second_run(first):
        monkeypatch.setattr(training.Run, "record", record)
        assert main([*TRAIN, "--scenario", "crowded"]) == 0
        record(first)

    monkeypatch.setattr(training.Run, "record", record_after_a_second_run)
    assert main(TRAIN) == 0
    names = {f.name: RunFolder(f).read_record().scenario["name"] for f in tmp_path.glob("runs/*")}
    assert names == {"association-ppo-seed0": "default", "association-ppo-seed0-2": "crowded"}


@pytest.mark.parametrize("line", ["--out run", "--out run --overwrite", "--resume run"])
@pytest.mark.parametrize("resumed", [False, True])
def test_a_live_run_is_left_alone(line, resumed, whole, monkeypatch, capsys):
    finish, codes = training.Run.finish, []

    def finish_beside_an_intruder(own):
        monkeypatch.setattr(training.Run, "finish", interrupt)
        codes.append(main([*TRAIN[:-2], *line.split()]))
        return finish(own)

    monkeypatch.setattr(training.Run, "finish", finish_beside_an_intruder)
    if resumed:
        agents.resume(shutil.copytree(whole.path, "run"))
    else:
        agents.train("run", **TINY | {"steps": 1})
    assert codes == [2]
    assert "run is in use" in capsys.readouterr().err


def test_overwrite_keeps_the_old_run_until_the_new_one_has_weights(run, monkeypatch):
    before = contents(run.path)
    monkeypatch.setattr(training, "imitate", interrupt)
    with pytest.raises(KeyboardInterrupt) as stop:
        agents.train(run.path, overwrite=True, imitation_slots=5, **TINY)
    assert stop.value.__notes__ == [f"The earlier run in {run.path} is unchanged."]
    assert contents(run.path) == before


def test_a_file_is_not_advised_to_be_overwritten(tmp_path):
    (tmp_path / "run").touch()
    with pytest.raises(InputError, match="must be a folder, and run is a file"):
        agents.train("run", **TINY)


@pytest.mark.parametrize("with_curve", [True, False])
@pytest.mark.parametrize("name", ["default", "partial", "dynamic"])
def test_weights_without_a_last_checkpoint_are_not_resumed(name, with_curve, tmp_path, capsys):
    folder = shutil.copytree(SHIPPED / name, tmp_path / "copy")
    if not with_curve:
        (folder / "curve.csv").unlink()
    before = contents(folder)
    assert main(["train", "--resume", "copy"]) == 2
    assert "it has no last.safetensors" in capsys.readouterr().err
    assert contents(folder) == before


def test_a_warm_start_that_stayed_the_best_is_not_taken_for_a_first_checkpoint(run):
    tensors = storage.read_tensors(run.best_file)[0]
    storage.write_tensors(run.best_file, tensors, {"steps": 0, "seconds": 1.0, "score": 0.99})
    run.last_file.unlink()
    with pytest.raises(InputError, match=r"it has no last\.safetensors"):
        agents.resume(run.path)


@pytest.mark.parametrize("writes", range(3))
def test_a_run_stopped_around_its_first_checkpoint_resumes_as_advised(
    writes, whole, monkeypatch, tmp_path
):
    steps = iter([storage.write_tensors] * writes + [interrupt])
    with monkeypatch.context() as patch:
        patch.setattr(storage, "write_tensors", lambda *given: next(steps)(*given))
        with pytest.raises(KeyboardInterrupt) as stop:
            agents.train("-my run", **TINY)
    command = stop.value.__notes__[0].partition(": ")[2]
    if writes == 0:
        with pytest.raises(InputError, match=f"{command}$"):
            agents.load("-my run")
    assert main(shlex.split(command)[1:]) == 0
    assert weights(tmp_path / "-my run/best.safetensors") == weights(whole.best_file)


@pytest.mark.parametrize(
    "damage",
    [
        lambda file: file.write_bytes(file.read_bytes()[:-1]),
        lambda file: storage.write_tensors(file, {}, {"curve": [[0, "soon"]]}),
        lambda file: storage.write_tensors(file, {}, storage.read_notes(file)),
    ],
    ids=["cut", "bad notes", "no weights"],
)
def test_a_damaged_last_checkpoint_is_named_and_the_best_still_loads(damage, run, whole):
    damage(run.last_file)
    before = contents(run.path)
    with pytest.raises(InputError, match=r"cannot resume .*last\.safetensors"):
        agents.resume(run.path)
    assert agents.load(run.path).run.read_curve() == whole.read_curve()
    assert contents(run.path) == before


@pytest.mark.parametrize("kept", [None, 0, 25, -4, "another run's"])
def test_the_curve_comes_back_from_the_checkpoint(kept, run, whole, capsys):
    text = run.curve_file.read_text()
    run.curve_file.unlink()
    if isinstance(kept, int):
        run.curve_file.write_text(text[:kept])
    elif kept:
        shutil.copy(SHIPPED / "default/curve.csv", run.curve_file)
    before = contents(run.path)
    evaluation = experiments.evaluate({"mine": run.path}, episodes=1, slots=1, methods=[])
    rows = np.loadtxt(whole.curve_file, delimiter=",", skiprows=1)
    np.testing.assert_array_equal(evaluation.entries["mine"].curves, [rows])
    assert contents(run.path) == before
    assert main(["train", "--resume", str(run.path), "--json"]) == 0
    assert json.loads(capsys.readouterr().out)["validation_score"] == rows[:, 2].max()
    assert run.curve_file.read_text() == text


def test_half_a_row_is_not_read_as_a_score(run, whole):
    run.last_file.unlink()
    run.curve_file.write_bytes(run.curve_file.read_bytes()[:-4])
    assert run.read_curve() == whole.read_curve()[:-1]


def test_reading_a_curve_needs_no_torch(run):
    run.curve_file.unlink()
    code = "import sys, pathlib, agents.run_folder as r\n"
    code += "print(len(r.RunFolder(pathlib.Path()).read_curve()), 'torch' in sys.modules)"
    assert run_python(code, run.path).stdout == "4 False\n"


def test_lost_best_weights_give_way_to_the_last_with_their_own_score(run, whole, capsys):
    tensors, notes = storage.read_tensors(run.last_file)
    notes["curve"][1][2] = 0.999
    storage.write_tensors(run.last_file, tensors, notes)
    run.best_file.write_bytes(b"damaged")
    with pytest.raises(InputError, match="Delete that file to resume from the last checkpoint"):
        agents.resume(run.path)
    run.best_file.unlink()
    with pytest.warns(UserWarning, match="scored 0.9990 are no longer"):
        assert main(["train", "--resume", str(run.path)]) == 0
    assert f"Best validation score {whole.read_curve()[-1].score:.4f}" in capsys.readouterr().out
    assert weights(run.best_file).items() < weights(whole.last_file).items()


def test_a_run_resumes_only_on_its_own_scenario():
    def calm(rng, shape):
        return np.ones(shape)

    scenario = Scenario(fading=calm)
    first = agents.train("run", scenario=scenario, **TINY | {"steps": 1})
    with pytest.raises(InputError, match=r"agents.resume\('run', scenario=...\)"):
        agents.resume("run")
    with pytest.raises(InputError, match=r"weight_energy was 0\.05 and is now 0\.5"):
        agents.resume("run", scenario=scenario.replace(weight_energy=0.5))
    assert agents.resume("run", scenario=scenario.replace(name="again")).settings == first.settings


def test_overwrite_with_resume_is_said_to_do_nothing(run, whole):
    with pytest.warns(UserWarning, match="--overwrite has no effect with --resume"):
        assert main(["train", "--resume", str(run.path), "--overwrite"]) == 0
    assert run.last_file.read_bytes() == whole.last_file.read_bytes()


@pytest.mark.parametrize("name", ["default", "greedy", "-it's mine"])
def test_the_advised_evaluation_is_of_the_run(name, capsys):
    assert main([*TRAIN, f"--out={name}"]) == 0
    advised = shlex.split(capsys.readouterr().out.partition("Next: mecgym ")[2])
    assert main([*advised, "--episodes", "1", "--slots", "1", "--methods", "--json"]) == 0
    labels = [row["label"] for row in json.loads(capsys.readouterr().out)["methods"]]
    assert any(label.startswith("PPO ") for label in labels)
