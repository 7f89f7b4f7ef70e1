"""The outputs of a finished hazard calculation, whatever they were read from."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass

from oq_slope.formats.curve_set import CurveSet
from oq_slope.formats.oq_disaggregation import Rung
from oq_slope.hazard.occurrence import Site
from oq_slope.models.measures import Measure


@dataclass(frozen=True)
class Disaggregation:
    site: Site
    regions: tuple[str, ...]  # the calculation's tectonic region types, if known
    has_region_axis: bool
    read: Callable[[], list[Rung]]  # put off, since most sites may have no slope


@dataclass(frozen=True)
class Published:
    name: str
    curves: Mapping[Measure, CurveSet]  # total mean curves
    disaggregations: tuple[Disaggregation, ...]
    no_disaggregation: str = ""  # why there is none to use
    no_pgv: str = ""  # why its PGV is not to be used


ASK_FOR_BINS = "Ask for disagg_outputs = TRT_Mag_Dist; `oq-slope check` prints all the job's lines."
