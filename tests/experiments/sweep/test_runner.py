import csv
import json

import numpy as np
import pytest

import experiments
from experiments.sweep.file import read_sweep
from experiments.sweep.folders import pack, unpack
from mecgym import InputError
from mecgym.envs.registry import PROBLEMS
from mecgym.support.files import claimed
from tests.experiments.sweep.studies import HEAD, sweep, town_run, weights, write_study


def stamps(file):
    return {path: path.stat().st_mtime_ns for path in file.parent.glob("out/*/*/*-seed*/[!.]*")}


def test_the_summary_pools_the_seeds_of_ordinary_runs(unbroken):
    file, ended = unbroken
    assert (ended.code, ended.err) == (0, "")
    assert "Runs: 2 trained." in ended.out
    with (file.parent / "out" / "summary.csv").open(encoding="utf-8") as table:
        row = next(row for row in csv.DictReader(table) if row["method"] == "ppo")
    options = {"episodes": 2, "slots": 2, "methods": []}
    alone = [experiments.evaluate({"a": town_run(file, s).path}, **options) for s in (0, 1)]
    assert (row["scenario"], row["runs"]) == ("town", "2")
    assert float(row["score"]) == pytest.approx(np.mean([each["a"].score.value for each in alone]))
    assert f"{float(row['score']):.4f}" in ended.out
    assert weights(town_run(file, 0)) != weights(town_run(file, 1))
    assert (file.parent / "out/association/town/evaluation/report.html").exists()


@pytest.mark.usefixtures("no_reports")
def test_a_restart_leaves_finished_runs_untouched(finished):
    town_run(finished, 0).curve_file.unlink()
    town_run(finished, 1).curve_file.write_text("steps,seconds,score\n0,0.0,0.3")
    before = stamps(finished)
    ended = sweep(finished, "--json")
    assert (ended.code, ended.statuses) == (0, ["skipped", "skipped"])
    assert stamps(finished) == before
    assert ended.json == json.loads((finished.parent / "out" / "summary.json").read_text())


@pytest.mark.parametrize(
    ("name", "old", "new", "message"),
    [
        ("study.toml", "steps = 6144", "steps = 512", "steps was 6144 and is now 512"),
        ("study.toml", "width = 8", "", "width was 8 and is now"),
        ("town.json", "0.2", "0.3", "weight_energy was 0.2 and is now 0.3"),
        ("out/association/town/ppo-seed1/run.json", "{", "", "not valid JSON"),
    ],
)
@pytest.mark.parametrize("options", [[], ["--dry-run"]])
def test_changed_runs_stop_the_sweep(finished, name, old, new, message, options):
    edited = finished.parent / name
    edited.write_text(edited.read_text().replace(old, new))
    before = stamps(finished)
    ended = sweep(finished, *options)
    assert ended.code == 2
    assert message in ended.err
    assert stamps(finished) == before


@pytest.mark.usefixtures("no_reports")
def test_every_problem_trains_and_overwrite_redoes_only_what_changed(finished):
    record = town_run(finished, 1).record_file
    record.write_text(record.read_text().replace("6144", "6000"))
    more = f"algorithms = {['ppo', *PROBLEMS]}\n"
    for env, problem in PROBLEMS.items():
        scenario = f'format = "{problem.SCENARIO.FORMAT}"\nn_users = 3\nn_slots = 4'
        (finished.parent / f"{env}.toml").write_text(scenario)
        more += f'[algorithm.{env}]\nalgorithm = "a2c"\nenv = "{env}"\nsteps = 512\n'
        more += f'scenarios = ["{env}.toml"]\nseeds = [0]\n'
    write_study(finished.parent, more=more)
    ended = sweep(finished, "--overwrite", "--jobs", "1", "--json")
    assert (ended.code, ended.statuses) == (0, ["skipped"] + ["trained"] * (1 + len(PROBLEMS)))
    assert town_run(finished, 1).read_record().settings.steps == 6144
    assert {(row["env"], row["method"]) for row in ended.json["results"]} >= {
        (env, env) for env in PROBLEMS
    }


def test_a_failed_evaluation_is_reported(finished):
    town_run(finished, 0).best_file.write_bytes(b"damaged")
    ended = sweep(finished)
    assert ended.code == 1
    assert "association/town/evaluation failed: cannot read the checkpoint" in ended.err


def test_a_folder_of_other_files_is_refused(tmp_path):
    (tmp_path / "out").mkdir()
    (tmp_path / "out" / "summary.csv").write_text("mine")
    (tmp_path / "study.toml").write_text(HEAD)
    assert "is not a sweep's folder" in sweep(tmp_path / "study.toml").err
    assert (tmp_path / "out" / "summary.csv").read_text() == "mine"


def test_two_sweeps_cannot_share_a_folder(finished):
    with claimed(finished.parent / "out"):
        assert "is in use" in sweep(finished).err


@pytest.mark.usefixtures("no_reports")
def test_neither_weights_without_a_checkpoint_nor_a_run_in_use_are_replaced(finished):
    bare, busy = town_run(finished, 0), town_run(finished, 1)
    bare.last_file.unlink()
    assert sweep(finished, "--dry-run").out.endswith("2 finished.\n")
    bare.curve_file.write_text("steps,seconds,score\n0,0.0,0.300000\n512,0.1,0.400000\n")
    busy.record_file.write_text(busy.record_file.read_text().replace("6144", "6000"))
    before = stamps(finished)
    with claimed(busy.path):
        ended = sweep(finished, "--overwrite", "--jobs", "2", "--json")
    assert (ended.code, ended.statuses) == (1, ["failed", "failed"])
    assert "it has no last.safetensors" in ended.json["failures"][0]["reason"]
    assert "is in use" in ended.json["failures"][1]["reason"]
    assert stamps(finished) == before


def test_what_comes_back_from_a_cluster_replaces_only_what_it_should(finished):
    run, folder = read_sweep(finished)[0].runs[0], town_run(finished, 1)
    files, before = pack(town_run(finished, 0).path), stamps(finished)
    replacing = run._replace(replaces=True)
    with pytest.raises(InputError, match="not one of a run's files"):
        unpack(replacing, files | {"../notes.txt": b""}, folder.path)
    with pytest.raises(InputError, match="changed since the sweep began: seed was 1"):
        unpack(run, files, folder.path)
    with claimed(folder.path), pytest.raises(InputError, match="is in use"):
        unpack(replacing, files, folder.path)
    unpack(replacing, {"run.json": files["run.json"]}, folder.path)  # it never reached a checkpoint
    assert stamps(finished) == before
    unpack(replacing, files, folder.path)
    assert pack(folder.path) == files
