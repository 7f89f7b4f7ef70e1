"""A displacement model of one slope, fitted to sliding-block analyses of that slope. This is `oq-slope fit`."""

import itertools
import json
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from oq_slope.common.arrays import Array
from oq_slope.common.run_log import RunLog
from oq_slope.errors import InputError
from oq_slope.hazard.study import Branches
from oq_slope.records.cores import in_threads
from oq_slope.records.motions import Motion, spectral_acceleration
from oq_slope.records.published import compare_with_published, published_median
from oq_slope.records.regression import Fit, fit_model
from oq_slope.records.sliding import Mass, final_slip
from oq_slope.records.soil import LARGEST_STRAIN, STRAIN_ADVICE
from oq_slope.records.suite import (
    NEGLIGIBLE_CM,
    PERIOD_RATIO,
    baseline_effect,
    combine_components,
    inverted,
    warn_of_baselines,
)

LEAST_MOTIONS = 10  # fewer are refused
AMPLE_MOTIONS = 30  # fewer get a warning
_SCALE_COUNT = 9  # the scale factors at which each motion is run
_KY_COUNT = 5
_LEAST_SIGMA = 0.1  # the least that a slope file accepts


class _AnalysisRow(NamedTuple):
    """One sliding-block analysis, as a row of `SlopeModel.analyses`."""

    motion: int  # its index in the suite
    scale: float
    ky: float
    ts: float
    sa: float  # of the scaled motion at 1.3 Ts, in g
    mag: float  # NaN if unknown
    displacement_cm: float  # combined over components and polarities
    strain_percent: float  # the larger of the components'; NaN for soil that does not soften


@dataclass(frozen=True, kw_only=True)
class SlopeModel:
    """A fitted displacement model, with the analyses behind it.

    Attributes
    ----------
    analyses : DataFrame
        A row for each analysis, with the columns motion, scale, ky, ts, sa, mag, displacement_cm and strain_percent.
    fit : Fit
        The coefficients, and a residual for each row of `analyses`.
    method : str
        The method of the analyses: "rigid", "decoupled" or "coupled".
    second_opinion : str
        A sentence on how far the analyses lie from the published model, or "" if no magnitude is known.
    """

    analyses: pd.DataFrame
    fit: Fit
    method: str
    second_opinion: str

    def toml(self, name: str, setting: str) -> str:
        """Return the text of a model file that defines this model, under a name and for a tectonic setting."""
        table = self.analyses
        section = f"custom_models.{json.dumps(name, ensure_ascii=False)}"
        reference = (
            f"Fitted to {len(table):,} {self.method} analyses of {table.motion.nunique()} motions, "
            f"each scaled {_SCALE_COUNT} times"
        )
        ranges = [
            f"{column} = [{table[column].min():.6g}, {table[column].max():.6g}]"
            for column in ("ky", "ts", "sa", "mag")
            if table[column].notna().all()
        ]
        lines = [
            f"[{section}]",
            f'setting = "{setting}"',
            f'reference = "{reference}"',
            f"period_ratio = {PERIOD_RATIO}",
            f"threshold_cm = {NEGLIGIBLE_CM}",
            f"sigma = {max(self.fit.sigma, _LEAST_SIGMA):.4f}",
            f"ranges = {{ {', '.join(ranges)} }}",
            "",
            f"[{section}.ln_d]",
            *_coefficient_lines(self.fit.ln_d),
            "",
            f"[{section}.p_zero]",
            'link = "probit"',
            'gives = "nonzero"',
            *_coefficient_lines(self.fit.sliding),
        ]
        return "\n".join(lines) + "\n"


def _coefficient_lines(coefficients: dict[str, float]) -> list[str]:
    return [f"{term} = {value:.6f}" for term, value in coefficients.items()]


def fit_slope(
    motions: Sequence[Motion], ky: Branches, mass: Mass, scales: tuple[float, float], log: RunLog
) -> SlopeModel:
    """Analyse a slope under scaled motions, and fit a displacement model to the results.

    `scales` holds the least and the greatest scale factor. The analyses take ky from half the slope's least value to
    twice its greatest, so that the model gives seismic coefficients too.
    """
    if len(motions) < LEAST_MOTIONS:
        raise InputError(
            f"there are {len(motions)} independent motions, and a fit needs at least {LEAST_MOTIONS}. Scaled copies "
            "and the two components of one record do not count as further motions."
        )
    ky_values = np.geomspace(min(ky.values) / 2, 2 * max(ky.values), _KY_COUNT)
    scale_factors = np.geomspace(*scales, _SCALE_COUNT).tolist()
    method_log = RunLog()  # warnings about the method come after those about the fit
    analyses = _run_analyses(motions, scale_factors, ky_values, mass, method_log)
    predictors = _predictors(analyses, log, with_ts=mass.ts.size > 1)
    fit = fit_model(predictors, analyses.displacement_cm.to_numpy(), NEGLIGIBLE_CM)
    _report_uncertainty(analyses, fit, len(motions), log)
    _warn_of_large_strains(analyses, log)
    _check_baselines(motions, max(scales), min(ky.values), mass, log)
    middle_ky = analyses[analyses.ky == ky_values[_KY_COUNT // 2]]
    second_opinion = _compare_with_published(motions, middle_ky, log)
    log.repeat(method_log)
    return SlopeModel(analyses=analyses, fit=fit, method=mass.method, second_opinion=second_opinion)


def _warn_of_large_strains(analyses: pd.DataFrame, log: RunLog) -> None:
    if count := int((analyses.strain_percent > LARGEST_STRAIN).sum()):
        log.warn(
            f"The soil's effective strain passes {LARGEST_STRAIN:g}% in {count:,} of the {len(analyses):,} analyses, "
            f"and reaches {analyses.strain_percent.max():.2g}%. {STRAIN_ADVICE}"
        )


def _check_baselines(motions: Sequence[Motion], scale: float, ky: float, mass: Mass, log: RunLog) -> None:
    """Warn of the records whose baseline matters at this scale and ky, for the first of the mass's periods."""
    first_mass = replace(mass, ts=np.asarray(mass.ts.flat[0]))
    slidings = [first_mass.under(record.scaled(scale), ky, log) for motion in motions for record in motion]
    warn_of_baselines([baseline_effect(sliding, log) for sliding in slidings], log)


def _compare_with_published(motions: Sequence[Motion], analyses: pd.DataFrame, log: RunLog) -> str:
    """Return a sentence on how far some analyses lie from the published model's medians."""
    pairs = []
    for row in analyses.itertuples():
        scaled = tuple(record.scaled(row.scale) for record in motions[row.motion])
        pairs.append((row.displacement_cm, published_median(scaled, row.ky, row.ts, log)))
    return compare_with_published(pairs, log, about="The model is fitted to a sliding-block analysis.")


def _run_analyses(
    motions: Sequence[Motion], scale_factors: list[float], ky_values: Array, mass: Mass, log: RunLog
) -> pd.DataFrame:
    """Return the displacement for every motion, scale factor, ky and period of the mass, as a table."""
    periods = np.atleast_1d(mass.ts)

    def analyse(case: tuple[int, float], case_log: RunLog) -> list[_AnalysisRow]:
        """Return the rows of one motion at one scale factor."""
        number, scale = case
        motion = motions[number]
        slidings = [mass.under(record.scaled(scale), ky_values[:, None], case_log) for record in motion]
        displacements = combine_components(  # [ky, period]
            [(final_slip(sliding, case_log), final_slip(inverted(sliding), case_log)) for sliding in slidings]
        )
        strains = np.max([sliding.strain_percent for sliding in slidings], axis=0)
        sa = [scale * spectral_acceleration(motion, PERIOD_RATIO * ts) for ts in periods]
        return [
            _AnalysisRow(
                motion=number,
                scale=scale,
                ky=float(ky_values[ky_index]),
                ts=float(periods[ts_index]),
                sa=sa[ts_index],
                mag=motion[0].magnitude or np.nan,
                displacement_cm=displacement_cm,
                strain_percent=strains[ky_index, ts_index],
            )
            for (ky_index, ts_index), displacement_cm in np.ndenumerate(displacements)
        ]

    cases = list(itertools.product(range(len(motions)), scale_factors))
    rows_by_case = in_threads(analyse, cases, log, "Sliding-block analyses")
    return pd.DataFrame(list(itertools.chain.from_iterable(rows_by_case)))


def _predictors(analyses: pd.DataFrame, log: RunLog, *, with_ts: bool) -> dict[str, Array]:
    """Return the variables of the regression. Magnitude is among them if every motion has one and they span a unit."""
    predictors = {"ln_ky": np.log(analyses.ky.to_numpy()), "ln_sa": np.log(analyses.sa.to_numpy())}
    if with_ts:
        predictors["ts"] = analyses.ts.to_numpy()
    if analyses.mag.notna().all() and np.ptp(analyses.mag) >= 1:
        predictors["mag"] = analyses.mag.to_numpy()
    else:
        log.warn(
            "The records' magnitudes are unknown or span less than 1, so the model holds only for earthquakes like "
            "theirs. Add records with a wider range of known magnitudes."
        )
    return predictors


def _report_uncertainty(analyses: pd.DataFrame, fit: Fit, motion_count: int, log: RunLog) -> None:
    """Log the uncertainty of the model's median, and refuse a fit that rests on too few motions.

    The scaled copies of a motion are not independent, so the standard error is that of the motions' mean residuals.
    """
    mean_residuals = pd.Series(fit.residuals).groupby(analyses.motion).mean().dropna()
    if len(mean_residuals) < LEAST_MOTIONS:
        raise InputError(
            f"only {len(mean_residuals)} motions slide the slope, and a fit needs {LEAST_MOTIONS}. Raise --scales."
        )
    standard_error = mean_residuals.std() / np.sqrt(len(mean_residuals))
    text = (
        f"The {len(analyses):,} analyses come from {motion_count} motions, and scaled copies are not independent: the "
        f"median is uncertain by about {standard_error:.0%}."
    )
    if motion_count < AMPLE_MOTIONS:
        log.warn(text)
    else:
        log.note(text)
