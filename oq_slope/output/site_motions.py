"""The ground-motion hazard that a run's results keep, site by site."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd

from oq_slope.common.arrays import Array
from oq_slope.models.measures import Measure, parse_measure
from oq_slope.output.results import RunResults


class MotionCurve(NamedTuple):
    """The points of one ground-motion hazard curve."""

    levels_g: Array
    exceedance: Array  # an annual rate, or a scenario's probability

    def level_at(self, exceedance: float) -> float:
        """Return the level in g that has an exceedance, or NaN if the points do not reach it."""
        if not self.exceedance[-1] * 0.999 <= exceedance <= self.exceedance[0] * 1.001:
            return np.nan
        return float(np.exp(np.interp(-np.log(exceedance), -np.log(self.exceedance), np.log(self.levels_g))))


@dataclass(frozen=True, kw_only=True)
class SiteMotions:
    """The hazard curves of one site."""

    site_id: int
    used: Mapping[Measure, Mapping[str, MotionCurve]]  # by acceleration, and by tectonic setting or "total"
    given: Mapping[Measure, MotionCurve]  # the totals as a table gave them; there are none for ruptures or fields

    @property
    def has_spectrum(self) -> bool:
        """Whether the hazard was given at several periods."""
        return len(self.given) > 1


def site_motions(results: RunResults) -> Iterator[SiteMotions]:
    """Yield the sites whose ground motion the results keep. Those of an earlier release keep none."""
    given = results.tables["given_motion_curves"]
    for site_id, used in results.tables["used_motion_curves"].groupby("site_id"):
        yield SiteMotions(
            site_id=int(site_id),
            used={
                measure: {setting: _curve(points) for setting, points in rows.groupby("setting")}
                for measure, rows in _by_measure(used)
            },
            given={measure: _curve(points) for measure, points in _by_measure(given[given.site_id == site_id])},
        )


def _by_measure(table: pd.DataFrame) -> Iterator[tuple[Measure, pd.DataFrame]]:
    for imt, rows in table.groupby("imt", sort=False):
        measure = parse_measure(imt)
        assert measure
        yield measure, rows


def _curve(points: pd.DataFrame) -> MotionCurve:
    return MotionCurve(levels_g=points.level_g.to_numpy(float), exceedance=points.exceedance.to_numpy(float))
