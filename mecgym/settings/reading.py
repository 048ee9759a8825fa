"""A scenario's file, TOML or JSON, as a dictionary, and the mistakes that typed files have."""

import re
import tomllib
from collections.abc import Collection, Iterator, Mapping
from pathlib import Path
from typing import Any

from mecgym.support.checks import InputError, check_choice
from mecgym.support.files import PathLike, decode, parse_json, read_bytes

MAX_FILE_BYTES = 16 * 2**20
# What to say of a format that is known, but is not the one needed. Problems add theirs.
OTHER_FORMATS: dict[str, str] = {}

# What a name in another script looks like when its bytes are read as Western European.
_GARBLED_NAME = re.compile(r'\bname"? *[=:] *"[^"\n]{0,200}?(?:[^\x00-\x7f]{3}|Ã[^\x00-\x7f])')


def read_file(path: PathLike) -> Any:
    """The file's value. It is JSON if its name or its first character says so."""
    data = read_bytes(path, MAX_FILE_BYTES)
    text = decode(data)
    if (name := _GARBLED_NAME.search(text)) and name[0].encode() not in data and b"\0" not in data:
        raise InputError(
            f"{path}: its name is in a code page that cannot be told: save it as UTF-8"
        )
    text = text.replace("\u00a0", " ")  # text copied from a page has no-break spaces
    if text.lstrip().startswith("{") or Path(path).suffix.lower() == ".json":
        return parse_json(text, path)
    try:
        return tomllib.loads(text)
    except (ValueError, RecursionError) as error:
        raise InputError(f"{path} is not valid TOML: {error}{_hint(text, str(error))}") from None


def _hint(text: str, error: str) -> str:
    place = re.search(r"at line (\d+)", error)
    line = text.split("\n")[int(place[1]) - 1].strip() if place else ""
    if re.search("[“”‘’]", line):
        return f': {line!r:.100} has curly quotes: type " in their place'
    if re.match(r"[\w.]+\s*=\s*[+-]?[\d.]+,\d", line):
        return f": {line!r:.100} has a comma in a number: write 1.5 or 1500"
    bare = re.fullmatch(r"([\w.]+)\s*=\s*([^\"'\[{#]{1,60}?)\s*(#.*)?", line[:200])
    if bare and error.startswith(("Invalid value", "Expected newline")):
        return f': put text and units in quotes, as in {bare[1]} = "{bare[2]}"'
    return f": {line!r:.100}" if line else ""


def check_format(data: Any, own: str) -> None:
    """Say what `data` is, unless it is a scenario of the format `own`."""
    if not isinstance(data, Mapping):
        raise InputError(f"a scenario must be a dictionary, got {type(data).__name__}")
    if "format" not in data:
        raise InputError(f'the scenario lacks format: begin it with format = "{own}"')
    if (found := data["format"]) == own:
        return
    if advice := OTHER_FORMATS.get(str(found)):
        raise InputError(advice.replace("{own}", own))
    if re.fullmatch(re.escape(own.split("/")[0]) + r"/[1-9]\d*", str(found)):
        raise InputError(f"format {found} needs a newer mecgym: this one reads {own}")
    if re.fullmatch(r"(?!mecgym)[\w-]+-scenario/\d+", str(found)):
        raise InputError(
            f"format {found} is of a problem that is not registered: name it with --env"
        )
    check_choice("scenario format", found, [own])


def refuse_misplaced(data: Mapping[str, Any], paths: Collection[str]) -> None:
    """Name the section of a key that is in the wrong one. `paths` are as in "macro.kappa"."""
    sections = {path.rpartition(".")[0] for path in paths}
    for section, key in _keys(data, "", sections):
        path = f"{section}.{key}".lstrip(".")
        homes = [known for known in paths if known.rpartition(".")[2] == key]
        if homes and path not in paths:
            where = "at the top, above the first [section]" if key in homes else " or ".join(homes)
            raise InputError(
                f"unknown key {path!r}: {key} {'goes' if key in homes else 'is'} {where}"
            )


def _keys(entry: Any, section: str, sections: Collection[str]) -> Iterator[tuple[str, str]]:
    for table in entry if isinstance(entry, list) else [entry]:
        for key, value in table.items() if isinstance(table, Mapping) else ():
            yield section, key
            if key and (inner := f"{section}.{key}".lstrip(".")) in sections:
                yield from _keys(value, inner, sections)
