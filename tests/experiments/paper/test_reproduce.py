import csv
import pkgutil
from pathlib import Path

import pytest

from experiments.cli import main
from experiments.commands import reproduce


def test_a_figure_comes_with_its_data_and_is_not_overwritten(tmp_path, capsys):
    command = ["reproduce", "Zero-Factor", "--out", str(tmp_path)]
    assert main(command) == 0
    assert (tmp_path / "zero-factor.png").read_bytes().startswith(b"\x89PNG")
    with (tmp_path / "zero-factor.csv").open(encoding="utf-8") as file:
        last = {row["transform"]: row for row in csv.DictReader(file) if row["start"] == "0.0"}
    endings = {name: row["ending"] for name, row in last.items()}
    assert endings == {"updated": "stationary", "simplified": "stalled", "original": "zero factor"}
    assert float(last["updated"]["cost"]) == pytest.approx(1.5, 1e-6)  # 1/g + g²/2 at g = 1

    assert main(command) == 2
    assert "--overwrite" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("arguments", "message"),
    [(["claim"], "did you mean 'claims'"), (["--draws", "0"], "draws must be at least 1")],
)
def test_bad_arguments_are_refused_before_any_work(tmp_path, capsys, arguments, message):
    assert main(["reproduce", *arguments, "--out", str(tmp_path / "out")]) == 2
    assert message in capsys.readouterr().err
    assert not (tmp_path / "out").exists()


@pytest.mark.parametrize("name", reproduce.FIGURES)
def test_every_figure_exists_and_is_in_the_help(name):
    assert callable(pkgutil.resolve_name(f"experiments.paper.{reproduce.FIGURES[name]}"))
    assert name in Path(reproduce.__file__).read_text("utf-8").split("Any of:")[1].split('"""')[0]
