"""A displacement model of one slope, from its own analyses."""

import itertools
import json
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from oq_slope.common.run_log import RunLog
from oq_slope.errors import InputError
from oq_slope.hazard.study import Branches
from oq_slope.records.regression import Fit, fit_model
from oq_slope.records.sliding import Mass
from oq_slope.records.suite import (
    NEGLIGIBLE_CM,
    PERIOD_RATIO,
    Motion,
    both_ways,
    combined,
    on_all_cores,
    spectral_acceleration,
)

LEAST_MOTIONS, AMPLE_MOTIONS = 10, 30
_SCALES, _KY_VALUES = 9, 5
_LEAST_SIGMA = 0.1  # that a slope file takes


@dataclass(frozen=True)
class SlopeModel:
    analyses: pd.DataFrame  # motion, scale, ky, ts, sa, mag, displacement_cm
    fit: Fit
    method: str

    def toml(self, name: str, setting: str) -> str:
        table, key = self.analyses, f"custom_models.{json.dumps(name, ensure_ascii=False)}"
        count = table.motion.nunique()
        reference = f"Fitted to {len(table):,} {self.method} analyses of {count} motions, each scaled {_SCALES} times"
        ranges = [
            f"{column} = [{table[column].min():.6g}, {table[column].max():.6g}]"
            for column in ("ky", "ts", "sa", "mag")
            if table[column].notna().all()
        ]
        lines = [f"[{key}]", f'setting = "{setting}"', f'reference = "{reference}"', f"period_ratio = {PERIOD_RATIO}"]
        lines += [
            f"threshold_cm = {NEGLIGIBLE_CM}",
            f"sigma = {max(self.fit.sigma, _LEAST_SIGMA):.4f}",
            f"ranges = {{ {', '.join(ranges)} }}",
        ]
        lines += ["", f"[{key}.ln_d]", *(f"{term} = {value:.6f}" for term, value in self.fit.ln_d.items())]
        lines += ["", f"[{key}.p_zero]", 'link = "probit"', 'gives = "nonzero"']
        return "\n".join([*lines, *(f"{term} = {value:.6f}" for term, value in self.fit.sliding.items())]) + "\n"


def fit_slope(
    motions: Sequence[Motion], ky: Branches, mass: Mass, scales: tuple[float, float], log: RunLog
) -> SlopeModel:
    """ky runs from half the slope's least to twice its greatest, so that it gives seismic coefficients too."""
    if len(motions) < LEAST_MOTIONS:
        raise InputError(
            f"there are {len(motions)} independent motions, and a fit needs at least {LEAST_MOTIONS}. Scaled copies "
            "and the two components of one record do not add to them."
        )
    all_ky, periods = np.geomspace(min(ky.values) / 2, 2 * max(ky.values), _KY_VALUES), np.atleast_1d(mass.ts)

    def analyse(case: tuple[tuple[int, Motion], float]) -> list[tuple[Any, ...]]:
        (number, motion), scale = case
        found = combined([both_ways(record.scaled(scale), mass, all_ky[:, None]) for record in motion])
        sa = [scale * spectral_acceleration(motion, PERIOD_RATIO * ts) for ts in periods]
        mag = motion[0].magnitude or np.nan
        return [(number, scale, all_ky[k], periods[t], sa[t], mag, value) for (k, t), value in np.ndenumerate(found)]

    rows = on_all_cores(analyse, itertools.product(enumerate(motions), np.geomspace(*scales, _SCALES).tolist()))
    table = pd.DataFrame(
        itertools.chain(*rows), columns=["motion", "scale", "ky", "ts", "sa", "mag", "displacement_cm"]
    )
    values = {"ln_ky": np.log(table.ky.to_numpy()), "ln_sa": np.log(table.sa.to_numpy())}
    values |= {"ts": table.ts.to_numpy()} if len(periods) > 1 else {}
    if table.mag.notna().all() and np.ptp(table.mag) >= 1:
        values["mag"] = table.mag.to_numpy()
    else:
        log.warn(
            "The records' magnitudes are unknown or span less than 1, so the model holds only for earthquakes like "
            "theirs."
        )
    fit = fit_model(values, table.displacement_cm.to_numpy(), NEGLIGIBLE_CM)
    by_motion = pd.Series(fit.residuals).groupby(table.motion).mean().dropna()
    if len(by_motion) < LEAST_MOTIONS:
        raise InputError(
            f"only {len(by_motion)} motions slide the slope, and a fit needs {LEAST_MOTIONS}. Raise --scales."
        )
    say = log.warn if len(motions) < AMPLE_MOTIONS else log.note
    say(
        f"The {len(table):,} analyses come from {len(motions)} motions, and scaled copies are not independent: the "
        f"median is uncertain by about {by_motion.std() / np.sqrt(len(by_motion)):.0%}."
    )
    return SlopeModel(table, fit, mass.method)
