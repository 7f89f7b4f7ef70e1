"""Seismic slope displacement hazard for the OpenQuake engine."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from oq_slope.errors import InputError
from oq_slope.version import __version__

if TYPE_CHECKING:
    from oq_slope import settlement
    from oq_slope.api import Results, run
    from oq_slope.models.base import Displacement, Model
    from oq_slope.models.catalogue import get_model
    from oq_slope.models.sliding_mass import dynamic_strength, period_from_height, period_from_slices
    from oq_slope.records.reading.files import read_record
    from oq_slope.records.record import Record
    from oq_slope.records.sliding import slide

__all__ = [
    "Displacement",
    "InputError",
    "Model",
    "Record",
    "Results",
    "__version__",
    "dynamic_strength",
    "get_model",
    "period_from_height",
    "period_from_slices",
    "read_record",
    "run",
    "settlement",
    "slide",
]

# Every `oq` command imports this package through the hook, so the rest loads on first use.
_HOMES = {
    "Displacement": "models.base",
    "Model": "models.base",
    "Record": "records.record",
    "Results": "api",
    "dynamic_strength": "models.sliding_mass",
    "get_model": "models.catalogue",
    "period_from_height": "models.sliding_mass",
    "period_from_slices": "models.sliding_mass",
    "read_record": "records.reading.files",
    "run": "api",
    "slide": "records.sliding",
}


def __getattr__(name: str) -> Any:
    if name == "settlement":
        return import_module("oq_slope.settlement")
    if name in _HOMES:
        return getattr(import_module(f"oq_slope.{_HOMES[name]}"), name)
    raise AttributeError(f"module 'oq_slope' has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__
