"""The job's site amplification (amplification_csv)."""

from collections.abc import Iterable
from pathlib import Path
from typing import Any

import numpy as np
from openquake.hazardlib.site_amplification import AmplFunction, Amplifier
from scipy.special import ndtr

from oq_slope.common.arrays import Array
from oq_slope.common.run_log import RunLog
from oq_slope.errors import InputError
from oq_slope.formats.reading.text import read_bytes
from oq_slope.hazard.rates.grids import LN_LEVELS
from oq_slope.hazard.rates.occurrence import SiteHazard
from oq_slope.hazard.rates.periods import MissingMeasure, bracket
from oq_slope.hazard.rates.site_response import SiteResponse, SoilHazard
from oq_slope.models.measures import Measure, parse_measure

_KERNEL_LEVELS, _KERNEL_SIGMAS = 40, 4  # the rock levels on which the engine's kernel method integrates


class SiteAmplification:
    def __init__(self, job: Any, sites: Array, log: RunLog) -> None:
        self.job, self.sites, self.log = job, sites, log
        self.path, self.is_kernel = Path(job.inputs["amplification"]), job.amplification_method == "kernel"
        if not self.path.is_file():
            raise InputError(
                f"the job amplifies its hazard with {self.path}, which is gone, and the calculation holds no copy. "
                "Put the file back, or run the job again."
            )
        log.add_input(self.path, read_bytes(self.path))
        self.table = AmplFunction.read_df(str(self.path))
        self.columns = {
            measure: name for name in self.table if (measure := parse_measure(name)) and measure.is_acceleration
        }
        self.functions = {code: self._function(rows) for code, rows in self.table.groupby("ampcode")}
        log.note(f"Each rupture's motion on rock is amplified as {self.path.name} says, with its scatter.")

    def _function(self, rows: Any) -> Any:
        """One code's rows, by rising level."""
        if "from_mag" in rows:
            first = rows[rows.from_mag == rows.from_mag.min()]
            first = first[first.from_rrup == first.from_rrup.min()]
            if len(first) < len(rows) and not self.is_kernel:
                raise InputError(
                    f"{self.path} depends on magnitude and distance, which the engine's convolution method mixes up. "
                    "Keep one from_mag and from_rrup, or set amplification_method = kernel."
                )
            if len(rows.drop(columns=["from_mag", "from_rrup"]).drop_duplicates()) > len(first):
                self.log.warn(
                    f"{self.path.name} depends on magnitude and distance, but the engine uses only its lowest from_mag "
                    "and from_rrup for every rupture. So do these results."
                )
            rows = first
        if "level" in rows and not rows.level.is_monotonic_increasing:
            raise InputError(f"{self.path}: the levels of a code do not rise, so the engine misreads them. Sort them.")
        return rows

    def _code(self, site: int) -> bytes:
        row = self.sites["sids"].searchsorted(site)
        code = self.sites["ampcode"][row] if "ampcode" in (self.sites.dtype.names or ()) else b""
        if not code and len(self.functions) == 1:
            return next(iter(self.functions))
        if code not in self.functions:
            raise InputError(f'{self.path} has no rows for the ampcode "{code.decode()}" of site {site}. Add them.')
        return code

    def _moments(self, site: int, imt: str, rock: Array) -> tuple[Array, Array]:
        """Of ln(soil / rock). As in the engine, the table is interpolated linearly and held beyond its ends."""
        rows = self.functions[self._code(site)]
        levels = rows.get("level", [0.0])
        median, sigma = (np.interp(rock, levels, rows.get(name, 0 * rows[imt])) for name in (imt, f"sigma_{imt}"))
        if not ((median > 0) & (sigma >= 0) & np.isfinite(median + sigma)).all():
            raise InputError(f"{self.path}: each {imt} must be above 0, and each sigma_{imt} 0 or more. Correct them.")
        return np.log(median), sigma

    def columns_for(self, measure: Measure) -> dict[Measure, float]:
        """The table's measures that give this one, with their weights. Raises InputError if there are none."""
        if not measure.is_acceleration:
            raise InputError(
                f"the job's site amplification ({self.path.name}) does not cover {measure}. Choose a displacement "
                f"model without {measure}."
            )
        try:
            return bracket(self.columns, measure, self.log, f"The amplification of {measure} is interpolated")
        except MissingMeasure:
            raise InputError(
                f"{self.path} amplifies {', '.join(list(self.columns.values())[:20])}, but the slopes need "
                f"{measure}. Add that column, or columns on both sides of it."
            ) from None

    def on_soil(self, rock: SiteHazard, measures: Iterable[Measure]) -> SoilHazard:
        return SoilHazard(rock, {measure: self._response(rock.site.id, measure) for measure in measures})

    def _response(self, site: int, measure: Measure) -> SiteResponse:
        rock, weights = np.exp(LN_LEVELS), self.columns_for(measure)
        moments = [weight * np.array(self._moments(site, self.columns[at], rock)) for at, weight in weights.items()]
        return SiteResponse(*np.sum(moments, axis=0))

    # The rest follows the engine's own, coarser integration, so that the self-check can close on its curves.

    def kernel_levels(self, ln_levels: Array) -> Array:
        margin = _KERNEL_SIGMAS * self.table[[f"sigma_{imt}" for imt in self.columns.values()]].max(axis=None)
        return np.linspace(ln_levels.min() - margin, ln_levels.max() + margin, _KERNEL_LEVELS)

    def kernel_rates(self, site: int, imt: str, rock_rates: Array, ln_levels: Array) -> Array:
        """From rates of exceeding the `kernel_levels` on rock to those of exceeding the job's levels on soil."""
        edges = np.exp(self.kernel_levels(ln_levels))
        middles = (edges[:-1] + edges[1:]) / 2
        mean, sigma = self._moments(site, imt, middles)
        return -np.diff(rock_rates) @ ndtr(((np.log(middles) + mean)[:, None] - ln_levels) / (sigma[:, None] + 1e-12))

    def convolved(self, site: int, imt: str, probabilities: Array) -> Array:
        """From [realization, level] probabilities on rock to those at the job's soil_intensities."""
        amplifier = Amplifier(self.job.imtls, self.table, self.job.soil_intensities)
        soil = np.zeros((len(probabilities), len(self.job.soil_intensities)))
        if (shaken := probabilities[:, 0] > 0).any():
            soil[shaken] = amplifier.amplify_one(self._code(site), imt, probabilities[shaken].T).T
        return soil
