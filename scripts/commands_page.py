"""Write docs/commands.md from the commands' dataclasses: `python scripts/commands_page.py`."""

import ast
import dataclasses
import inspect
import itertools
import re
import textwrap
from collections.abc import Iterator
from pathlib import Path
from typing import Any, Literal, get_args, get_origin, get_type_hints

from tyro.conf import Positional

from experiments.cli import COMMANDS, command_class
from mecgym.support.files import write_text

PAGE = Path(__file__).parents[1] / "docs" / "commands.md"
HEAD = """\
<!-- scripts/commands_page.py writes this page. To change it, edit the commands' docstrings. -->

# Commands

`mecgym COMMAND --help` prints the same as this page. An option with `…` takes several values,
separated by spaces. The exit code is 0 for success, 2 for bad input and 130 after Ctrl-C.

| command | what it does |
| --- | --- |"""
POSITIONAL = get_args(Positional[str])[-1]  # what tyro marks an option without a flag with
VALUE_NAMES = {str: "TEXT", int: "N", float: "NUMBER", Path: "PATH"}


def page() -> str:
    """The page's Markdown."""
    lines = [HEAD]
    lines += [f"| [`{name}`](#mecgym-{name}) | {summary} |" for name, summary in COMMANDS.items()]
    for name in COMMANDS:
        command = command_class(name)
        lines += ["", f"## mecgym {name}", "", _description(command), ""]
        lines += ["Options:", "", *_options(command)]
    return "\n".join(lines) + "\n"


def _description(command: type) -> str:
    """The docstring, with each indented part in a fence."""
    paragraphs, parts = (inspect.getdoc(command) or "").split("\n\n"), []
    for indented, group in itertools.groupby(paragraphs, lambda text: text.startswith("    ")):
        text = textwrap.dedent("\n\n".join(group))
        parts.append(f"```text\n{text}\n```" if indented else _marked(text))
    return "\n\n".join(parts)


def _options(command: type) -> Iterator[str]:
    """A line for each option, with those that are given without a flag first."""
    kinds, marked = get_type_hints(command), get_type_hints(command, include_extras=True)
    meanings, lines = _field_docstrings(command), []
    for field in dataclasses.fields(command):
        kind = kinds[field.name]
        if positional := POSITIONAL in get_args(marked[field.name]):
            option = field.name.upper() + " …" * (get_origin(kind) is tuple)
        else:
            option = f"--{field.name.replace('_', '-')} {_value_name(kind)}".strip()
        meaning = _marked(" ".join(meanings[field.name].split()))
        lines.append((not positional, f"- `{option}`{_default(field.default)}: {meaning}"))
    return (line for _, line in sorted(lines, key=lambda pair: pair[0]))


def _field_docstrings(command: type) -> dict[str, str]:
    """The text under each field, which Python keeps only in the source."""
    found = {}
    for base in reversed(command.__mro__[:-1]):
        (definition,) = ast.parse(inspect.getsource(base)).body
        for pair in itertools.pairwise(ast.iter_child_nodes(definition)):
            match pair:
                case ast.AnnAssign(target=ast.Name(name)), ast.Expr(ast.Constant(str(text))):
                    found[name] = text
    return found


def _value_name(kind: Any) -> str:
    """What follows a flag of this type."""
    if get_origin(kind) is Literal:
        return "{" + ",".join(get_args(kind)) + "}"
    if get_args(kind):  # It is a tuple, or may be None.
        return _value_name(get_args(kind)[0]) + " …" * (get_origin(kind) is tuple)
    return "" if kind is bool else VALUE_NAMES[kind]


def _default(value: Any) -> str:
    if value is dataclasses.MISSING:
        return " (required)"
    if value is None or value is False or value == ():
        return ""
    return f" (default `{' '.join(map(str, value)) if isinstance(value, tuple) else value}`)"


def _marked(text: str) -> str:
    """Help text with its flags marked as code."""
    return re.sub(r"--[a-z][a-z-]*", r"`\g<0>`", text)


if __name__ == "__main__":
    write_text(PAGE, page())
