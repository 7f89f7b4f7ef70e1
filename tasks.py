"""Set up .venv and run a task in it, on any system and without make: python tasks.py demo

Any Python from 3.7 on can start this script. It then looks for a Python that the OpenQuake engine supports, or takes
the one that the environment variable PYTHON names.
"""

from __future__ import annotations

import argparse
import hashlib
import os
import shutil
import subprocess
import sys
from pathlib import Path

ROOT = Path(__file__).resolve().parent
VENV = ROOT / ".venv"
BIN = VENV / ("Scripts" if os.name == "nt" else "bin")
STAMP = VENV / ".ready"  # what has been installed, or UNFINISHED while that is under way
UNFINISHED = "unfinished"

# The engine imports fiona, which has no wheels for later versions. constraints.txt was made with the first.
SUPPORTED = ("3.11", "3.12", "3.13")
INSTALLED_FROM = ("pyproject.toml", "constraints.txt", "hook/slope.py")

# By its name, the extra that a task needs, and its commands.
TASKS = {
    "setup": ("dev", []),
    "demo": ("engine", [["-m", "oq_slope", "run", "demo_sites/andean_dam/job.ini", "-o", "slope_results"]]),
    "docs": ("docs", [["-m", "sphinx", "--fail-on-warning", "--fresh-env", "--quiet", "docs", "build/docs"]]),
    "test": ("dev", [["-m", "pytest", "-m", "not install and not slurm", "--numprocesses", "2", "--dist", "loadfile"]]),
}


def version_of(python: list[str]) -> str | None:
    """Return a Python's version, such as "3.11", or None if it does not run or cannot make an environment."""
    code = "import ensurepip, sys, venv; print('%d.%d' % sys.version_info[:2])"
    try:
        done = subprocess.run([*python, "-c", code], capture_output=True, stdin=subprocess.DEVNULL, timeout=60)
    except (OSError, subprocess.TimeoutExpired):
        return None
    return done.stdout.decode("ascii", "replace").strip() if done.returncode == 0 else None


def candidates() -> list[list[str]]:
    """Return the commands that may start a Python. A name can stand in several folders of the PATH, and not all run."""
    names = [*(f"python{version}" for version in SUPPORTED), "python3", "python"]
    on_path = [shutil.which(name, path=folder) for name in names for folder in os.get_exec_path()]
    commands = [[path] for path in dict.fromkeys([sys.executable, *on_path]) if path]
    if shutil.which("py"):  # the launcher of Windows
        commands += [["py", f"-{version}"] for version in SUPPORTED]
    return commands


def supported_python() -> list[str]:
    """Return the command of a Python that the engine supports, or stop with a sentence that says which to install."""
    versions = f"{SUPPORTED[0]} to {SUPPORTED[-1]}"
    named = os.environ.get("PYTHON")
    if named and version_of([named]) not in SUPPORTED:
        sys.exit(f"PYTHON is {named}, which is not a working Python {versions}: name one that is, or leave it unset.")
    if named:
        return [named]
    for command in candidates():
        if version_of(command) in SUPPORTED:
            return command
    sys.exit(f"The OpenQuake engine needs Python {versions}: install Python {SUPPORTED[-1]} with its venv module.")


def set_up(extra: str) -> None:
    """Make .venv hold the package with an extra, unless it does already. What a failed try left is thrown away."""
    inputs = hashlib.sha256(b"".join((ROOT / name).read_bytes() for name in INSTALLED_FROM)).hexdigest()
    stamp = STAMP.read_text("utf-8") if STAMP.exists() else ""
    works = stamp != UNFINISHED and version_of([str(BIN / "python")]) in SUPPORTED
    if works and stamp in (f"{extra} {inputs} {ROOT}", f"dev {inputs} {ROOT}"):  # dev includes every other extra
        return
    if not works or (stamp.count(" ") > 1 and not stamp.endswith(f" {ROOT}")):  # a moved environment does not work
        python = supported_python()
        print(f"Making {VENV} with Python {version_of(python)}.", flush=True)
        shutil.rmtree(VENV, ignore_errors=True)
        VENV.mkdir(exist_ok=True)
        STAMP.write_text(UNFINISHED, "utf-8")
        run([*python, "-m", "venv", str(VENV)])
    print(f"Installing oq-slope[{extra}], which takes a minute or two.", flush=True)
    STAMP.write_text(UNFINISHED, "utf-8")
    pip = [str(BIN / "python"), "-m", "pip", "install", "--quiet", "--disable-pip-version-check"]
    run([*pip, "--constraint", "constraints.txt", "--editable", f".[{extra}]"])
    STAMP.write_text(f"{extra} {inputs} {ROOT}", "utf-8")


def run(command: list[str]) -> None:
    """Run a command in the clone, and stop with its exit status if it fails."""
    status = subprocess.call(command, cwd=ROOT, env=dict(os.environ, CI="true"))  # CI stops the engine's online check
    if status:
        sys.exit(status)


def main() -> None:
    """Run the task that the command line names."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("task", choices=TASKS)
    extra, commands = TASKS[parser.parse_args().task]
    set_up(extra)
    for arguments in commands:
        run([str(BIN / "python"), *arguments])


if __name__ == "__main__":
    try:
        main()
    except KeyboardInterrupt:
        sys.exit(130)
