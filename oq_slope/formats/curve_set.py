"""Hazard curve files: OpenQuake exports, USGS nshmp-haz tables and plain two-column files."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from oq_slope.common import limits
from oq_slope.common.arrays import Array
from oq_slope.common.trail import Trail
from oq_slope.errors import InputError
from oq_slope.formats.oq_comment import Metadata
from oq_slope.formats.table import Table, is_number, parse_table, parse_two_columns, peek_header
from oq_slope.hazard.curve import Curve
from oq_slope.hazard.occurrence import Site

_SATURATED = 1 - 1e-5  # nearer to 1, an exported probability has too few digits to give its rate
_ROUNDING = 1e-3  # a rise up to this is rounding, not a fault
_COARSE_RATIO = 2.5
_SAME_PLACE_DEG = 1e-3
_EXPECTED = "an OpenQuake hazard_curve export, a USGS table (name, lon, lat, levels) or two columns with a header"


@dataclass(frozen=True)
class CurveSet:
    """One measure's curves at some sites."""

    name: str
    imt: str | None
    sites: Sequence[Site]
    levels: Array
    rates: Array  # [site, level]; infinite where the probability is 1
    places: Sequence[str] = ()  # of each site's curve, for messages

    @cached_property
    def _coordinates(self) -> Array:
        return np.array([(site.lon, site.lat) for site in self.sites])

    def index_of(self, site: Site) -> int | None:
        """The row of the same place, allowing for rounded coordinates."""
        gaps = np.abs(self._coordinates - (site.lon, site.lat)).max(axis=1)
        if site.id < len(gaps) and gaps[site.id] < 1e-5:  # sites may share a place and differ in soil
            return site.id
        return int(gaps.argmin()) if gaps.min() < _SAME_PLACE_DEG else None

    def curve(self, index: int, trail: Trail) -> Curve:
        place = self.places[index] if self.places else f"{self.name}, site {self.sites[index].id}"
        usable = np.isfinite(self.rates[index])
        levels, rates = self.levels[usable], self.rates[index, usable]
        values = np.nan_to_num(self.rates[index], posinf=1e30)
        rising = np.flatnonzero(values[1:] > np.minimum.accumulate(values)[:-1] * (1 + _ROUNDING) + 1e-12)
        if len(rising):
            low, high = self.levels[rising[0] : rising[0] + 2]
            raise InputError(
                f"{place}: the curve rises between the levels {low:g} and {high:g}. A hazard curve holds rates of "
                "exceedance, which never rise. Check the columns and the values."
            )
        if len(rates) < 2:
            raise InputError(f"{place}: fewer than two levels have a probability below 1. Compute higher levels.")
        if not usable.all():
            trail.note(f"{self.name}: levels with probability 1 give no rate, and are left out.")
        if np.median(levels[1:] / levels[:-1]) > _COARSE_RATIO:
            trail.warn(f"{self.name}: the levels are far apart, so the result rests on interpolation between them.")
        return Curve.from_points(np.log(levels), np.minimum.accumulate(rates))


def to_rates(probabilities: Array, years: float) -> Array:
    probabilities = np.asarray(probabilities, np.float64)
    return np.where(probabilities < _SATURATED, -np.log1p(-np.minimum(probabilities, _SATURATED)) / years, np.inf)


def is_export_header(cells: list[str]) -> bool:
    return "lon" in cells and any(cell.startswith("poe-") for cell in cells)


def _is_usgs_header(cells: list[str]) -> bool:
    return "lon" in cells and "lat" in cells and sum(map(is_number, cells)) >= 2


def parse_curves(text: str, name: str, trail: Trail) -> CurveSet:
    if peek_header(text, is_export_header):
        return _export(parse_table(text, name, is_export_header, _EXPECTED), trail)
    if peek_header(text, _is_usgs_header):
        table = parse_table(text, name, _is_usgs_header, _EXPECTED)
        columns = [column for column in table.columns if is_number(column)]
        return _curve_set(table, None, _sites(table, "name"), columns, _values(table, columns, np.inf), trail)
    if peek_header(text, lambda cells: bool({"mag", "trt", "dist"} & set(cells)) and "poe" in cells):
        raise InputError(f"{name}: this is a disaggregation, not a hazard curve. Give its folder as the source.")
    return _two_columns(text, name, trail)


def _export(table: Table, trail: Trail) -> CurveSet:
    metadata = Metadata(table.name, table.preamble)
    kind = metadata.text("kind") or ""
    if kind.startswith(("quantile", "rlz", "max", "std")):
        trail.warn(f"{table.name} is the curve of {kind}, not the mean: so is the result.")
    columns = [column for column in table.columns if column.startswith("poe-")]
    rates = to_rates(_values(table, columns, 1.0), metadata.investigation_time)
    levels = [column.removeprefix("poe-") for column in columns]
    return _curve_set(table, metadata.text("imt"), _sites(table, "custom_site_id"), levels, rates, trail)


def _sites(table: Table, name_column: str) -> list[Site]:
    names = table.text(name_column) if name_column in table else [""] * len(table)
    places = zip(table.numbers("lon").tolist(), table.numbers("lat").tolist(), names, strict=True)
    return [Site(index, *place) for index, place in enumerate(places)]


def _values(table: Table, columns: Sequence[str], most: float) -> Array:
    limits.enforce(len(columns), limits.CURVE_LEVELS, f"levels in {table.name}", "Keep fewer.")
    values = np.column_stack([table.numbers(column) for column in columns])
    for row, column in np.argwhere((values < 0) | (values > most))[:1]:
        kind = "a probability" if most == 1 else "0 or more"
        raise table.error(row, f"{values[row, column]:g} in the column {columns[column]} must be {kind}.")
    return values


def _two_columns(text: str, name: str, trail: Trail) -> CurveSet:
    table = parse_two_columns(text, name, f"{_EXPECTED} (intensity, then annual rate)")
    level, rate = table.columns
    if re.search(r"poe|prob|return|(^|[^a-z])rp([^a-z]|$)", rate) or re.search(r"rate|freq|return", level):
        raise InputError(
            f'{name}: the columns are "{level}" and "{rate}". Give intensity, then annual rate of exceedance; a '
            "probability p in t years is the rate -ln(1 - p) / t."
        )
    if re.search(r"m/s|gal\b|%", level):
        raise InputError(f'{name}: the column "{level}" is not in g. Convert it, and rename it.')
    limits.enforce(len(table), limits.CURVE_LEVELS, f"levels in {name}", "Keep fewer.")
    measure = re.search(r"sa_?\([\d.]+\)|pga|pgv", level)
    imt = measure[0].replace("_", "") if measure else None
    levels, rates = (_values(table, [column], np.inf)[:, 0] for column in (level, rate))
    return _curve_set(table, imt, [Site(0, np.nan, np.nan)], list(map(repr, levels.tolist())), rates[None], trail)


def _curve_set(
    table: Table, imt: str | None, sites: list[Site], labels: Sequence[str], rates: Array, trail: Trail
) -> CurveSet:
    """Sort the levels, and drop those that repeat or are zero."""
    for label in labels:
        if not is_number(label) or not 0 <= float(label.replace(",", ".")) < 1e6:
            raise InputError(f'{table.name}: "{label}" is not an intensity level. Correct it.')
    levels = np.array([float(label.replace(",", ".")) for label in labels])
    distinct, first, which = np.unique(np.round(levels, 10), return_index=True, return_inverse=True)
    differing = ~np.isclose(rates, rates[:, first[which]], rtol=_ROUNDING, atol=0).all(axis=0)
    if differing.any():
        raise InputError(f"{table.name}: the level {levels[differing][0]:g} appears twice with different values.")
    keep = first[distinct > 0]
    if len(keep) < len(levels):
        trail.note(f"{table.name}: repeated or zero levels are left out.")
    if len(keep) < 2:
        raise InputError(f"{table.name}: a curve needs at least two levels above 0.")
    places = [f"{table.name}, line {line}" for line in table.lines] if len(sites) == len(table) else [table.name]
    return CurveSet(table.name, imt, sites, levels[keep], rates[:, keep], places)
