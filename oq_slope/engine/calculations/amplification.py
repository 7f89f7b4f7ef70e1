"""Applying a job's site amplification (amplification_csv) to the hazard on rock."""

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

# The engine's kernel method integrates on this many rock levels, which reach this many of the table's largest
# standard deviations beyond the job's levels.
_KERNEL_LEVELS = 40
_KERNEL_SIGMAS = 4


class SiteAmplification:
    """A job's table of site amplification: the median and scatter of soil over rock motion, for each kind of soil.

    The table has an amplification function for each `ampcode`, and each site names the code of its soil. Making a
    SiteAmplification reads the table, and raises InputError if it is gone or the engine would misread it.

    Parameters
    ----------
    job : OqParam
        The job's parameters.
    sites : structured array, [site]
        The engine's site collection, by rising id.
    log : RunLog
        Takes the table's checksum, and the notes and warnings about it.

    Attributes
    ----------
    is_kernel : bool
        Whether the job's amplification_method is kernel, and not convolution.
    table : DataFrame
        The whole table, as the engine reads it.
    columns : dict
        The name of the table's column for each acceleration.
    functions : dict
        The table's rows for each ampcode, by rising level of the motion on rock.
    """

    def __init__(self, job: Any, sites: Array, log: RunLog) -> None:
        self.job = job
        self.sites = sites
        self.log = log
        self.path = Path(job.inputs["amplification"])
        self.is_kernel = job.amplification_method == "kernel"
        if not self.path.is_file():
            raise InputError(
                f"the job amplifies its hazard with {self.path}, which is gone, and the calculation holds no copy. "
                "Put the file back, or run the job again."
            )
        log.add_input(self.path, read_bytes(self.path))
        self.table = AmplFunction.read_df(str(self.path))
        self.columns = _acceleration_columns(self.table)
        self.functions = {code: self._checked_function(rows) for code, rows in self.table.groupby("ampcode")}
        log.note(f"Each rupture's motion on rock is amplified as {self.path.name} says, with its scatter.")

    def _checked_function(self, rows: Any) -> Any:
        """Return those of an ampcode's rows that the engine uses. Raises InputError unless their levels rise."""
        if "from_mag" in rows:
            rows = self._rows_of_lowest_mag_and_distance(rows)
        if "level" in rows and not rows.level.is_monotonic_increasing:
            raise InputError(
                f"{self.path}: the levels of an ampcode do not rise, so the engine misreads them. Sort its rows by "
                "level."
            )
        return rows

    def _rows_of_lowest_mag_and_distance(self, rows: Any) -> Any:
        """Return an ampcode's rows at its lowest from_mag and from_rrup, which the engine uses for every rupture."""
        lowest = rows[rows.from_mag == rows.from_mag.min()]
        lowest = lowest[lowest.from_rrup == lowest.from_rrup.min()]
        if len(lowest) < len(rows) and not self.is_kernel:
            raise InputError(
                f"{self.path} depends on magnitude and distance, which the engine's convolution method mixes up. "
                "Keep one from_mag and from_rrup, or set amplification_method = kernel."
            )
        if len(rows.drop(columns=["from_mag", "from_rrup"]).drop_duplicates()) > len(lowest):
            self.log.warn(
                f"{self.path.name} depends on magnitude and distance, but the engine uses only its lowest from_mag and "
                "from_rrup for every rupture. These results ignore the other rows too."
            )
        return lowest

    def _ampcode(self, site_id: int) -> bytes:
        """Return the code of a site's soil. A site needs no code if the table has only one function."""
        row = self.sites["sids"].searchsorted(site_id)
        code = self.sites["ampcode"][row] if "ampcode" in (self.sites.dtype.names or ()) else b""
        if not code and len(self.functions) == 1:
            return next(iter(self.functions))
        if code not in self.functions:
            raise InputError(f'{self.path} has no rows for the ampcode "{code.decode()}" of site {site_id}. Add them.')
        return code

    def _moments(self, site_id: int, imt: str, rock_g: Array) -> tuple[Array, Array]:
        """Return the mean and the standard deviation of ln(soil / rock) at each of these accelerations on rock.

        As in the engine, the table is interpolated linearly and held beyond its ends.
        """
        rows = self.functions[self._ampcode(site_id)]
        levels = rows.get("level", [0.0])
        median = np.interp(rock_g, levels, rows[imt])
        sigma = np.interp(rock_g, levels, rows.get(f"sigma_{imt}", 0 * rows[imt]))
        if not ((median > 0) & (sigma >= 0) & np.isfinite(median + sigma)).all():
            raise InputError(f"{self.path}: each {imt} must be above 0, and each sigma_{imt} 0 or more. Correct them.")
        return np.log(median), sigma

    def columns_for(self, measure: Measure) -> dict[Measure, float]:
        """Return the table's measures that give a measure, with their weights. Raises InputError if there are none."""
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
        """Return a site's hazard on soil at these accelerations, from its hazard on rock."""
        responses = {measure: self._response(rock.site.id, measure) for measure in measures}
        return SoilHazard(rock=rock, responses=responses)

    def _response(self, site_id: int, measure: Measure) -> SiteResponse:
        """Return a site's amplification at each motion of LN_LEVELS, interpolated between the table's periods."""
        rock_g = np.exp(LN_LEVELS)
        weighted_moments = [
            weight * np.array(self._moments(site_id, self.columns[tabulated], rock_g))
            for tabulated, weight in self.columns_for(measure).items()
        ]
        mean, sigma = np.sum(weighted_moments, axis=0)
        return SiteResponse(mean=mean, sigma=sigma)

    # The rest follows the engine's own, coarser integration, so that the self-check can rebuild the engine's curves.

    def kernel_levels(self, ln_levels: Array) -> Array:
        """Return the ln levels on rock on which the kernel method integrates, given the job's ln levels."""
        largest_sigma = self.table[[f"sigma_{imt}" for imt in self.columns.values()]].max(axis=None)
        margin = _KERNEL_SIGMAS * largest_sigma
        return np.linspace(ln_levels.min() - margin, ln_levels.max() + margin, _KERNEL_LEVELS)

    def kernel_rates(self, site: int, imt: str, rock_rates: Array, ln_levels: Array) -> Array:
        """Return the rates of exceeding the job's `ln_levels` on soil at a site, by the kernel method: [..., level].

        `rock_rates` are the rates of exceeding the `kernel_levels` on rock: [..., kernel level].
        """
        edges = np.exp(self.kernel_levels(ln_levels))
        middles = (edges[:-1] + edges[1:]) / 2
        mean, sigma = self._moments(site, imt, middles)
        ln_soil = np.log(middles) + mean
        exceedance = ndtr((ln_soil[:, None] - ln_levels) / (sigma[:, None] + 1e-12))  # [rock bin, level]
        return -np.diff(rock_rates) @ exceedance

    def convolved(self, site: int, imt: str, probabilities: Array) -> Array:
        """Return the probabilities of exceeding the job's soil_intensities at a site, by the convolution method.

        `probabilities` are those of exceeding the job's levels on rock. Both arrays are [realization, level].
        """
        amplifier = Amplifier(self.job.imtls, self.table, self.job.soil_intensities)
        soil = np.zeros((len(probabilities), len(self.job.soil_intensities)))
        has_hazard = probabilities[:, 0] > 0
        if has_hazard.any():
            soil[has_hazard] = amplifier.amplify_one(self._ampcode(site), imt, probabilities[has_hazard].T).T
        return soil


def _acceleration_columns(table: Any) -> dict[Measure, str]:
    """Return the name of each column of an amplification table that is a PGA or an Sa, by its measure."""
    columns = {}
    for name in table:
        measure = parse_measure(name)
        if measure and measure.is_acceleration:
            columns[measure] = name
    return columns
