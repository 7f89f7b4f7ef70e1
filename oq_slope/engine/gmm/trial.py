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
from oq_slope.models.measures import CAV, CM_PER_G, IA, PEAK_FROM, PGA, PGA_PERIOD, PGV, SA, Measure, parse_measure

# The trial earthquake, in the engine's names and units.
TRIAL_MAG = 7.0
_DISTANCE_KM = 50.0
_RUPTURE = {"dip": 60, "width": 15, "hypo_depth": 15, "ztor": 5, "zbot": 20}
_ROCK = {"vs30": 760, "z1pt0": 40, "z1pt4": 100, "z2pt5": 0.6}

# The plausible ranges of its medians.
_MEDIAN_G = (1e-8, 5.0)
_MEDIAN_ARIAS = (1e-6, 5.0)  # m/s

# By a model's class, the factor that takes its CAV to g s.
_CAV_TO_G_S = {
    "CampbellBozorgnia2014": 1 / 9.81,
    "CampbellBozorgnia2019": 1 / 9.81,
    "CampbellBozorgnia2008": 1.0,
    "SandikkayaAkkar2017": 1.0,
}
_DIVIDES_PGV_BY_G = "MorikawaFujiwara2013"

# Where a model's spectrum may start, in seconds.
_FIRST_PERIODS = (0.02, 0.025, 0.03, 0.04, 0.05, 0.06, 0.075, 0.08, 0.1, 0.12, 0.15, 0.2, 0.25, 0.3)
# Where a model that gives only the periods of its table may have them.
_LONGER_PERIODS = (0.35, 0.4, 0.45, 0.5, 0.6, 0.7, 0.75, 0.8, 0.9, 1, 1.25, 1.5, 2, 2.5, 3, 4, 5, 6, 7.5, 10)
_TABLE_PERIODS = (PGA_PERIOD, *_FIRST_PERIODS, *_LONGER_PERIODS)
_MOST_TRIED_PERIODS = 8


class MeasureNotGiven(InputError):
    """The error for a model that does not give a measure at all. A conditional model may then stand in."""


class ModelTrial:
    """One of a branch's single models, tried on one earthquake.

    Parameters
    ----------
    maker : ContextMaker
        The engine's maker of contexts for the model's region.
    gsim : GMPE
        The engine's model.
    site : numpy record
        A row of the job's sites, for models that rock does not suit.
    log : RunLog
        Takes a note or a warning for each measure that is converted, interpolated or doubtful.
    mag : float, optional
        A guess at a magnitude, if the job's own are not known. By default the trial takes one of the maker's.
    measures : collection of Measure, optional
        The measures that will be asked for. If they hold many periods, only a few of those are tried.
    """

    def __init__(
        self,
        *,
        maker: Any,
        gsim: Any,
        site: Any,
        log: RunLog,
        mag: float | None = None,
        measures: Collection[Measure] = (),
    ) -> None:
        self.maker = maker.copy(mags=[f"{mag:.2f}"]) if mag else maker  # a table-based model needs it listed
        self.gsim = gsim
        self.site = site
        self.log = log
        self.mag = mag or trial_mag(maker.mags)
        self.is_guessed = mag is not None
        self.label = f'the ground-motion model {model_name(gsim)} of "{maker.trt}"'
        self._medians: dict[str, float | None] = {}  # a cache, by the measure's name
        self._trusted_periods = self._between_sound_periods(measures)

    def blend_for(self, measure: Measure) -> MeasureBlend:
        """Return how the model gives a measure.

        Raises MeasureNotGiven if the model does not give it, and InputError if its values are not to be believed.
        """
        if measure == PGV:
            return self._pgv_blend()
        if measure == CAV:
            return self._cav_blend()
        if measure == IA:
            return self._arias_blend()
        return self._acceleration_blend(measure)

    def check_as_listed(self, measure: Measure) -> None:
        """Raise InputError if the engine's own values of a measure that the job lists are not to be believed."""
        if self.median(str(measure)) is None:
            return  # the engine has computed it, so the trial earthquake is to blame
        if measure == PGV:
            with suppress(MeasureNotGiven):  # a model with no acceleration to compare it with
                self._pgv_blend(as_listed=True)
        elif measure == IA:
            self._arias_blend(as_listed=True)
        else:
            self.blend_for(measure)

    # The trial earthquake.

    def median(self, imt: str) -> float | None:
        """Return the model's median of a measure for the trial earthquake, or None if it does not give the measure."""
        if imt not in self._medians:
            usable = self._declares(imt) and self._context is not None
            self._medians[imt] = self._median_at(self._context, imt) if usable else None
        return self._medians[imt]

    def _gives(self, measure: Measure) -> bool:
        return self.median(str(measure)) is not None

    @property
    def _earthquake_text(self) -> str:
        return f"for magnitude {self.mag:g} at {_DISTANCE_KM:g} km"

    def _declares(self, imt: str) -> bool:
        """Return whether the model claims to give this kind of measure. A model that claims nothing may give any."""
        declared = {kind.__name__ for kind in self.gsim.DEFINED_FOR_INTENSITY_MEASURE_TYPES}
        listed = {name.split("(")[0] for name in self.maker.imtls}
        if "AvgSA" in declared and listed & {"PGA", "SA"}:  # such a wrapper passes these on, if the engine allows them
            declared |= {"PGA", "SA"}
        conditional = getattr(self.gsim, "params", {}).get("conditional_gmpe", ()) if _is_modified(self.gsim) else ()
        return not declared or imt.split("(")[0] in declared or imt in conditional

    @cached_property
    def _context(self) -> Any:
        """The first trial context on which the model gives anything at all, or None if there is no such context."""
        imts = dict.fromkeys([*list(self.maker.imtls)[:1], "PGA", "SA(1.0)"])
        for context in self._contexts():
            if any(self._median_at(context, imt) is not None for imt in imts):
                return context
        return None

    def _contexts(self) -> Iterator[Array]:
        """Yield the context of the trial earthquake on rock, and then at the job's site."""
        job_site = {name: self.site[name] for name in self.site.dtype.names if name != "sids"}
        distances = dict.fromkeys({"rrup", *self.maker.REQUIRES_DISTANCES} - NOT_DISTANCES, _DISTANCE_KM)
        for site in (job_site | _ROCK, job_site):
            context = self.maker.new_ctx(1)
            for name, value in (site | _RUPTURE | distances | {"mag": self.mag}).items():
                if name in context.dtype.names:
                    context[name] = value
            yield context

    def _median_at(self, context: Array, imt: str) -> float | None:
        """Return the model's median of a measure at one context, or None if it fails or gives no real value."""
        try:
            with _quietly():
                mixture = evaluate_gmm(self.maker, self.gsim, [MeasureBlend.as_given(imt)], context, checked=False)
                median = mixture.medians().item()
        except InputError:
            return None
        # A model leaves at 0 the logarithm of what it does not compute.
        return median if 1e-40 < median < 1e40 and median != 1 else None

    def _lacks(self, imt: str, fix: str) -> InputError:
        """Return the error for a measure that the model lacks. `fix` ends the advice "choose a displacement model"."""
        return MeasureNotGiven(
            f"{self.label} does not give {imt}, which the slope file needs. Replace it in the logic tree, or choose "
            f"a displacement model {fix}."
        )

    # Accelerations.

    def _between_sound_periods(self, measures: Collection[Measure]) -> set[Measure]:
        """Try a few of many periods, and return those that lie between the periods that the model gives.

        They need no trial of their own, and are left for the real ruptures to tell.
        """
        spectrum = sorted(measure for measure in measures if measure.period and self._declares(str(measure)))
        if len(spectrum) <= _MOST_TRIED_PERIODS:
            return set()
        tried = [spectrum[round(place)] for place in np.linspace(0, len(spectrum) - 1, _MOST_TRIED_PERIODS)]
        sound = list(itertools.takewhile(self._gives, reversed(tried)))
        if not sound:
            return set()
        longest, shortest = sound[0], sound[-1]
        # The tried periods may all be round ones, so also try one that no table holds.
        if not self._gives(SA(round(0.9871 * longest.period, 4))):
            return set()
        return {measure for measure in spectrum if shortest < measure < longest and measure not in tried}

    def _acceleration_blend(self, measure: Measure) -> MeasureBlend:
        """Return how the model gives PGA or Sa: as it is, or interpolated between the periods that the model has."""
        imt = str(measure)
        as_given = MeasureBlend.as_given(imt)
        if self._context is None and self._declares(imt):  # the trial earthquake is to blame: the real ones will tell
            return as_given
        if measure in self._trusted_periods:
            return as_given
        median = self.median(imt)
        if median is None:
            return self._between_table_periods(measure) or self._below_first_period(measure.period)
        if not _MEDIAN_G[0] < median < _MEDIAN_G[1]:
            raise InputError(
                f"{self.label} gives a median {imt} of {median:.3g} g {self._earthquake_text}, which is not plausible. "
                "Check its unit and its range, or replace it in the logic tree."
            )
        with _quietly():
            evaluate_gmm(self.maker, self.gsim, [as_given], self._context)  # refuses an absurd deviation
        return as_given

    def _between_table_periods(self, measure: Measure) -> MeasureBlend | None:
        """Return the interpolation in ln T between the nearest periods that the model gives, if it has both."""
        listed = [parse_measure(imt) for imt in self.maker.imtls]
        periods = sorted({*_TABLE_PERIODS, *(other.period for other in listed if other and other.period)})
        shorter = (SA(period) for period in reversed(periods) if period < measure.period)
        below = next(filter(self._gives, shorter), None)
        if below is None:
            return None
        longer = (SA(period) for period in periods if period > measure.period)
        above = next(filter(self._gives, longer), None)
        if above is None:
            return None
        for neighbour in (below, above):
            self.blend_for(neighbour)  # refuses a value that is not plausible
        text = (
            f"{type(self.gsim).__name__} gives only the periods of its table, so its mean and deviation are "
            f"interpolated in ln T between {below} and {above}."
        )
        if above.period / below.period > WIDE_PERIOD_RATIO:
            self.log.warn(
                f"{text} They are far apart, and a peak of the spectrum between them would be missed, so the "
                "displacement can be too low. Compare it with a ground-motion model that has that period."
            )
        else:
            self.log.note(text)
        weight = measure.distance_from(below) / above.distance_from(below)
        return MeasureBlend(weights={str(below): 1 - weight, str(above): weight})

    @cached_property
    def _first_period(self) -> float | None:
        """The shortest period in seconds that the model gives, by bisection, or None if it has no short period."""
        high = next((period for period in _FIRST_PERIODS if self._gives(SA(period))), None)
        if high is None:
            return None
        low = 0.0
        while high - low > 1.5e-4:
            middle = round((low + high) / 2, 4)
            if self._gives(SA(middle)):
                high = middle
            else:
                low = middle
        return high

    def _below_first_period(self, period: float) -> MeasureBlend:
        """Return the interpolation in ln T between PGA and the model's first period, or raise MeasureNotGiven."""
        shortest = SA(PGA_PERIOD)
        if period < PGA_PERIOD and not self._gives(PGA) and self._gives(shortest):
            self.log.note(f"{model_name(self.gsim)} has no PGA, so its {shortest} is used instead.")
            return MeasureBlend.as_given(str(shortest))
        first = self._first_period if 0 < period < _FIRST_PERIODS[-1] and self._gives(PGA) else None
        if first is None or first <= period:
            raise self._lacks(str(SA(period)), "at another period")
        weight = float(np.log(period / PGA_PERIOD) / np.log(first / PGA_PERIOD)) if period > PGA_PERIOD else 0.0
        text = (
            f"{model_name(self.gsim)} has no period below {first:g} s. There, its mean and deviation are interpolated "
            f"in ln T between PGA, at {PGA_PERIOD:g} s, and {SA(first)}."
        )
        cuts_under_peak = first > PEAK_FROM
        if cuts_under_peak:
            self.log.warn(f"{text} That cuts under the spectrum's peak, so the displacement can be much too low.")
        else:
            self.log.note(text)
        weights = {"PGA": 1 - weight, str(SA(first)): weight}
        return MeasureBlend(weights=weights, is_period_gap=cuts_under_peak and weight > 0)

    # Other measures. With `as_listed`, the engine has computed the measure, so no conversion can mend it.

    def _cav_blend(self) -> MeasureBlend:
        """Return how the model gives CAV in g s.

        The engine's models give it in two units, which its size does not tell apart safely, so the class decides.
        """
        class_names = _class_names(self.gsim)
        factor = next((factor for name, factor in _CAV_TO_G_S.items() if name in class_names), None)
        if factor is None or not self._gives(CAV):
            raise self._lacks("CAV in a known unit", "without it")
        return MeasureBlend(weights={"CAV": 1.0}, ln_factor=float(np.log(factor)))

    def _arias_blend(self, as_listed: bool = False) -> MeasureBlend:
        """Return how the model gives Arias intensity, which must be plausible in m/s."""
        arias = self.median("IA")
        if arias is None:
            raise self._lacks("IA", "without it")
        if not _MEDIAN_ARIAS[0] < arias < _MEDIAN_ARIAS[1]:
            raise InputError(
                f"{self.label} gives a median IA of {arias:.3g} m/s {self._earthquake_text}, which is not plausible. "
                + _remedy(IA, as_listed)
            )
        return MeasureBlend.as_given("IA")

    def _pgv_blend(self, as_listed: bool = False) -> MeasureBlend:
        """Return how the model gives PGV in cm/s. The unit is judged by the ratio of PGV to an acceleration."""
        ratio, period = self._pgv_ratio()
        low, high = pgv_ratio_limits(period, self.mag)
        finding = f"a median PGV of {ratio:.3g} cm/s for each g of {SA(period)} {self._earthquake_text}"
        class_names = _class_names(self.gsim)
        # Small earthquakes leave so wide a range that it would admit even these.
        if not _is_modified(self.gsim) and any(name in class_names for name in PGV_IN_OTHER_UNITS):
            raise InputError(
                f"{self.label} is known to give PGV in another unit ({finding}), so it is not to be trusted as cm/s. "
                + _remedy(PGV, as_listed)
            )
        if low <= ratio <= high:
            usual_low, usual_high = USUAL_PGV_RATIO
            if period and self.mag >= 6.5 and not usual_low <= ratio <= usual_high:
                self.log.warn(
                    f"{model_name(self.gsim)} gives {finding}, where {usual_low:g} to {usual_high:g} is usual. That "
                    "PGV is used unchanged. Compare the result with a conditional PGV."
                )
            return MeasureBlend.as_given("PGV")
        if _DIVIDES_PGV_BY_G in class_names and low <= ratio * CM_PER_G <= high:
            if as_listed:  # only the engine that made the values matters, and the gate has looked at that
                return MeasureBlend.as_given("PGV")
            self.log.note(
                f"The engine divides the PGV of {model_name(self.gsim)} by {CM_PER_G}, as if it were an acceleration. "
                "It is multiplied back to cm/s here; the engine's own PGV outputs are not."
            )
            return MeasureBlend(weights={"PGV": 1.0}, ln_factor=float(np.log(CM_PER_G)))
        raise InputError(
            f"{self.label} gives {finding}, where {low:.0f} to {high:.0f} is plausible, so its PGV is not to be "
            f"trusted as cm/s. {_remedy(PGV, as_listed)}"
        )

    def _pgv_ratio(self) -> tuple[float, float]:
        """Return the median PGV for each g of Sa(1 s), or else of PGA, together with that acceleration's period.

        Raises MeasureNotGiven if the model lacks PGV, or both accelerations.
        """
        pgv = self.median("PGV")
        period = 1.0 if self._gives(SA(1.0)) else 0.0
        acceleration = self.median(str(SA(period)))
        if pgv is None or acceleration is None:
            raise self._lacks("PGV", "without PGV")
        return pgv / acceleration, period


def trial_mag(mags: Iterable[float | str]) -> float:
    """Return the magnitude of a job at which to try a model. A model of small earthquakes fails large ones."""
    return min((round(float(mag), 2) for mag in mags), key=lambda mag: abs(mag - TRIAL_MAG), default=TRIAL_MAG)


@contextmanager
def _quietly() -> Iterator[None]:
    """Silence a model's complaints of the trial earthquake, which is none of the job's."""
    with warnings.catch_warnings(action="ignore"), np.errstate(all="ignore"):
        yield


def _remedy(measure: Measure, as_listed: bool) -> str:
    """Return the advice for a secondary measure that is not to be believed."""
    if as_listed:
        return f"Choose a displacement model without {measure}, or use a classical job and a model under [conditional]."
    return f"Name a model under [conditional] to stand in for it, or choose a displacement model without {measure}."


def _is_modified(gsim: Any) -> bool:
    return type(gsim).__name__ == "ModifiableGMPE"


def _class_names(gsim: Any) -> str:
    """Return the names of the model's classes, and of those of any model that it wraps, as one text to search."""
    names = " ".join(kind.__name__ for kind in type(gsim).__mro__)
    wrapped = getattr(gsim, "gmpe", None)
    return names + _class_names(wrapped) if wrapped else names
