"""Whether the engine is there, and works. This module does not need it."""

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
    """Our own hook makes `openquake` importable, so look for a part of the engine itself."""
    return find_spec("openquake") is not None and find_spec("openquake.hazardlib") is not None


def _is_compiled() -> bool:
    """numba keeps its code where it is told to, else beside the source, else in the user's cache."""
    spec = find_spec("openquake.hazardlib")
    assert spec and spec.origin
    source = Path(spec.origin).parent
    if os.access(source, os.W_OK) and "NUMBA_CACHE_DIR" not in os.environ:
        return any(source.glob("geo/__pycache__/*.nbi"))
    return any(Path(os.environ.get("NUMBA_CACHE_DIR", Path.home() / ".cache" / "numba")).glob("geo_*/*.nbi"))


def _load() -> None:
    if missing := [module for module in _MODULES if module not in sys.modules]:
        if not _is_compiled():
            logging.getLogger("oq_slope").warning("The engine compiles itself on first use: allow up to three minutes.")
        with stage("Loading the engine"):
            for module in missing:
                import_module(module)


def require_engine(purpose: str) -> None:
    if not engine_installed():
        raise InputError(f'{purpose} needs the OpenQuake engine. Run: pip install "oq-slope[engine]"')
    try:
        _load()
    except Exception as error:  # a wrong NumPy shows as almost any error
        missing = (getattr(error, "name", None) or "").split(".")[0] if isinstance(error, ModuleNotFoundError) else ""
        fix = f"Run: pip install {missing}\nIf that does not help, repair" if missing else "Repair"
        raise InputError(
            f"{purpose} needs the OpenQuake engine, which is installed but fails to import ({error!r:.200}). {fix} it "
            'until `oq --version` works, or run pip install "oq-slope[engine]" in a new environment. CSV exports need '
            "no engine."
        ) from error
