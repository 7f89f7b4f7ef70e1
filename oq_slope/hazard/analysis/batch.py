"""The analysis of a batch of sites, which is one task for a worker: every slope, building and map table there."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

from oq_slope.common.progress import tracked
from oq_slope.hazard.analysis import near_fault
from oq_slope.hazard.analysis.buildings import building_rows
from oq_slope.hazard.analysis.ground_motion import used_curve_rows
from oq_slope.hazard.analysis.ky_table import KyTable, tabulate_ky
from oq_slope.hazard.analysis.lifetime import lifetime_rows
from oq_slope.hazard.analysis.near_fault import NearFaultShare
from oq_slope.hazard.analysis.scenarios import scenario_rows
from oq_slope.hazard.analysis.slopes import slope_rows
from oq_slope.hazard.rates.occurrence import Site, SiteHazard
from oq_slope.hazard.results.frames import RowKey, Tables, to_tables
from oq_slope.hazard.results.kinds import SCENARIO, SLOPE
from oq_slope.hazard.results.tables import NearFaultRow, PropertiesRow, ResultRow
from oq_slope.hazard.results.targets import Target
from oq_slope.hazard.study import Branches, MapRequest, Slope, Study
from oq_slope.hazard.sums.site_tables import SiteRateTables
from oq_slope.hazard.sums.slope_hazard import SlopeHazard
from oq_slope.hazard.sums.slope_tree import count_branches
from oq_slope.hazard.sums.worked_cell import WorkedCell, largest_cell

_ROWS_OF_A_SLOPE = {SLOPE: slope_rows, SCENARIO: scenario_rows}
# A map has every ky and every displacement, so the line that a reviewer checks is worked out for this example.
_EXAMPLE_KY, _EXAMPLE_CM = 0.1, 5.0


@dataclass(frozen=True, kw_only=True)
class BatchResults:
    """What the analysis of some sites gives, which the runner joins with that of the other sites."""

    tables: Tables
    ky_table: KyTable | None = None  # for the map
    worked_cell: WorkedCell | None = None  # of the first slope that slides, for the report's appendix
    near_fault: NearFaultShare | None = None  # the largest
    conditional_models: list[str] = field(default_factory=list)  # the names of those on which the hazard rests


def analyse(hazards: Sequence[SiteHazard], slopes: Mapping[int, Sequence[Slope]], study: Study) -> BatchResults:
    """Return the results at some sites. `slopes` is keyed by site id."""
    rows: list[tuple[RowKey | tuple[()], ResultRow]] = []
    near_fault_shares: list[NearFaultShare] = []
    worked_cell = None
    for hazard in hazards:
        site, rate_tables = hazard.site, SiteRateTables(hazard)
        if site.id in study.shown_sites:
            rows += [((), row) for row in used_curve_rows(rate_tables, slopes.get(site.id, ()), study)]
        for slope in tracked(slopes.get(site.id, ()), "Slopes"):
            slope_hazard = SlopeHazard(rate_tables, slope, study)
            rows_of_slope, design_cm = _ROWS_OF_A_SLOPE[study.slope_kind](slope_hazard)
            key = _key(slope.name, site)
            rows += [(key, row) for row in (_properties(slope_hazard), *rows_of_slope, *lifetime_rows(slope_hazard))]
            for near in near_fault.slope_shares(rate_tables, slope, study, design_cm):
                near_fault_shares.append(near)
                rows.append(
                    (key, NearFaultRow(return_period=near.target.return_period or math.nan, fraction=near.share))
                )
            worked_cell = worked_cell or _worked_slope(slope_hazard, design_cm)
        if study.map:
            worked_cell = worked_cell or _worked_map(rate_tables, study.map, study)
        for building in study.buildings.get(site.id, ()):
            rows += [(_key(building.name, site), row) for row in building_rows(hazard, building, study)]

    ky_table = None
    if study.map:
        ky_table = tabulate_ky(hazards, study, study.map)
        near_fault_shares += near_fault.map_shares(hazards, study.map, study, ky_table)
    return BatchResults(
        tables=to_tables(rows),
        ky_table=ky_table,
        worked_cell=worked_cell,
        near_fault=max(near_fault_shares, key=lambda near: near.share, default=None),
        conditional_models=list(dict.fromkeys(name for hazard in hazards for name in hazard.conditional_models)),
    )


def _key(name: str, site: Site) -> RowKey:
    return RowKey(name=name, site_id=site.id, lon=site.lon, lat=site.lat)


def _properties(slope_hazard: SlopeHazard) -> PropertiesRow:
    """Return the row that shows a slope as the run understood it."""
    slope = slope_hazard.slope
    return PropertiesRow(
        ky=slope.ky.mean,
        ts=slope.response.ts.mean,
        amplification=slope.response.amplification,
        branches=count_branches(slope_hazard),
    )


def _worked_slope(slope_hazard: SlopeHazard, design_cm: Mapping[Target, float]) -> WorkedCell | None:
    """Return the cell to work out for a slope's largest result, taken to three digits as the report gives it."""
    largest_cm = float(f"{max(design_cm.values(), default=0):.3g}")
    return largest_cell(slope_hazard, largest_cm) if largest_cm else None


def _worked_map(rate_tables: SiteRateTables, request: MapRequest, study: Study) -> WorkedCell | None:
    """Return the cell to work out for an example of the map's slopes."""
    example = Slope(name="map", ky=Branches.single(_EXAMPLE_KY), response=request.response)
    return largest_cell(SlopeHazard(rate_tables, example, study), _EXAMPLE_CM)
