"""How much of a design rate comes from crustal earthquakes near enough to bring a velocity pulse."""

from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from oq_slope.hazard.analysis.ky_table import KyTable
from oq_slope.hazard.rates.occurrence import SiteHazard
from oq_slope.hazard.study import Branches, MapRequest, Slope, Study, Term, threshold_cm
from oq_slope.hazard.sums.convolution import convolve
from oq_slope.hazard.sums.rate_table import RateTable, tabulate
from oq_slope.models.pulses import PULSE_MODELS

_MAP_KY = (0.05, 0.1, 0.2)  # a map has every ky, and these stand for them

NearTables = list[tuple[Term, RateTable]]  # each crustal term, with the mean rates of the near earthquakes alone


class NearFaultShare(NamedTuple):
    """The part of one result's rate that near earthquakes give."""

    share: float
    slope: str | None  # None for a map
    site_id: int
    return_period: float


def slope_shares(
    hazard: SiteHazard, slope: Slope, study: Study, design_cm: Mapping[float, float]
) -> Iterator[NearFaultShare]:
    """Yield the share at each of a slope's design displacements, which are keyed by return period."""
    sliding = {period: displacement for period, displacement in design_cm.items() if displacement > 0}
    if sliding and (tables := _near_tables(hazard, slope, study)):
        for period, share in _shares(tables, slope.ky, sliding).items():
            yield NearFaultShare(share=share, slope=slope.name, site_id=hazard.site.id, return_period=period)


def map_shares(
    hazards: Sequence[SiteHazard], request: MapRequest, study: Study, table: KyTable
) -> Iterator[NearFaultShare]:
    """Yield the shares at a map's sites, for a few usual values of ky."""
    threshold = threshold_cm(study.terms(request.slope, hazards[0].settings))
    all_ky = table.ky_axis()
    columns = np.unique(np.minimum(all_ky.searchsorted(_MAP_KY), len(all_ky) - 1))
    for hazard, by_ky in zip(hazards, table.displacement, strict=True):
        if not (tables := _near_tables(hazard, request.slope, study)):
            continue
        for column in columns:
            design = zip(study.return_periods, by_ky[column].tolist(), strict=True)
            sliding = {period: displacement for period, displacement in design if displacement > threshold}
            for period, share in _shares(tables, Branches.single(float(all_ky[column])), sliding).items():
                yield NearFaultShare(share=share, slope=None, site_id=hazard.site.id, return_period=period)


def _near_tables(hazard: SiteHazard, slope: Slope, study: Study) -> NearTables:
    """Return nothing if no earthquake is known to be near, or if the slope file has chosen a pulse model already."""
    if "crustal" not in hazard.settings or any(model.name in PULSE_MODELS for model, _ in study.models["crustal"]):
        return []
    terms = study.terms(slope, ["crustal"])
    by_shaking = {}
    for shaking in dict.fromkeys(term.shaking for term in terms):
        if blocks := list(hazard.near_fault("crustal", shaking)):
            by_shaking[shaking] = tabulate(blocks, shaking).combined(
                hazard.realizations.branch_weights(shaking.primary)
            )
    return [(term, by_shaking[term.shaking]) for term in terms if term.shaking in by_shaking]


def _shares(tables: NearTables, ky: Branches, design_cm: Mapping[float, float]) -> dict[float, float]:
    """Return, by return period, the near earthquakes' rate of exceeding the design displacement over the whole rate."""
    if not design_cm:
        return {}
    displacements, rates = np.array(list(design_cm.values())), np.zeros(len(design_cm))
    for term, table in tables:
        for value, weight in ky.items():
            rates += term.weight * weight * convolve(table, term, value, displacements)[0]
    return {period: min(rate * period, 1.0) for period, rate in zip(design_cm, rates.tolist(), strict=True)}
