"""The API reference is whole, its examples run, and the page of commands is current."""

import doctest
import importlib
import io
import re
import shutil

import pytest

import agents
import baselines
import mecgym
from experiments.cli import COMMANDS, main
from mecgym.envs.registry import PROBLEMS
from scripts import commands_page
from tests.support import ROOT

DOCS = ROOT / "docs"
WITH_EXAMPLES = [
    ".".join(path.relative_to(ROOT).with_suffix("").parts)
    for package in ("mecgym", "baselines", "agents", "experiments")
    for path in sorted((ROOT / package).rglob("*.py"))
    if b">>> " in path.read_bytes()
]


@pytest.mark.parametrize("module", WITH_EXAMPLES)
def test_examples_in_docstrings_run(module, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    # With no globals, an example must import all that it uses.
    failed, tried = doctest.testmod(importlib.import_module(module), globs={"__name__": "example"})
    assert tried
    assert not failed


@pytest.mark.filterwarnings("ignore::PendingDeprecationWarning")  # inside Sphinx's extensions
def test_the_build_warns_of_exactly_what_the_reference_lacks(tmp_path, monkeypatch):
    """Three faults are planted, so any other warning is of a real one."""
    sphinx = pytest.importorskip("sphinx.application")
    monkeypatch.setattr(mecgym, "__all__", [*mecgym.__all__, "forgotten"])
    monkeypatch.setattr(agents.load, "__doc__", agents.load.__doc__.replace(" scenario:", " x:"))
    monkeypatch.setattr(
        baselines.solve, "__doc__", baselines.solve.__doc__.replace("Returns:", "X:")
    )
    shutil.copy(DOCS / "api.md", tmp_path / "index.md")
    warnings, build = io.StringIO(), tmp_path / "build"
    options = {"suppress_warnings": ["myst.xref_missing"]}  # The other pages are not built.
    sphinx.Sphinx(tmp_path, DOCS, build, build, "dummy", options, None, warnings).build()
    assert sorted(re.findall(r"(?:WARNING|ERROR): ([\w ./,]+)", warnings.getvalue())) == [
        "mecgym.forgotten is public, but docs/api.md has no entry for it",
        "the docstring of agents.load omits the argument scenario",
        "the docstring of baselines.solve omits its result",
    ]


def test_the_reference_lists_every_environment():
    page = (DOCS / "api.md").read_text(encoding="utf-8")
    rows = re.findall(r"(?m)^\| \[`(.+?)`\S+ \| `(.+?)` \| `(.+?)` \|.*\| (\w+) \|$", page)
    assert set(rows) == {
        (each.ENV_ID, name, each.SCENARIO.__name__, each.MODES[0])
        for name, each in PROBLEMS.items()
    }


def test_lazy_names_show_in_help():
    assert set(agents.__all__) <= set(dir(agents))


def test_the_page_of_commands_is_current():
    stored = (DOCS / "commands.md").read_text(encoding="utf-8")
    assert stored == commands_page.page(), "run: python scripts/commands_page.py"


@pytest.mark.parametrize("command", COMMANDS)
def test_the_page_has_the_flags_that_the_parser_has(command, capsys):
    with pytest.raises(SystemExit):
        main([command, "--help"])
    in_help = set(re.findall(r"--[a-z][a-z-]*[a-z]\b(?!-)", capsys.readouterr().out)) - {"--help"}
    page = (DOCS / "commands.md").read_text(encoding="utf-8")
    section = page.split(f"## mecgym {command}\n")[1].split("\n## ")[0]
    assert set(re.findall(r"(?m)^- `(--[a-z-]+)", section)) == in_help
