"""Whether the engine is there, and works. This module does not need it."""

from importlib import import_module
from importlib.util import find_spec

from oq_slope.errors import InputError


def engine_installed() -> bool:
    """Our own hook makes `openquake` importable, so look for a part of the engine itself."""
    return find_spec("openquake") is not None and find_spec("openquake.hazardlib") is not None


def require_engine(purpose: str) -> None:
    if not engine_installed():
        raise InputError(f'{purpose} needs the OpenQuake engine. Run: pip install "oq-slope[engine]"')
    try:
        for module in ("openquake.commonlib.readinput", "openquake.commonlib.datastore"):
            import_module(module)
    except Exception as error:  # a wrong NumPy shows as almost any error
        missing = (getattr(error, "name", None) or "").split(".")[0] if isinstance(error, ModuleNotFoundError) else ""
        fix = f"Run: pip install {missing}\nIf that does not help, repair" if missing else "Repair"
        raise InputError(
            f"{purpose} needs the OpenQuake engine, which is installed but fails to import ({error!r:.200}). {fix} it "
            'until `oq --version` works, or run pip install "oq-slope[engine]" in a new environment. CSV exports need '
            "no engine."
        ) from error
