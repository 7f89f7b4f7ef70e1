"""The deaggregation that a hazard report prints: each [[earthquake]], and the rows of `earthquakes_csv`."""

import math
from collections import defaultdict
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Annotated, Any, NamedTuple

from pydantic import AfterValidator, Field, PlainValidator

from oq_slope.common import limits
from oq_slope.common.run_log import RunLog
from oq_slope.config.parsing import validate
from oq_slope.config.validators import NonNegative, Number, Section, Setting
from oq_slope.errors import InputError
from oq_slope.formats.reading.rows import CellKind
from oq_slope.formats.reading.user_tables import MAGNITUDE, Column, filled_cells, read_table
from oq_slope.models.base import MAG_MAX
from oq_slope.models.measures import SA, Measure, parse_measure

SHARE_ROUNDING = 0.02  # by which printed shares may miss a sum of 1
_KM_PER_MILE = 1.609344
_FARTHEST_KM = 2000.0
_SMALLEST_MAG = 3.0

_NUMBERS = (
    Column(
        name="return_period",
        also="rp|(average )?(return|recurrence) interval",
        units=dict.fromkeys(("years", "year", "yr", "yrs"), 1.0),
        required=True,
    ),
    Column(name="mag", also="(mean |modal )?(magnitude|mag|mw|m)", units=MAGNITUDE, required=True),
    Column(
        name="dist_km",
        also="(mean |modal )?(rupture )?(distance|dist|rrup|r)",
        units={"km": 1.0, "mi": _KM_PER_MILE, "miles": _KM_PER_MILE},
    ),
    Column(name="share", also="fraction|contribution|share of (the )?hazard", units={"%": 0.01, "percent": 0.01}),
)
_NAMES = (
    Column(name="setting", also="tectonic setting|source type", kind=CellKind.NAME, required=True),
    Column(name="imt", also="(spectral )?period( s)?|(intensity )?measure", kind=CellKind.NAME),
)
_COLUMNS = (*_NAMES, *_NUMBERS)


def _share(value: float) -> float:
    if value < 0:
        raise ValueError(f"cannot be negative, but is {value:g}. Give the row's part of the hazard, from 0 to 1.")
    if value > 1:
        raise ValueError(f'must be from 0 to 1, not {value:g}. Write 0.4 for 40%, or head the column "share (%)".')
    return value


def _return_period(years: float) -> float:
    if years < 1:
        raise ValueError(f"must be a return period in years, such as 2475, not {years:g}.")
    return years


def _acceleration(value: Any) -> Measure:
    """Return the acceleration that a text such as "PGA" or "SA(1.0)" names, or that has a period in s."""
    text = str(value).strip()
    try:
        period = float(text.removesuffix("s").replace(",", "."))
    except ValueError:
        measure = parse_measure(text)
    else:
        measure = SA(period) if 0 <= period < math.inf else None
    if not measure or not measure.is_acceleration:
        raise ValueError(f'must be "PGA", a measure such as "SA(1.0)", or a period in s, not {value!r:.40}.')
    return measure


class EarthquakeEntry(Section):
    """The keys of an [[earthquake]], or a row of `earthquakes_csv`."""

    setting: Setting
    """The tectonic setting: `"crustal"`, `"interface"` or `"intraslab"`. A file may head this column "Source type"."""
    return_period: Annotated[Number, AfterValidator(_return_period)]
    """The return period in years that was deaggregated. A file may head this column "RP"."""
    mag: Annotated[Number, Field(ge=_SMALLEST_MAG, le=MAG_MAX)]
    """The moment magnitude. The mean serves better than the mode. A file may head this column "Magnitude", "Mw" or
    "M"."""
    dist_km: Annotated[NonNegative, Field(le=_FARTHEST_KM)] | None = None
    """The distance to the rupture. The estimate of PGV and the near-fault warning need it. A file may head this column
    "Distance" or "R", with km or miles."""
    share: Annotated[Number, AfterValidator(_share)] | None = None
    """The row's part of the total hazard at its return period, from 0 to 1. The only row of a return period needs none.
    A file may head this column "Contribution (%)"."""
    imt: Annotated[Measure | None, PlainValidator(_acceleration)] = None
    """The measure that was deaggregated, such as `"PGA"` or `"SA(1.0)"`, or its period in s. By default the row holds
    at every period. A file may head this column "Period"."""


class EarthquakeGroup(NamedTuple):
    """The earthquakes behind one return period of one measure's hazard."""

    measure: Measure | None  # None if the rows hold at every period
    return_period: float
    rows: tuple[EarthquakeEntry, ...]
    place: str  # of the first row, for messages

    @property
    def label(self) -> str:
        """The group in words, such as "2,475 years" or "2,475 years of PGA"."""
        return f"{self.return_period:,.10g} years" + (f" of {self.measure}" if self.measure else "")

    @property
    def states_shares(self) -> bool:
        """False for a lone row without a share, which only names the earthquake that controls the hazard."""
        return self.rows[0].share is not None

    @property
    def shares(self) -> list[float]:
        """The rows' shares as they were given. A lone row without one has it all."""
        return [1.0 if row.share is None else row.share for row in self.rows]

    @property
    def setting_shares(self) -> dict[str, float]:
        """The sum of the shares of each tectonic setting that has a row."""
        sums: dict[str, float] = defaultdict(float)
        for row, share in zip(self.rows, self.shares, strict=True):
            sums[row.setting] += share
        return dict(sums)


def read_earthquake_table(path: Path, log: RunLog) -> dict[str, EarthquakeEntry]:
    """Return the rows of a table by their places, such as "table.csv, line 2", each checked as an [[earthquake]] is."""
    table = read_table(path, _COLUMNS, log)
    limits.enforce(len(table), limits.EARTHQUAKES, f"rows in {path}", "Merge the rows that have the smallest shares.")
    return {
        table.place(row): validate(EarthquakeEntry, cells, table.place(row), table.headings)
        for row, cells in enumerate(filled_cells(table, _COLUMNS))
    }


def earthquake_groups(rows: Mapping[str, EarthquakeEntry]) -> tuple[EarthquakeGroup, ...]:
    """Return some rows in groups, by measure and rising return period. `rows` is keyed by their places.

    Raises InputError if the rows of a group cannot all be true.
    """
    without_measure = [place for place, row in rows.items() if row.imt is None]
    if 0 < len(without_measure) < len(rows):
        raise InputError(f"{without_measure[0]}: this row has no imt, but others do. Give one to every row or to none.")
    places_by_key = defaultdict(list)
    for place, row in rows.items():
        places_by_key[row.imt, row.return_period].append(place)
    groups = []
    for (measure, years), places in sorted(places_by_key.items()):
        members = tuple(rows[place] for place in places)
        group = EarthquakeGroup(measure=measure, return_period=years, rows=members, place=places[0])
        _check_rows(group, places)
        _check_sum(group)
        groups.append(group)
    return tuple(groups)


def _check_rows(group: EarthquakeGroup, places: Sequence[str]) -> None:
    """Refuse a row that is given twice, and a row without a share among several."""
    first_places: dict[tuple[str, float, float | None], str] = {}
    for place, row in zip(places, group.rows, strict=True):
        first_place = first_places.setdefault((row.setting, row.mag, row.dist_km), place)
        if first_place != place:
            raise InputError(
                f"{place}: the {row.setting} earthquake of magnitude {row.mag:g} at {group.label} is given twice, "
                f"here and in {first_place}. Remove one, or add their shares together in one row."
            )
    for place, row in zip(places, group.rows, strict=True):
        if row.share is None and len(places) > 1:
            raise InputError(
                f"{place}: {len(places)} rows are for {group.label}, so each needs a share. Add this row's part of "
                "the hazard at that return period, from 0 to 1."
            )


def _check_sum(group: EarthquakeGroup) -> None:
    """Refuse shares that add up to nothing, or to more than the whole hazard."""
    total = sum(group.shares)
    if total and total <= 1 + SHARE_ROUNDING + 1e-9:
        return
    message = f"{group.place}: the shares at {group.label} add up to {total:.3g}, and must add up to 1."
    if total and not group.measure:
        message += " If the rows are for several spectral periods, give each row its imt."
    raise InputError(f"{message} Each share is a part of the total hazard, and not of its setting's hazard.")


def settings_of_groups(groups: Sequence[EarthquakeGroup]) -> list[str]:
    """Return the tectonic settings that have a share above 0 in any group."""
    return sorted({setting for group in groups for setting, share in group.setting_shares.items() if share})
