"""How much of a design rate comes from crustal earthquakes near enough to bring a velocity pulse."""

from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from oq_slope.hazard.analysis.ky_table import KyTable
from oq_slope.hazard.rates.occurrence import SiteHazard
from oq_slope.hazard.results.targets import Target
from oq_slope.hazard.study import Branches, MapRequest, Slope, SlopeResponse, Study, Term, threshold_cm
from oq_slope.hazard.sums.convolution import convolve
from oq_slope.hazard.sums.rate_table import RateTable
from oq_slope.hazard.sums.site_tables import SiteRateTables
from oq_slope.models.pulses import PULSE_MODELS

_MAP_KY = (0.05, 0.1, 0.2)  # a map has every ky, and these stand for them

_NearTables = list[tuple[Term, RateTable]]  # each crustal term, with the mean rates of the near earthquakes alone


class NearFaultShare(NamedTuple):
    """The part of one result's rate that near earthquakes give."""

    share: float
    subject: str  # the slope's name in quotes, or "the map"
    site_id: int
    target: Target


def slope_shares(
    rate_tables: SiteRateTables, slope: Slope, study: Study, design_cm: Mapping[Target, float]
) -> Iterator[NearFaultShare]:
    """Yield the share at each of a slope's design displacements."""
    sliding = {target: displacement for target, displacement in design_cm.items() if displacement > 0}
    if not sliding:
        return
    site_id = rate_tables.site_hazard.site.id
    for target, share in _shares(_near_tables(rate_tables, slope.response, study), slope.ky, sliding).items():
        yield NearFaultShare(share=share, subject=f'"{slope.name}"', site_id=site_id, target=target)


def map_shares(
    hazards: Sequence[SiteHazard], request: MapRequest, study: Study, table: KyTable
) -> Iterator[NearFaultShare]:
    """Yield the shares at a map's sites, for a few usual values of ky."""
    threshold = threshold_cm(study.terms(request.response, hazards[0].settings))
    all_ky, targets = table.ky_axis(), study.map_targets
    columns = np.unique(np.minimum(all_ky.searchsorted(_MAP_KY), len(all_ky) - 1))
    for hazard, by_ky in zip(hazards, table.displacement, strict=True):
        tables = _near_tables(SiteRateTables(hazard), request.response, study)
        for column in columns:
            design = zip(targets, by_ky[column].tolist(), strict=True)
            sliding = {target: displacement for target, displacement in design if displacement > threshold}
            for target, share in _shares(tables, Branches.single(float(all_ky[column])), sliding).items():
                yield NearFaultShare(share=share, subject="the map", site_id=hazard.site.id, target=target)


def _near_tables(rate_tables: SiteRateTables, response: SlopeResponse, study: Study) -> _NearTables:
    """Return the near earthquakes' tables. There are none if the slope file has chosen a pulse model already."""
    has_pulse_model = any(model.name in PULSE_MODELS for model, _ in study.models["crustal"])
    if has_pulse_model or "crustal" not in rate_tables.site_hazard.settings:
        return []
    tables = [(term, rate_tables.near_fault("crustal", term.shaking)) for term in study.terms(response, ["crustal"])]
    return [(term, table) for term, table in tables if table is not None]


def _shares(tables: _NearTables, ky: Branches, design_cm: Mapping[Target, float]) -> dict[Target, float]:
    """Return the near earthquakes' rate of exceeding each design displacement, over the whole rate."""
    if not tables or not design_cm:
        return {}
    displacements, rates = np.array(list(design_cm.values())), np.zeros(len(design_cm))
    for term, table in tables:
        for value, weight in ky.items():
            rates += term.weight * weight * convolve(table, term, value, displacements)[0]
    return {target: min(rate / target.exceedance, 1.0) for target, rate in zip(design_cm, rates.tolist(), strict=True)}
