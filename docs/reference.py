"""A Sphinx extension for api.md. It lists scenarios' settings, and warns of what the page lacks."""

import importlib
import inspect
import pkgutil
import re
from typing import Any

from sphinx import addnodes
from sphinx.application import Sphinx
from sphinx.util import logging

from mecgym import Scenario
from mecgym.settings import BaseScenario
from mecgym.settings.fields import Rule, leaves, without_indices
from mecgym.settings.quantities import write_quantity

# The names in each one's `__all__` are public.
PACKAGES = (
    "mecgym",
    "mecgym.settings",
    "mecgym.published",
    "baselines",
    "baselines.transform",
    "agents",
    "experiments",
)
COMMAND_LINE = "experiments.cli.main"

logger = logging.getLogger(__name__)


def setup(app: Sphinx) -> None:
    app.connect("autodoc-process-docstring", add_settings)
    app.connect("doctree-read", check_entries)
    app.connect("doctree-read", hide_private_modules)
    app.connect("env-check-consistency", check_names)


def check_names(app: Sphinx, env: Any) -> None:
    """Warn of each public name that has no entry."""
    names = {
        f"{each}.{name}" for each in PACKAGES for name in importlib.import_module(each).__all__
    }
    for name in sorted({*names, COMMAND_LINE} - {*PACKAGES, *env.get_domain("py").objects}):
        logger.warning(f"{name} is public, but docs/api.md has no entry for it")


def check_entries(app: Sphinx, doctree: Any) -> None:
    """Warn of each entry whose docstring omits an argument that the page shows, or the result."""
    for signature in doctree.findall(addnodes.desc_signature):
        if signature.parent["objtype"] not in ("function", "method", "class", "exception"):
            continue
        name = f"{signature['module']}.{signature['fullname']}"
        documented = pkgutil.resolve_name(name)
        text = inspect.getdoc(documented) or ""
        # An entry of "Args:" starts with one name or several, before a colon.
        section = text.partition("\nArgs:\n")[2]
        section = re.split(r"(?m)^\S", section)[0]
        explained = re.findall(r"\w+", " ".join(re.findall(r"(?m)^    (\S[^:]*):", section)))
        for parameter in signature.findall(addnodes.desc_parameter):
            argument = parameter.astext().partition("=")[0].strip("*")
            if argument and argument not in explained:
                logger.warning(f"the docstring of {name} omits the argument {argument}")
        has_result = inspect.isroutine(documented) and documented.__annotations__.get("return")
        if has_result and "\nReturns:\n" not in text:
            logger.warning(f"the docstring of {name} omits its result")


def hide_private_modules(app: Sphinx, doctree: Any) -> None:
    """Show a class that users only receive without its module, which may change."""
    for signature in doctree.findall(addnodes.desc_signature):
        if signature["module"] not in (*PACKAGES, COMMAND_LINE.rpartition(".")[0]):
            for prefix in list(signature.findall(addnodes.desc_addname)):
                signature.remove(prefix)


def add_settings(app: Sphinx, what: str, name: str, kind: Any, _: Any, lines: list[str]) -> None:
    """End a scenario class's entry with its presets and its settings."""
    if not (isinstance(kind, type) and issubclass(kind, BaseScenario)):
        return
    entries = _settings_of(kind)
    lines += ["", ".. rubric:: Settings", ""]
    if len(kind.PRESETS) > 1:
        lines += [f"Its presets are {_listed(kind.PRESETS)}.", ""]
    if Scenario in kind.__bases__:
        usual = _settings_of(Scenario)
        lacking = [path for path in usual if path not in entries]
        but = f" except {_listed(lacking)}" if lacking else ""
        lines += [f"It has the settings of `Scenario`{but}. These are new, or differ:", ""]
        entries = {path: entry for path, entry in entries.items() if entry != usual.get(path)}
    lines += [*entries.values(), ""]


def _settings_of(kind: type[BaseScenario]) -> dict[str, str]:
    """A line for each setting, by its dotted name."""
    scenario, entries = kind(), {}
    for indexed_path, rule, default in leaves(scenario):
        path = without_indices(indexed_path)
        section = path.partition(".")[0]
        if isinstance(repeated := getattr(scenario, section), tuple) and section != path:
            entries[section] = _entry(section, kind.rules()[section], len(repeated))
        entries[path] = _entry(path, rule, default)
    return entries


def _entry(path: str, rule: Rule, default: Any) -> str:
    if (rule.unit or rule.ranged) and default is not None:
        shown = write_quantity(default, rule.unit or "")
    else:
        shown = f"{default:g}" if isinstance(default, float) else repr(default)
    unit = f" ({rule.unit})" if rule.unit else ""
    forms = "; may be a range" * rule.ranged + "; may be a list over the users" * rule.per_user
    return f"- **{path}**{unit} = `{shown}` -- {rule.meaning}{forms}"


def _listed(names: Any) -> str:
    return ", ".join(f"`{name}`" for name in names)
