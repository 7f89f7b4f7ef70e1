"""Setting up: finding a Python that the engine supports, and recovering from a set-up that failed."""

import os
import shutil
import sys

import pytest

from tests import support
from tests.support import ROOT

pytestmark = support.needs_posix("the Pythons here are shell scripts")
# It answers as a Python of some version would, makes an environment of itself, and records each call of pip.
PYTHON = """#!/bin/sh
case "$1 $2" in
  -c*) echo {version} ;;
  "-m venv") {mkdir} -p "$3/bin" && {cp} "$0" "$3/bin/python" ;;
  "-m pip") echo "{version} $*" >> pip.log; test ! -e offline ;;
esac
"""


@pytest.fixture
def clone(tmp_path):
    (tmp_path / "hook").mkdir()
    for name in ("tasks.py", "Makefile", "pyproject.toml", "constraints.txt", "hook/slope.py"):
        shutil.copy(ROOT / name, tmp_path / name)
    return tmp_path


def python(path, version):
    """Write a Python of a version, or with None a name that does not run, as pyenv and the Windows Store leave."""
    path.parent.mkdir(parents=True, exist_ok=True)
    tools = {name: shutil.which(name) for name in ("mkdir", "cp")}
    path.write_text(PYTHON.format(version=version, **tools) if version else "#!/bin/sh\nexit 127\n", "utf-8")
    path.chmod(0o755)
    return path


def task(clone, name, **environment):
    """Run a task as if a Python 3.14 had started it, with the clone's folders first and second as the PATH."""
    starter = python(clone / "first" / "python3", "3.14")
    code = f"import runpy, sys; sys.executable = {str(starter)!r}; runpy.run_path('tasks.py', run_name='__main__')"
    path = os.pathsep.join(str(clone / folder) for folder in ("first", "second"))
    return support.shell(sys.executable, "-c", code, name, cwd=clone, env={"PATH": path} | environment)


def installs(clone):
    return [(line.split()[0], line.split()[-1]) for line in (clone / "pip.log").read_text("utf-8").splitlines()]


def test_a_supported_python_is_found_behind_a_newer_one_and_a_name_that_does_not_run(clone):
    python(clone / "first" / "python3.12", None)
    python(clone / "second" / "python3.12", "3.12")
    assert task(clone, "demo").status == 0
    assert installs(clone) == [("3.12", ".[engine]")]


@pytest.mark.parametrize("environment", [{}, {"PYTHON": "python3"}])
def test_without_one_a_sentence_says_which_to_install(clone, environment):
    done = task(clone, "demo", **environment)
    [sentence] = done.err.splitlines()
    assert done.status == 1
    assert "3.11 to 3.13" in sentence
    assert not (clone / ".venv").exists()


def test_a_failed_set_up_does_not_spoil_the_next(clone):
    python(clone / "second" / "python3.11", "3.11")
    (clone / "offline").touch()
    assert task(clone, "demo").status == 1
    (clone / "offline").unlink()
    assert task(clone, "demo", PYTHON=str(python(clone / "other", "3.13"))).status == 0
    assert installs(clone) == [("3.11", ".[engine]"), ("3.13", ".[engine]")]


def test_an_environment_of_an_unsupported_python_is_made_again(clone):
    python(clone / ".venv" / "bin" / "python", "3.14")
    python(clone / "second" / "python3.13", "3.13")
    assert task(clone, "test").status == 0
    assert installs(clone) == [("3.13", ".[dev]")]


def test_each_task_installs_only_what_is_missing(clone):
    python(clone / "second" / "python3.13", "3.13")
    assert [task(clone, name).status for name in ("demo", "demo", "test", "demo", "test")] == [0] * 5
    assert installs(clone) == [("3.13", ".[engine]"), ("3.13", ".[dev]")]


def test_make_starts_the_script_with_a_python_that_runs(clone):
    python(clone / "first" / "python3", None)
    (clone / "first" / "python").symlink_to(sys.executable)
    environment = {"PATH": os.pathsep.join([str(clone / "first"), os.environ["PATH"]])}
    assert support.succeed("make", "--dry-run", "demo", cwd=clone, env=environment).out == "python tasks.py demo\n"
