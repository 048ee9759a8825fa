"""Build the wheel and the source archive into dist/, check their files, and run the demo from each.

    python scripts/distributions.py [OPTION FOR PIP ...]

They are installed outside the checkout, into a new environment with only the libraries that they
ask for. So the demo fails if it needs a file or a library that a user would not get.
"""

import os
import subprocess
import sys
import tarfile
import tempfile
import venv
import zipfile
from pathlib import Path

from mecgym import __version__

ROOT = Path(__file__).resolve().parents[1]
NAME = f"mecgym-{__version__}"
WHEEL, ARCHIVE = ROOT / f"dist/{NAME}-py3-none-any.whl", ROOT / f"dist/{NAME}.tar.gz"
PACKAGES = ["mecgym", "baselines", "agents", "experiments"]
ARCHIVE_ONLY = {"CITATION.cff", "LICENSE", "MANIFEST.in", "README.md", "pyproject.toml"}
DEMO = ["demo", "--steps", "20000", "--episodes", "2"]


def run(*command: str | Path, folder: Path = ROOT) -> None:
    # PYTHONPATH could lead back to the checkout.
    variables = {name: value for name, value in os.environ.items() if name != "PYTHONPATH"}
    subprocess.run(command, cwd=folder, env=variables, check=True)


def compare(file: Path, names: set[str], expected: set[str], metadata: tuple[str, ...]) -> None:
    """Exit unless `names` are the expected ones. Those that start with `metadata` may be extra."""
    stray = {name for name in names - expected if not name.startswith(metadata)}
    if (missing := expected - names) or stray:
        sys.exit(f"{file.name} lacks {sorted(missing)}, and should not have {sorted(stray)}")


def check_contents() -> None:
    """Both must hold the licence, and just those files of the packages that git tracks."""
    listing = subprocess.check_output(["git", "ls-files", *PACKAGES], cwd=ROOT, text=True)
    tracked = set(listing.splitlines())
    with zipfile.ZipFile(WHEEL) as wheel:
        info = f"{NAME}.dist-info/"
        compare(WHEEL, set(wheel.namelist()), tracked | {f"{info}licenses/LICENSE"}, (info,))
    with tarfile.open(ARCHIVE) as archive:
        names = {each.name.removeprefix(f"{NAME}/") for each in archive if each.isfile()}
    compare(ARCHIVE, names, tracked | ARCHIVE_ONLY, ("mecgym.egg-info/", "PKG-INFO", "setup.cfg"))


def run_demos(folder: Path, pip_options: list[str]) -> None:
    venv.create(folder / "venv", with_pip=True)
    programs = folder / "venv" / ("Scripts" if os.name == "nt" else "bin")
    pip = programs / "pip"
    for file in (WHEEL, ARCHIVE):
        print(f"Installing {file.name}, and running the demo.", flush=True)
        run(pip, "install", "--quiet", "--no-compile", *pip_options, file)
        run(programs / "mecgym", *DEMO, folder=folder)
        run(pip, "uninstall", "--quiet", "--yes", "mecgym")


if __name__ == "__main__":
    run(sys.executable, "-P", "-m", "build", "--quiet")
    check_contents()
    with tempfile.TemporaryDirectory() as scratch:
        run_demos(Path(scratch), sys.argv[1:])
    print(f"{WHEEL.name} and {ARCHIVE.name} are complete, and run the demo.")
