"""The results of the building kind: the hazard of liquefaction-induced settlement at one building."""

from collections.abc import Iterator

import numpy as np

from oq_slope.hazard.rates.occurrence import SiteHazard
from oq_slope.hazard.results import status, tables
from oq_slope.hazard.results.status import Evidence
from oq_slope.hazard.study import Building, Study
from oq_slope.hazard.sums.design import DISPLACEMENTS, solve
from oq_slope.hazard.sums.settlement_hazard import SettlementHazard
from oq_slope.hazard.sums.slope_hazard import ON_GRID, REQUESTED
from oq_slope.models.base import TECTONIC_SETTINGS

_MM_PER_CM = 10.0  # settlements are reported in mm, and solved on the slopes' grid in cm


def building_rows(site_hazard: SiteHazard, building: Building, study: Study) -> Iterator[tables.ResultRow]:
    """Yield all the rows of one building."""
    hazard = SettlementHazard(site_hazard, building)
    curves = hazard.curves(np.concatenate([_MM_PER_CM * DISPLACEMENTS, study.settlements]))
    total = curves.sum(axis=0)
    for setting, rates in zip((*TECTONIC_SETTINGS, "total"), [*curves, total], strict=True):
        yield tables.SettlementCurveRows(
            setting=setting, stat="mean", settlement_mm=np.array(study.settlements), annual_rate=rates[REQUESTED]
        )

    liquefaction_rate = hazard.liquefaction_rate()
    for target in study.targets:
        settlement_cm = status.reported_cm(float(solve(total[ON_GRID], target)), threshold_cm=0.0)
        settlement_mm = _MM_PER_CM * settlement_cm
        evidence = Evidence(
            has_hazard=hazard.has_hazard,
            is_beyond_range=status.is_beyond_range(settlement_cm, target),
            is_negligible=settlement_cm == 0,
        )
        median = hazard.median_settlement(target.years)
        yield tables.SettlementDesignRow(
            stat="mean",
            return_period=target.years,
            settlement_mm=settlement_mm,
            pseudo_probabilistic_cm=median.scenario_mm / _MM_PER_CM,
            status=status.decide(evidence),
        )
        yield tables.SettlementSummaryRow(
            return_period=target.years,
            liquefaction_rate=liquefaction_rate,
            fraction_outside=hazard.fraction_outside(settlement_mm) if settlement_mm else np.nan,
            **median._asdict(),
        )
        if settlement_mm:
            bins = hazard.deaggregation(settlement_mm).bin_fractions()
            yield tables.SettlementDeaggregationRows(
                return_period=target.years, settlement_mm=settlement_mm, **bins._asdict()
            )
