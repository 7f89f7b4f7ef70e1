import atexit
import os
import shutil
import signal
import tempfile
from pathlib import Path

import pytest
from hypothesis import settings

from oq_slope.engine.installed import engine_installed
from tests import support

settings.register_profile("quick", derandomize=True, max_examples=40, deadline=None, database=None)
settings.load_profile("quick")

# The engine keeps its job database in the home folder, and reads the name on import.
HOME = tempfile.mkdtemp(prefix="oq-slope-tests-")
atexit.register(shutil.rmtree, HOME, ignore_errors=True)
Path(HOME, "oqdata").mkdir()
os.environ.pop("OQ_DATADIR", None)
os.environ |= support.at_home(HOME) | {"CI": "true", "OQ_DISTRIBUTE": "no"}


def pytest_runtest_setup(item):
    if item.get_closest_marker("engine") and not engine_installed():
        pytest.skip("needs the OpenQuake engine")


@pytest.fixture
def interruptible():
    """A suite that is started in the background ignores Ctrl-C, and so would the commands that it runs."""
    handler = signal.signal(signal.SIGINT, signal.default_int_handler)
    yield
    signal.signal(signal.SIGINT, handler)


@pytest.fixture(scope="session")
def reference_calculation(tmp_path_factory):
    return support.run_job(support.copy_job(support.REFERENCE, tmp_path_factory.mktemp("reference")))


@pytest.fixture(scope="session")
def reference_exports(tmp_path_factory):
    return support.unpack_exports(tmp_path_factory.mktemp("exports"))


@pytest.fixture
def cli(capsys, tmp_path, monkeypatch):
    """Run the command line in this process, from an empty folder. Returns its exit status and output."""
    from oq_slope.cli import main

    monkeypatch.chdir(tmp_path)

    def run(*arguments):
        capsys.readouterr()
        with pytest.raises(SystemExit) as stopped:
            main([str(argument) for argument in arguments])
        return support.Finished(stopped.value.code, *capsys.readouterr())

    return run


@pytest.fixture(scope="session")
def small_calculation(tmp_path_factory):
    return support.run_job(support.small_job(tmp_path_factory.mktemp("small")))
