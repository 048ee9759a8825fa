"""Commands on streams that lack most of Unicode."""

import io
import json
import sys
from contextlib import suppress

import pytest

from experiments.cli import COMMANDS, main
from experiments.encoding import printable
from mecgym import Scenario

ENCODINGS = ["cp932", "cp936", "cp1251", "ascii"]
NAME = 'Zürich × 東京 "Москва" µ 🙂'


@pytest.fixture
def run(tmp_path, monkeypatch):
    """Run a command line on strict streams, and return the bytes of its output and its errors."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "path", list(sys.path))
    (tmp_path / "mine.json").write_text(json.dumps({"format": Scenario.FORMAT, "name": NAME}))

    def run(line, encoding, errors="strict"):
        streams = [io.TextIOWrapper(io.BytesIO(), encoding, errors) for _ in range(2)]
        with monkeypatch.context() as patch, suppress(SystemExit):
            patch.setattr(sys, "stdout", streams[0])
            patch.setattr(sys, "stderr", streams[1])
            main(line.split())
        assert [stream.errors for stream in streams] == [errors, errors]
        return [stream.detach().getvalue() for stream in streams]

    return run


@pytest.mark.parametrize("command", ["", *COMMANDS])
def test_help_is_readable_in_ascii(command, run):
    text = run(f"{command} --help", "ascii")[0]
    assert b"usage" in text
    assert b"\\u" not in text


@pytest.mark.parametrize("encoding", ENCODINGS)
def test_tables_json_and_errors_are_printed(encoding, run):
    line = "evaluate --scenario mine.json --methods local --n-users 2 --episodes 2 --slots 1"
    text = run(line, encoding)[0].decode(encoding)
    assert "2 episodes x 1 slots" in " ".join(text.split()).replace("×", "x")
    assert "?" not in text
    assert json.loads(run("scenario mine.json --json", encoding)[0])["name"] == NAME
    assert b"cannot read \\U0001f642.json" in run("solve 🙂.json", encoding)[1]
    assert b"--\\U0001f642" in run("train --🙂", encoding)[1]


@pytest.mark.parametrize("encoding", [*ENCODINGS, "cp1252", "utf-8"])
def test_a_printed_scenario_loads_as_itself(encoding, run, tmp_path):
    (tmp_path / "printed.toml").write_bytes(run("scenario mine.json", encoding)[0])
    assert Scenario.load("printed.toml") == Scenario.load("mine.json")


def test_a_file_name_keeps_its_bytes_where_the_stream_passes_them_on(run):
    assert b"read caf\xe9.json" in run("solve caf\udce9.json", "ascii", "surrogateescape")[1]
    assert b"read caf\\udce9.json" in run("solve caf\udce9.json", "utf-8")[1]


def test_only_what_an_encoding_lacks_gets_a_stand_in():
    assert printable("3 µs × κ ≥ 1, Уфа", "cp1251") == "3 µs x kappa >= 1, Уфа"
    assert printable("3 µs │ 東", "ascii") == "3 us | \\u6771"
