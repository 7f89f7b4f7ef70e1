"""Trying a ground-motion model on one earthquake, to learn which measures it gives and whether to believe them.

Models declare neither their periods nor their units.
"""

import itertools
import warnings
from collections.abc import Collection, Iterable, Iterator
from contextlib import contextmanager, suppress
from functools import cached_property
from typing import Any

import numpy as np

from oq_slope.common.arrays import Array
from oq_slope.common.run_log import RunLog
from oq_slope.engine.gmm.contexts import NOT_DISTANCES
from oq_slope.engine.gmm.ground_motion import MeasureBlend, evaluate_gmm, model_name
from oq_slope.engine.gmm.model_names import PGV_IN_OTHER_UNITS
from oq_slope.errors import InputError
from oq_slope.hazard.rates.periods import WIDE_PERIOD_RATIO
from oq_slope.hazard.rates.plausibility import USUAL_PGV_RATIO, pgv_ratio_limits
from oq_slope.models.measures import CAV, CM_PER_G, IA, PEAK_FROM, PGA_PERIOD, PGV, SA, Measure, parse_measure

_RUPTURE = {"dip": 60, "width": 15, "hypo_depth": 15, "ztor": 5, "zbot": 20}
_ROCK = {"vs30": 760, "z1pt0": 40, "z1pt4": 100, "z2pt5": 0.6}
TRIAL_MAG, _DISTANCE_KM = 7.0, 50.0
_MEDIAN_G = (1e-8, 5.0)
_CAV_TO_G_S = {"CampbellBozorgnia2014": 1 / 9.81, "CampbellBozorgnia2019": 1 / 9.81}
_CAV_TO_G_S |= {"CampbellBozorgnia2008": 1.0, "SandikkayaAkkar2017": 1.0}
_MEDIAN_ARIAS = (1e-6, 5.0)
_FIRST_PERIODS = (0.02, 0.025, 0.03, 0.04, 0.05, 0.06, 0.075, 0.08, 0.1, 0.12, 0.15, 0.2, 0.25, 0.3)
# Where a model that gives only the periods of its table may have them.
_LONGER_PERIODS = (0.35, 0.4, 0.45, 0.5, 0.6, 0.7, 0.75, 0.8, 0.9, 1, 1.25, 1.5, 2, 2.5, 3, 4, 5, 6, 7.5, 10)
_TABLE_PERIODS = (PGA_PERIOD, *_FIRST_PERIODS, *_LONGER_PERIODS)
_TRIED_PERIODS = 8
_DIVIDES_PGV_BY_G = "MorikawaFujiwara2013"


class MeasureNotGiven(InputError):
    """The model does not give a measure at all."""


class ModelTrial:
    """One of a branch's single models. `site` is a row of the job's sites, for models that rock does not suit."""

    def __init__(self, maker: Any, gsim: Any, site: Any, log: RunLog, mag: float | None = None) -> None:
        self.maker = maker.copy(mags=[f"{mag:.2f}"]) if mag else maker  # a table-based model needs it listed
        self.gsim, self.site, self.log = gsim, site, log
        self.mag = mag or trial_mag(maker.mags)
        self.is_guessed = mag is not None  # the job's own magnitudes are not known
        self.label = f'the ground-motion model {model_name(gsim)} of "{maker.trt}"'
        self._medians: dict[str, float | None] = {}
        self._sound: set[Measure] = set()

    def blend_for(self, measure: Measure) -> MeasureBlend:
        """How the model gives this measure. Raises InputError if it does not, or not believably."""
        if measure == PGV:
            return self._pgv()
        if measure == CAV:
            return self._cav()
        if measure == IA:
            return self._arias()
        imt = str(measure)
        if self._context is None and self._declares(imt):  # the trial earthquake is to blame: the real ones will tell
            return MeasureBlend.as_given(imt)
        if measure in self._sound:
            return MeasureBlend.as_given(imt)
        if (median := self.median(imt)) is None:
            return self._between_table_periods(measure) or self._below_first_period(measure.period)
        if not _MEDIAN_G[0] < median < _MEDIAN_G[1]:
            raise InputError(
                f"{self.label} gives a median {imt} of {median:.3g} g {self._scenario}, which is not plausible. "
                "Check its unit and its range, or replace it in the logic tree."
            )
        with _quietly():
            evaluate_gmm(
                self.maker, self.gsim, [MeasureBlend.as_given(imt)], self._context
            )  # refuses an absurd deviation
        return MeasureBlend.as_given(imt)

    def check_as_listed(self, measure: Measure) -> None:
        """Raise InputError if the engine's own values of a measure that the job lists are not to be believed."""
        if self.median(str(measure)) is None:
            return  # the engine has computed it, so the trial earthquake is to blame
        if measure == PGV:
            with suppress(MeasureNotGiven):  # a model with no acceleration to compare it with
                self._pgv(as_listed=True)
        elif measure == IA:
            self._arias(as_listed=True)
        else:
            self.blend_for(measure)

    def try_spectrum(self, measures: Collection[Measure]) -> None:
        """Of many periods, try a few: if those are sound, the ones between are left for the real ruptures to tell."""
        spectrum = sorted(measure for measure in measures if measure.period and self._declares(str(measure)))
        if len(spectrum) > _TRIED_PERIODS:
            tried = [spectrum[round(at)] for at in np.linspace(0, len(spectrum) - 1, _TRIED_PERIODS)]
            sound = list(itertools.takewhile(lambda one: self.median(str(one)), reversed(tried)))
            # The tried periods may all be round ones, so also try one that no table holds.
            if sound and self.median(str(SA(round(0.9871 * sound[0].period, 4)))):
                self._sound |= {one for one in spectrum if sound[-1] < one < sound[0] and one not in tried}

    def median(self, imt: str) -> float | None:
        """None if the model does not give this measure."""
        if imt not in self._medians:
            usable = self._declares(imt) and self._context is not None
            self._medians[imt] = self._median_at(self._context, imt) if usable else None
        return self._medians[imt]

    @property
    def _scenario(self) -> str:
        return f"for magnitude {self.mag:g} at {_DISTANCE_KM:g} km"

    def _declares(self, imt: str) -> bool:
        declared = {kind.__name__ for kind in self.gsim.DEFINED_FOR_INTENSITY_MEASURE_TYPES}
        listed = {name.split("(")[0] for name in self.maker.imtls}
        if "AvgSA" in declared and listed & {"PGA", "SA"}:  # such a wrapper passes these on, if the engine allows them
            declared |= {"PGA", "SA"}
        conditional = getattr(self.gsim, "params", {}).get("conditional_gmpe", ()) if _is_modified(self.gsim) else ()
        return not declared or imt.split("(")[0] in declared or imt in conditional

    @cached_property
    def _context(self) -> Any:
        """The first trial context on which the model gives anything at all."""
        imts = dict.fromkeys([*list(self.maker.imtls)[:1], "PGA", "SA(1.0)"])
        usable = (one for one in self._contexts() if any(self._median_at(one, imt) is not None for imt in imts))
        return next(usable, None)

    def _contexts(self) -> Iterator[Array]:
        own = {name: self.site[name] for name in self.site.dtype.names if name != "sids"}
        distances = dict.fromkeys({"rrup", *self.maker.REQUIRES_DISTANCES} - NOT_DISTANCES, _DISTANCE_KM)
        for site in (own | _ROCK, own):
            context = self.maker.new_ctx(1)
            for name, value in (site | _RUPTURE | distances | {"mag": self.mag}).items():
                if name in context.dtype.names:
                    context[name] = value
            yield context

    def _median_at(self, context: Array, imt: str) -> float | None:
        try:
            with _quietly():
                mixture = evaluate_gmm(self.maker, self.gsim, [MeasureBlend.as_given(imt)], context, checked=False)
                median = mixture.medians().item()
        except InputError:
            return None
        # A model leaves at 0 the logarithm of what it does not compute.
        return median if 1e-40 < median < 1e40 and median != 1 else None

    def _lacks(self, imt: str, fix: str) -> InputError:
        return MeasureNotGiven(
            f"{self.label} does not give {imt}, which the slope file needs. Replace it in the logic tree, or choose "
            f"a displacement model {fix}."
        )

    def _between_table_periods(self, measure: Measure) -> MeasureBlend | None:
        """Return the interpolation in ln T between the nearest periods that the model gives, if it has both."""
        listed = [one.period for imt in self.maker.imtls if (one := parse_measure(imt)) and one.period]
        periods = sorted({*_TABLE_PERIODS, *listed})
        shorter = (SA(period) for period in reversed(periods) if period < measure.period)
        longer = (SA(period) for period in periods if period > measure.period)
        below = next((one for one in shorter if self.median(str(one))), None)
        above = next((one for one in longer if self.median(str(one))), None) if below else None
        if below is None or above is None:
            return None
        for neighbour in (below, above):
            self.blend_for(neighbour)  # refuses a value that is not plausible
        text = (
            f"{type(self.gsim).__name__} gives only the periods of its table, so its mean and deviation are "
            f"interpolated in ln T between {below} and {above}."
        )
        if above.period / below.period > WIDE_PERIOD_RATIO:
            self.log.warn(f"{text} They are far apart, and a peak of the spectrum between them would be missed.")
        else:
            self.log.note(text)
        weight = measure.distance_from(below) / above.distance_from(below)
        return MeasureBlend({str(below): 1 - weight, str(above): weight})

    @cached_property
    def _first_period(self) -> float | None:
        high = next((period for period in _FIRST_PERIODS if self.median(str(SA(period)))), None)
        low = 0.0
        while high and high - low > 1.5e-4:
            middle = round((low + high) / 2, 4)
            low, high = (low, middle) if self.median(str(SA(middle))) else (middle, high)
        return high

    def _below_first_period(self, period: float) -> MeasureBlend:
        if period < PGA_PERIOD and not self.median("PGA") and self.median(shortest := str(SA(PGA_PERIOD))):
            self.log.note(f"{model_name(self.gsim)} has no PGA, so its {shortest} stands for it.")
            return MeasureBlend.as_given(shortest)
        first = self._first_period if 0 < period < _FIRST_PERIODS[-1] and self.median("PGA") else None
        if first is None or first <= period:
            raise self._lacks(str(SA(period)), "at another period")
        weight = float(np.log(period / PGA_PERIOD) / np.log(first / PGA_PERIOD)) if period > PGA_PERIOD else 0.0
        text = (
            f"{model_name(self.gsim)} has no period below {first:g} s. There, its mean and deviation are interpolated "
            f"in ln T between PGA, at {PGA_PERIOD:g} s, and {SA(first)}."
        )
        if first > PEAK_FROM:
            self.log.warn(f"{text} That cuts under the spectrum's peak, so the displacement can be much too low.")
        else:
            self.log.note(text)
        return MeasureBlend({"PGA": 1 - weight, str(SA(first)): weight}, is_period_gap=first > PEAK_FROM and weight > 0)

    def _cav(self) -> MeasureBlend:
        """The engine's models give it in two units, which its size does not tell apart safely."""
        classes = _base_classes(self.gsim)
        factor = next((factor for name, factor in _CAV_TO_G_S.items() if name in classes), None)
        if factor is None or self.median("CAV") is None:
            raise self._lacks("CAV in a known unit", "without it")
        return MeasureBlend({"CAV": 1.0}, float(np.log(factor)))

    def _arias(self, as_listed: bool = False) -> MeasureBlend:
        if (arias := self.median("IA")) is None:
            raise self._lacks("IA", "without it")
        if not _MEDIAN_ARIAS[0] < arias < _MEDIAN_ARIAS[1]:
            raise InputError(
                f"{self.label} gives a median IA of {arias:.3g} m/s {self._scenario}, which is not plausible. "
                + _remedy(IA, as_listed)
            )
        return MeasureBlend.as_given("IA")

    def _pgv(self, as_listed: bool = False) -> MeasureBlend:
        pgv, period = self.median("PGV"), next((p for p in (1.0, 0.0) if self.median(str(SA(p)))), None)
        if pgv is None or period is None:
            raise self._lacks("PGV", "without PGV")
        ratio = pgv / (self.median(str(SA(period))) or np.nan)
        low, high = pgv_ratio_limits(period, self.mag)
        found = f"a median PGV of {ratio:.3g} cm/s for each g of {SA(period)} {self._scenario}"
        # Small earthquakes leave so wide a range that it would admit even these.
        if not _is_modified(self.gsim) and any(name in _base_classes(self.gsim) for name in PGV_IN_OTHER_UNITS):
            raise InputError(
                f"{self.label} is known to give PGV in another unit ({found}), so it is not to be trusted as cm/s. "
                + _remedy(PGV, as_listed)
            )
        if low <= ratio <= high:
            if period and self.mag >= 6.5 and not USUAL_PGV_RATIO[0] <= ratio <= USUAL_PGV_RATIO[1]:
                usual = "{:g} to {:g}".format(*USUAL_PGV_RATIO)
                self.log.warn(f"{model_name(self.gsim)} gives {found}, where {usual} is usual. It is used as it is.")
            return MeasureBlend.as_given("PGV")
        if _DIVIDES_PGV_BY_G in _base_classes(self.gsim) and low <= ratio * CM_PER_G <= high:
            if as_listed:  # only the engine that made the values matters, and the gate has looked at that
                return MeasureBlend.as_given("PGV")
            self.log.note(
                f"The engine divides the PGV of {model_name(self.gsim)} by {CM_PER_G}, as if it were an acceleration. "
                "It is multiplied back to cm/s here; the engine's own PGV outputs are not."
            )
            return MeasureBlend({"PGV": 1.0}, float(np.log(CM_PER_G)))
        raise InputError(
            f"{self.label} gives {found}, where {low:.0f} to {high:.0f} is plausible, so its PGV is not to be trusted "
            f"as cm/s. {_remedy(PGV, as_listed)}"
        )


def trial_mag(mags: Iterable[float | str]) -> float:
    """Return the one of a job's magnitudes at which to try a model. A model of small earthquakes fails large ones."""
    return min((round(float(mag), 2) for mag in mags), key=lambda mag: abs(mag - TRIAL_MAG), default=TRIAL_MAG)


@contextmanager
def _quietly() -> Iterator[None]:
    """A model may complain of the trial earthquake, which is none of the job's."""
    with warnings.catch_warnings(action="ignore"), np.errstate(all="ignore"):
        yield


def _remedy(measure: Measure, as_listed: bool) -> str:
    if as_listed:
        return f"Choose a displacement model without {measure}, or use a classical job and a model under [conditional]."
    return f"Name a model under [conditional] to stand in for it, or choose a displacement model without {measure}."


def _is_modified(gsim: Any) -> bool:
    return type(gsim).__name__ == "ModifiableGMPE"


def _base_classes(gsim: Any) -> str:
    """The names of the model's classes, and of those of any model that it wraps."""
    wrapped = getattr(gsim, "gmpe", None)
    return " ".join(kind.__name__ for kind in type(gsim).__mro__) + (_base_classes(wrapped) if wrapped else "")
