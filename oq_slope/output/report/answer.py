"""The answer in a few sentences, with which the report and a notebook's summary open."""

from collections.abc import Iterator, Sequence

import numpy as np
import pandas as pd
from markupsafe import Markup

from oq_slope.common.formatting import rounded
from oq_slope.hazard.results.status import SOUND, STATUS_MEANINGS
from oq_slope.maps.overview import CLASS_EDGES_CM, CLASSES, MapOverview
from oq_slope.models.base import TECTONIC_SETTINGS
from oq_slope.output.cases import CASE, case_of, mean_rows
from oq_slope.output.results import RunResults

_MOST_TOLD, _MOST_PERIODS = 3, 4
_MINOR_SHARE = 0.05


def _joined(parts: Sequence[str]) -> Markup:
    return Markup(" and ").join(filter(None, [Markup(", ").join(parts[:-1]), parts[-1]]))


def _years(period: float) -> str:
    return f"{period:,.10g} years"


def _amount(value: float, unit: str, status: str) -> Markup:
    text = "undefined" if np.isnan(value) else f"{rounded(value)}\xa0{unit}"
    if status in SOUND:
        return Markup("<strong>{}</strong>").format(text if value else "negligible")
    return Markup("<strong>{}</strong> ({})").format(text, status)


def _doubts(statuses: pd.Series) -> list[str]:
    return [f"{status} means that {STATUS_MEANINGS[status]}." for status in statuses.unique() if status not in SOUND]


def _design(quantity: str, name: str, rows: pd.DataFrame, column: str, unit: str) -> Markup:
    omitted = ["The table below has the shorter return periods."] * (len(rows) > _MOST_PERIODS)
    rows = rows.tail(_MOST_PERIODS)
    values = [
        Markup("{} at {}").format(_amount(value, unit, status), _years(period))
        for value, status, period in zip(rows[column], rows.status, rows.return_period, strict=True)
    ]
    sentence = Markup("The {} of \u201c{}\u201d is {}.").format(quantity, name, _joined(values))
    return Markup(" ").join([sentence, *omitted, *_doubts(rows.status)])


def _causes(deagg: pd.DataFrame, scenarios: pd.DataFrame | None = None) -> Iterator[str]:
    """At the longest return period. `scenarios` has the means over the ruptures, which are better than the bins'."""
    if not len(deagg):
        return
    period = deagg.return_period.max()
    parts: list[str] = []
    by_setting = deagg[deagg.return_period == period].groupby("setting")
    for setting, share in by_setting.fraction.sum().sort_values(ascending=False).items():
        if share < _MINOR_SHARE:
            break
        bins = by_setting.get_group(setting)
        mag, dist = (np.average(bins[axis].astype(float), weights=bins.fraction) for axis in ("mag", "dist"))
        if scenarios is not None and len(scenarios):
            own = scenarios[(scenarios.return_period == period) & (scenarios.setting == setting)]
            mag, dist = next(iter(own.loc[own.hazard == "displacement", ["mean_mag", "mean_dist"]].values), (mag, dist))
        where = "" if np.isnan(dist) else f" at {dist:.0f}\xa0km"
        typical = "" if np.isnan(mag) else f" (on average M\xa0{mag:.1f}{where})"
        parts.append(f"{share:.0%} from {setting} {'ones' if parts else 'earthquakes'}{typical}")
    yield Markup("Its {}-year hazard comes {}.").format(f"{period:,.10g}", _joined(parts))


def _needed(coefficients: pd.DataFrame) -> Iterator[str]:
    longest = coefficients[(coefficients.return_period == coefficients.return_period.max())]
    if len(solved := longest[longest.status == "ok"].head(_MOST_TOLD)):
        needs = [f"{rounded(row.k)} for an allowable {rounded(row.allowable_cm)}\xa0cm" for row in solved.itertuples()]
        yield Markup("The {}-year seismic coefficient is {}.").format(
            f"{solved.return_period.iloc[0]:,.10g}", _joined(needs)
        )


def _told(table: pd.DataFrame, keys: list[str], column: str, what: str) -> tuple[list[str], list[tuple[str, int]]]:
    """A sentence that introduces many cases, and those that are told: a few, or the one that moves most."""
    cases = table[keys].drop_duplicates()
    if len(cases) <= _MOST_TOLD:
        return [], list(cases.itertuples(index=False))
    worst = table.sort_values(column, ascending=False, kind="stable").iloc[0]
    flagged = len(table.loc[~table.status.isin(SOUND), keys].drop_duplicates())
    doubt = f", and {flagged:,} of them have a status to check" if flagged else ""
    return [f"There are results for {len(cases):,} {what}{doubt}. The largest follows."], [tuple(worst[keys])]


def _slopes(results: RunResults) -> Iterator[list[str]]:
    design = mean_rows(results.tables["slope_design"])
    opening, told = _told(
        design, CASE, "displacement_cm", "slopes" if design.site_id.nunique() == 1 else "slope-site pairs"
    )
    for case in (case_of(results.tables, *key) for key in told):
        own = mean_rows(case.tables["slope_design"])
        yield [
            *opening,
            _design("design displacement", case.name, own, "displacement_cm", "cm"),
            *_causes(case.tables["slope_deagg"], case.tables["slope_scenarios"]),
            *_needed(case.tables["slope_coefficients"]),
        ]


def _scenarios(results: RunResults) -> Iterator[list[str]]:
    table = results.tables["slope_scenario"]
    opening, told = _told(table, CASE, "d84_cm", "slope-site pairs")
    for case in (case_of(results.tables, *key) for key in told):
        own = case.tables["slope_scenario"]
        median, high = (_amount(own[column].iloc[0], "cm", own.status.iloc[0]) for column in ("d50_cm", "d84_cm"))
        text = Markup(
            "In this earthquake, the median displacement of \u201c{}\u201d is {}, and the 84th percentile {}."
        )
        yield [*opening, text.format(case.name, median, high), *_doubts(own.status)]


def _buildings(results: RunResults) -> Iterator[list[str]]:
    design = results.tables["settlement_design"]
    opening, told = _told(design, ["building", "site_id"], "settlement_mm", "building-site pairs")
    for case in (case_of(results.tables, *key, "building") for key in told):
        yield [
            *opening,
            _design("shear-induced settlement", case.name, case.tables["settlement_design"], "settlement_mm", "mm"),
            *_causes(case.tables["settlement_deagg"]),
            "Volumetric settlement and ejecta come on top.",
        ]


def _map(maps: MapOverview, scenario: bool) -> list[str]:
    areas = maps.area_table("return_period")
    total, valued = areas.iloc[0].sum(), areas[list(CLASSES)].iloc[0].sum()
    parts = [
        Markup("<strong>{}\xa0km\xb2</strong>{}").format(rounded(area), "" if scenario else f" at {_years(period)}")
        for period, area in areas[list(CLASSES[1:])].sum(axis=1).tail(_MOST_PERIODS).items()
    ]
    text = Markup("Of the {}\xa0km\xb2 mapped, the {} displacement passes {}\xa0cm on {}.")
    said: list[str] = [
        text.format(rounded(total), "median" if scenario else "design", CLASS_EDGES_CM[0], _joined(parts))
    ]
    if valued < total * (1 - 1e-9):
        flags = _joined([f"{rounded(area)}\xa0km\xb2 {name}" for name, area in areas.iloc[0, len(CLASSES) :].items()])
        said.append(Markup("That leaves out the cells without a value: {}.").format(flags))
    counts = np.bincount(maps.setting[..., -1].ravel(), minlength=len(TECTONIC_SETTINGS) + 1)[
        1 : len(TECTONIC_SETTINGS) + 1
    ]
    if not scenario and counts.any():
        share = counts.max() / counts.sum()
        where = "throughout" if share > 0.995 else f"in about {share:.0%} of the cells that slide"
        said.append(f"At {_years(areas.index[-1])}, {TECTONIC_SETTINGS[counts.argmax()]} earthquakes dominate {where}.")
    return said


def answer_paragraphs(results: RunResults, maps: MapOverview | None) -> list[Markup]:
    """As HTML, in which users' text is escaped."""
    mapped = [_map(maps, results.info.scenario)] if maps else []
    paragraphs = [*_slopes(results), *_scenarios(results), *_buildings(results), *mapped]
    return [Markup(" ").join(sentences) for sentences in paragraphs]
