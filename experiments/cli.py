"""The `mecgym` command: finds a subcommand, parses its dataclass, and reports errors plainly."""

import importlib
import inspect
import os
import sys
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any

import mecgym
from experiments.encoding import forgiving_streams
from experiments.flags import merge_repeats
from mecgym.support.checks import check_choice

# Each lives in `experiments.commands`, as the class of the same name, and is imported on demand.
COMMANDS = {
    "demo": "train an agent from scratch and rank it against the oracle (start here)",
    "train": "train a stable-baselines3 agent into a run's folder",
    "evaluate": "score agents and methods on the same held-out slots",
    "sweep": "train and evaluate algorithms × seeds × scenarios, here or on Dask",
    "solve": "run one method on one slot, drawn or from a file",
    "render": "write an episode of any method or agent as a GIF",
    "scenario": "print a commented scenario file to start from",
    "check": "show a scenario's values, and whether it is worth learning on",
    "import": "make a scenario from real positions of stations and users",
    "bench": "measure speed, and the solvers' distance from the optimum",
    "reproduce": "make the paper's figures and test its claims",
}


def overview() -> str:
    """The top-level help."""
    commands = "\n".join(f"  {name:<11}{summary}" for name, summary in COMMANDS.items())
    return (
        "usage: mecgym COMMAND [OPTIONS]\n\n"
        "Gymnasium environments for mobile edge computing, scored against a near-optimal oracle.\n"
        f"\ncommands:\n{commands}\n\n"
        "mecgym COMMAND --help explains a command, with examples."
    )


@contextmanager
def _plain_warnings() -> Iterator[None]:
    """A line of source is no help to someone who typed a command."""
    usual = warnings.formatwarning
    vars(warnings)["formatwarning"] = lambda message, *_, **__: f"mecgym: warning: {message}\n"
    try:
        yield
    finally:
        warnings.formatwarning = usual


@forgiving_streams()
@_plain_warnings()
def main(arguments: Sequence[str] | None = None) -> int:
    """Run the `mecgym` command from Python. It then knows every problem that you have registered.

    Args:
        arguments: The words after `mecgym`, as in `["sweep", "study.toml"]`. By default they are
            those of this process.

    Returns:
        The exit code, which is 0 for success, 2 for bad input and 130 after Ctrl-C. Bad input is
        explained on standard error.

    Raises:
        SystemExit: After a command's `--help`, for flags that cannot be parsed, and if a run of a
            sweep has failed.
    """
    name, *rest = list(sys.argv[1:] if arguments is None else arguments) or ["--help"]
    try:
        if name in ("-h", "--help", "help"):
            print(overview())
        elif name == "--version":
            print(f"mecgym {mecgym.__version__}")
        else:
            _run(check_choice("command", name, COMMANDS), rest)
        sys.stdout.flush()
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())  # as with `| head`
    except (mecgym.InputError, OSError) as error:
        print(f"mecgym: error: {error}", file=sys.stderr)
        return 2
    except KeyboardInterrupt as interrupt:
        print("mecgym: interrupted.", *getattr(interrupt, "__notes__", ()), file=sys.stderr)
        return 130
    return 0


def command_class(name: str) -> Any:
    """Import the dataclass whose fields are a command's options."""
    # `import` is a keyword, so that command's module has another name.
    module = name.replace("import", "import_sites")
    return getattr(importlib.import_module(f"experiments.commands.{module}"), name.capitalize())


def _run(name: str, arguments: list[str]) -> None:
    import tyro

    command = command_class(name)
    style = [tyro.conf.FlagCreatePairsOff]
    if hasattr(tyro.conf, "DisallowNone"):  # older releases list None among the values
        style.append(tyro.conf.DisallowNone)
    about = inspect.getdoc(command)  # whole, since tyro would leave out the examples
    tyro.cli(
        command,
        prog=f"mecgym {name}",
        description=about,
        args=merge_repeats(arguments, command),
        config=style,
    ).run()
