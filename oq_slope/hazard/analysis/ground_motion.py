"""The ground-motion hazard at a site as the run understood it, which the report draws for a person to check."""

from collections.abc import Iterator, Mapping, Sequence

import numpy as np

from oq_slope.hazard.rates.curve import Curve
from oq_slope.hazard.rates.grids import LN_EDGES, LN_LEVELS, Shaking
from oq_slope.hazard.results.tables import GivenCurveRows, UsedCurveRows
from oq_slope.hazard.study import Slope, Study, central_terms
from oq_slope.hazard.sums.site_tables import SiteRateTables
from oq_slope.models.measures import PGA, Measure

_MOST_MEASURES = 3  # that are shown at one site
_FROM_G, _DOWN_TO = 0.001, 1e-8  # the least level and the least exceedance that are kept


def used_curve_rows(rate_tables: SiteRateTables, slopes: Sequence[Slope], study: Study) -> Iterator[UsedCurveRows]:
    """Yield the mean hazard curves of the first accelerations that a site's results rest on, before any amplification.

    They are summed from the very rates that enter the convolution, so they show whatever went wrong on the way there.
    """
    hazard = rate_tables.site_hazard
    levels = np.exp(LN_EDGES[:-1])
    for measure in _measures(hazard.site.id, hazard.settings, slopes, study):
        exceeding = {}
        for setting in hazard.settings:
            if hazard.covers(setting, measure):
                table = rate_tables.mean(setting, Shaking(primary=measure))
                exceeding[setting] = np.bincount(table.node, table.rates[0], len(LN_LEVELS))[::-1].cumsum()[::-1]
        if len(exceeding) == len(hazard.settings):
            exceeding["total"] = np.sum(list(exceeding.values()), axis=0)
        for setting, rates in exceeding.items():
            if (is_kept := (levels >= _FROM_G) & (rates > _DOWN_TO)).any():
                yield UsedCurveRows(
                    site_id=hazard.site.id,
                    imt=str(measure),
                    setting=setting,
                    level_g=levels[is_kept],
                    exceedance=rates[is_kept],
                )


def _measures(site_id: int, settings: Sequence[str], slopes: Sequence[Slope], study: Study) -> list[Measure]:
    """Return the first accelerations that a site's slopes, the map and its buildings take."""
    responses = [slope.response for slope in slopes] + ([study.map.response] if study.map else [])
    measures: dict[Measure, None] = {}
    for response in responses:
        terms = central_terms(study.terms(response, settings), response)
        measures |= dict.fromkeys(term.shaking.primary for term in terms)
        if len(measures) >= _MOST_MEASURES:
            break
    if site_id in study.buildings:
        measures[PGA] = None
    return list(measures)[:_MOST_MEASURES]


def given_curve_rows(site_id: int, curves: Mapping[Measure, Curve]) -> Iterator[GivenCurveRows]:
    """Yield the points of a site's total hazard curves as they were read, without any that continue a table."""
    for measure, curve in sorted(curves.items()):
        is_given = curve.ln_levels <= (np.inf if curve.ln_continued is None else curve.ln_continued + 1e-9)
        if is_given.any():
            yield GivenCurveRows(
                site_id=site_id,
                imt=str(measure),
                level_g=np.exp(curve.ln_levels[is_given]),
                exceedance=curve.rates[is_given],
            )
