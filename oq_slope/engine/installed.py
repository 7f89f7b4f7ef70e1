"""Finding out whether the engine is installed and works. This module does not need the engine."""

import logging
import os
import sys
from importlib import import_module
from importlib.util import find_spec
from pathlib import Path

from oq_slope.common.progress import stage
from oq_slope.errors import InputError

_MODULES = ("openquake.commonlib.readinput", "openquake.commonlib.datastore")


def engine_installed() -> bool:
    """Return whether the engine is installed, without importing it.

    Our own hook makes `openquake` importable, so this looks for a part of the engine itself.
    """
    return find_spec("openquake") is not None and find_spec("openquake.hazardlib") is not None


def _is_compiled() -> bool:
    """Return whether numba has compiled the engine's code already.

    numba keeps that code where it is told to, else beside the source, else in the user's cache.
    """
    spec = find_spec("openquake.hazardlib")
    assert spec and spec.origin
    source = Path(spec.origin).parent
    if os.access(source, os.W_OK) and "NUMBA_CACHE_DIR" not in os.environ:
        return any(source.glob("geo/__pycache__/*.nbi"))
    return any(_numba_cache().glob("geo_*/*.nbi"))


def _numba_cache() -> Path:
    """Return the folder in which numba keeps the code of a package that is read-only. It differs by system."""
    if "NUMBA_CACHE_DIR" in os.environ:
        return Path(os.environ["NUMBA_CACHE_DIR"])
    from numba.misc.appdirs import user_cache_dir

    return Path(user_cache_dir("numba", appauthor=False))


def _load() -> None:
    """Import the engine as a stage of the run's progress, since that takes seconds, or minutes on first use."""
    missing = [module for module in _MODULES if module not in sys.modules]
    if not missing:
        return
    if not _is_compiled():
        logging.getLogger("oq_slope").warning("The engine compiles itself on first use: allow up to three minutes.")
    with stage("Loading the engine"):
        for module in missing:
            import_module(module)


def require_engine(purpose: str) -> None:
    """Import the engine, or raise an InputError that says how to install or repair it.

    `purpose` begins that message, as in "job.ini: running a job".
    """
    if not engine_installed():
        raise InputError(f'{purpose} needs the OpenQuake engine. Run: pip install "oq-slope[engine]"')
    try:
        _load()
    except Exception as error:  # a wrong NumPy shows as almost any error
        missing = _missing_package(error)
        fix = f"Run: pip install {missing}\nIf that does not help, repair" if missing else "Repair"
        raise InputError(
            f"{purpose} needs the OpenQuake engine, which is installed but fails to import ({error!r:.200}). {fix} it "
            'until `oq --version` works, or run pip install "oq-slope[engine]" in a new environment. CSV exports need '
            "no engine."
        ) from error


def _missing_package(error: Exception) -> str:
    """Return the name of the package whose absence caused an error, or "" if the error has another cause."""
    if isinstance(error, ModuleNotFoundError) and error.name:
        return error.name.split(".")[0]
    return ""
