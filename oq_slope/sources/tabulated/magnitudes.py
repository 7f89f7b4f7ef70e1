"""The earthquakes behind a hazard curve: from a deaggregation, the slope file, or else curves by magnitude."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from oq_slope.common.arrays import Array
from oq_slope.common.run_log import RunLog
from oq_slope.config.load import Config
from oq_slope.config.regions import setting_of_part
from oq_slope.errors import InputError
from oq_slope.formats.contents import Contents, MagnitudeCurves, PublishedDeaggregation
from oq_slope.formats.reading.words import same_label
from oq_slope.hazard.rates.curve import BinnedCurve, Curve
from oq_slope.hazard.rates.mixtures import EarthquakeMixture, split_by_mixtures
from oq_slope.hazard.rates.occurrence import Site
from oq_slope.hazard.rates.periods import WIDE_PERIOD_RATIO
from oq_slope.models.measures import Measure
from oq_slope.sources.tabulated.magnitude_curves import NEARLY_ALL, NEARLY_NONE, magnitudes_of_setting

_MAG, _DIST, _PERCENT = range(3)  # the columns of a deaggregation's bins

_SAME_PLACE_DEG = 0.006  # a file's name may round its place to two decimals
_RATE_MISFIT = 1.25  # the factor by which the curves may miss a deaggregation's rate
_COMPARED_RATE = 1 / 2475  # per year: where a file's mean magnitude is quoted


class _SettingBins(NamedTuple):
    """The bins of a deaggregation that stand for one tectonic setting."""

    deaggregation: PublishedDeaggregation
    rows: Array  # [bin, column]


@dataclass(frozen=True, kw_only=True)
class CurveMagnitudes:
    """What is known of the earthquakes behind the hazard curves of one site.

    Attributes
    ----------
    site : Site
        The place of the curves.
    contents : Contents
        What came with the curves: deaggregations and curves by magnitude, of any site and measure.
    part_settings : mapping
        The tectonic settings of the curves' parts, which hold for a deaggregation's parts too.
    curves_by_setting : callable
        Returns the site's tabulated curves of a measure, for the tectonic settings that have one.
    vs30 : str or None
        The Vs30 with which the curves are labelled.
    config : Config
        The slope file, whose [magnitudes] serves where no deaggregation does.
    log : RunLog
        The run's log.
    """

    site: Site
    contents: Contents
    part_settings: Mapping[str, str]
    curves_by_setting: Callable[[Measure], Mapping[str, Curve]]
    vs30: str | None
    config: Config
    log: RunLog

    def split(self, setting: str, measure: Measure, curve: Curve) -> BinnedCurve:
        """Return a setting's hazard curve of a measure, split into bins of earthquakes."""
        usable = []
        for deaggregation in self._nearest_deaggregations(measure):
            rows = self._rows_of_setting(deaggregation, setting)
            if rows is not None:
                usable.append(_SettingBins(deaggregation=deaggregation, rows=rows))
        has_hazard = bool(len(curve.rates))
        if usable and has_hazard:
            return self._split_by_deaggregations(setting, curve, usable)
        if has_hazard and (by_magnitude := self._split_by_magnitude_curves(setting, measure, curve)):
            return by_magnitude
        mag, weights = self._stated_magnitudes(setting, has_hazard)
        return BinnedCurve(
            curve=curve,
            setting=np.full(len(mag), setting),
            mag=mag,
            dist=np.full(len(mag), np.nan),
            ln_share_levels=np.zeros(1),
            shares=weights[:, None],
        )

    def _split_by_magnitude_curves(self, setting: str, measure: Measure, curve: Curve) -> BinnedCurve | None:
        """Return a curve split as the curves by magnitude of the nearest period are, or None if those do not serve.

        Each of their levels holds where `curve` has the rate that the setting has at that level.
        """
        here = [curves for curves in self.contents.magnitude_curves if _is_at(curves.site, self.site)]
        nearest = min(here, key=lambda curves: curves.measure.distance_from(measure), default=None)
        if nearest is None:
            return None
        curves = self.curves_by_setting(nearest.measure)
        found = magnitudes_of_setting(nearest, curves, setting) if setting in curves else None
        if found is None:
            return None
        own_rates = curves[setting](np.log(nearest.levels))
        points = np.flatnonzero((own_rates > 0) & found.rates.any(axis=0))
        if not len(points):
            return None
        ln_share_levels, distinct = np.unique(curve.level_at(own_rates[points]), return_index=True)
        shares = found.rates[:, points[distinct]] / found.rates[:, points[distinct]].sum(axis=0)
        has_share = shares.any(axis=1)
        binned = BinnedCurve(
            curve=curve,
            setting=np.full(has_share.sum(), setting),
            mag=nearest.magnitudes[has_share],
            dist=np.full(has_share.sum(), np.nan),
            ln_share_levels=ln_share_levels,
            shares=shares[has_share],
        )
        if setting in self.config.keys.magnitudes:
            if not found.is_borrowed:
                self._compare_with_stated(setting, nearest, binned)
            return None
        self._say_whose_magnitudes(setting, measure, nearest, is_borrowed=found.is_borrowed)
        return binned

    def _say_whose_magnitudes(self, setting: str, measure: Measure, curves: MagnitudeCurves, is_borrowed: bool) -> None:
        """Say that a setting's magnitudes come from curves by magnitude, and warn if those are not quite its own."""
        self.log.note(f"The {setting} magnitudes are those of the {curves.measure} curves by magnitude.", routine=True)
        if is_borrowed:
            self.log.warn(
                f"{curves.name} does not split its magnitudes by setting. Since {setting} earthquakes give under 1% of "
                "its rate, they take the magnitudes of the other settings. To change that, give their magnitude under "
                "[magnitudes]."
            )
        warn_of_distant_period(measure, curves.measure, self.log)

    def _compare_with_stated(self, setting: str, curves: MagnitudeCurves, binned: BinnedCurve) -> None:
        """Note that [magnitudes] is used in place of a file's curves by magnitude, with what those would give."""
        rate = np.clip([_COMPARED_RATE], binned.curve.rates[-1], binned.curve.rates[0])
        shares = binned.shares_at(binned.curve.level_at(rate))[:, 0]
        self.log.note(
            f"{self.config.name}: magnitudes.{setting} is used in place of the curves by magnitude in {curves.name}. "
            f"By those curves, the {setting} shaking of {1 / rate[0]:,.0f} years has a mean magnitude of "
            f"{shares @ binned.mag / shares.sum():.1f}. To use them, remove that line."
        )

    def _nearest_deaggregations(self, measure: Measure) -> list[PublishedDeaggregation]:
        """Return the site's deaggregations at the spectral period nearest to the measure's, by rising return period."""
        here = [
            deaggregation for deaggregation in self.contents.deaggregations if _is_at(deaggregation.site, self.site)
        ]
        if self.site.vs30:  # a map's hazard may have several at one place
            here = [each for each in here if same_label(each.vs30 or "", self.site.vs30)] or here
        if not here:
            if self.contents.deaggregations:
                self.log.warn(
                    f"No deaggregation is for the site ({self.site.lon:g}, {self.site.lat:g}). Download one for this "
                    "site."
                )
            return []

        def remoteness(deaggregation: PublishedDeaggregation) -> tuple[float, float]:
            return deaggregation.measure.distance_from(measure), deaggregation.measure.period  # the shorter wins a tie

        least = min(map(remoteness, here))
        by_return_period = {
            round(deaggregation.return_period): deaggregation
            for deaggregation in here
            if remoteness(deaggregation) == least
        }
        for deaggregation in by_return_period.values():
            self._check(deaggregation)
            warn_of_distant_period(measure, deaggregation.measure, self.log)
        return [by_return_period[years] for years in sorted(by_return_period)]

    def _setting_shares(self, deaggregation: PublishedDeaggregation) -> dict[str, float]:
        """Return each setting's rate at the deaggregated level, as a share of the deaggregation's rate."""
        ln_level = np.log([deaggregation.level])
        curves = self.curves_by_setting(deaggregation.measure)
        return {setting: float(curve(ln_level)[0]) * deaggregation.return_period for setting, curve in curves.items()}

    def _check(self, deaggregation: PublishedDeaggregation) -> None:
        """Refuse a deaggregation that belongs to other curves, or that is damaged."""
        name = deaggregation.name
        if deaggregation.vs30 and self.vs30 and not same_label(deaggregation.vs30, self.vs30):
            raise InputError(f"{name} is for Vs30 {deaggregation.vs30}, and the curves for {self.vs30}. Use one Vs30.")
        shares = self._setting_shares(deaggregation)
        total = sum(shares.values())
        if shares and not self.config.keys.curve and not 1 / _RATE_MISFIT < total < _RATE_MISFIT:
            raise InputError(
                f"{name}: at its level of {deaggregation.level:.3g} g, the curves have {total:.2f} times its rate. "
                "They are of different models or sites. Download both for the same hazard model and site."
            )
        for part, rows in deaggregation.bins.items():
            if (rows[:, _MAG] < 3).any() or (rows[:, _MAG] > 10).any() or (rows[:, [_DIST, _PERCENT]] < 0).any():
                raise InputError(f"{name}: a bin is not an earthquake with a share. Download the file again.")
            percent = rows[:, _PERCENT].sum()
            if not part and not 90 < percent < 102:
                raise InputError(f"{name}: the shares add up to {percent:.0f}%. Download the file again.")

    def _rows_of_setting(self, deaggregation: PublishedDeaggregation, setting: str) -> Array | None:
        """Return the bins that stand for a setting, as [bin, column], or None if the deaggregation cannot tell them."""
        shares = self._setting_shares(deaggregation)
        all_rows = deaggregation.bins[""]
        parts = [part for part in (*deaggregation.bins, *deaggregation.part_percent) if part]
        part_settings = {part: self.part_settings.get(part) or setting_of_part(part, self.config) for part in parts}
        settings = set(part_settings.values())

        curve_is_total = len(shares) == 1 and setting in shares and shares[setting] > 1 / _RATE_MISFIT
        if curve_is_total:
            if others := sorted(filter(None, settings - {setting})):
                self.log.warn(
                    f"{deaggregation.name} has {' and '.join(others)} earthquakes too, which count as {setting}."
                )
            return all_rows

        part_rows = [rows for part, rows in deaggregation.bins.items() if part and part_settings[part] == setting]
        if any(rows[:, _PERCENT].any() for rows in part_rows):
            return np.vstack(part_rows)

        share = shares.get(setting, np.nan) / (sum(shares.values()) or 1)
        if share > NEARLY_ALL or (not shares and settings == {setting}):
            return all_rows
        if share < NEARLY_NONE and setting not in self.config.keys.magnitudes:
            if share > 0:
                self.log.warn(
                    f"{deaggregation.name} has no {setting} bins, since that setting gives under 1% of its rate. The "
                    "setting takes the magnitudes of the whole hazard. To change that, give its magnitude under "
                    "[magnitudes]."
                )
            return all_rows
        return None

    def _split_by_deaggregations(self, setting: str, curve: Curve, usable: Sequence[_SettingBins]) -> BinnedCurve:
        """Return a curve split into the bins of some deaggregations, which come by rising return period."""
        ln_share_levels, used = self._place_on_curve(setting, curve, usable)
        mixtures = []
        for ln_level, bins in zip(ln_share_levels.tolist(), used, strict=True):
            rows = bins.rows[bins.rows[:, _PERCENT] > 0]
            mixtures.append(
                EarthquakeMixture(
                    ln_level=ln_level,
                    setting=np.full(len(rows), setting),
                    mag=rows[:, _MAG],
                    dist=rows[:, _DIST],
                    share=rows[:, _PERCENT],
                )
            )

        years = ", ".join(f"{bins.deaggregation.return_period:,.0f}" for bins in used)
        how = "interpolated between and held beyond" if len(used) > 1 else "held at every level"
        self.log.note(
            f"The {setting} earthquakes are those of the {used[0].deaggregation.measure} deaggregation at {years} "
            f"years, with shares {how}.",
            routine=True,
        )
        if setting in self.config.keys.magnitudes:
            self.log.warn(f"{self.config.name}: magnitudes.{setting} is not used where a deaggregation gives them.")
        return split_by_mixtures(curve, mixtures)

    def _place_on_curve(
        self, setting: str, curve: Curve, usable: Sequence[_SettingBins]
    ) -> tuple[Array, Sequence[_SettingBins]]:
        """Return the logarithms of the levels of `curve` at which some deaggregations hold, and those deaggregations.

        Each holds where `curve` has the rate that the setting has at the deaggregated level. If that rate is not known,
        the deaggregation with the longest return period holds at every level.
        """
        deaggregated_curve = self.curves_by_setting(usable[0].deaggregation.measure).get(setting)
        if len(usable) == 1 or deaggregated_curve is None or not len(deaggregated_curve.rates):
            return np.zeros(1), usable[-1:]
        rates = np.maximum(deaggregated_curve(np.log([bins.deaggregation.level for bins in usable])), 1e-300)
        ln_levels, indices = np.unique(curve.level_at(rates), return_index=True)
        return ln_levels, [usable[index] for index in indices]

    def _stated_magnitudes(self, setting: str, has_hazard: bool) -> tuple[Array, Array]:
        """Return the slope file's magnitudes for a setting, and their weights. If none is needed, NaN will do."""
        if stated := self.config.keys.magnitudes.get(setting):
            listed = ", ".join(f"M {mag:g} ({weight:.0%})" for mag, weight in stated.items())
            self.log.note(f"At every level of shaking, {setting} earthquakes are taken as {listed}.", routine=True)
            return np.array(stated.values), np.array(stated.weights)
        for model, _ in self.config.models[setting]:
            if "mag" in model.inputs and has_hazard:
                raise self._no_magnitude(model.name, setting)
        return np.array([np.nan]), np.ones(1)

    def _no_magnitude(self, model: str, setting: str) -> InputError:
        """Return the error for a setting whose model needs a magnitude that nothing gives."""
        sentences = [f"{self.config.name}: {model} needs a magnitude, which hazard curves do not give."]
        if self.contents.deaggregations:
            sentences.append("The deaggregation does not tell the settings apart.")
        elif self.contents.magnitude_curves:
            sentences.append(f"The curves by magnitude do not tell the {setting} earthquakes from the others.")
        if self.contents.requests.magnitudes:
            sentences += [self.contents.requests.magnitudes, "Or else add the magnitude that controls the hazard"]
        else:
            sentences.append("Add the one that controls the hazard")
        example = 9.0 if setting == "interface" else 7.0
        return InputError(f"{' '.join(sentences)}, for example:\n    [magnitudes]\n    {setting} = {example}")


def warn_of_distant_period(wanted: Measure, known: Measure, log: RunLog) -> None:
    """Warn if a measure takes the magnitudes of the measure `known`, whose period is far from its own."""
    if known.distance_from(wanted) > np.log(WIDE_PERIOD_RATIO):
        side = "low" if known < wanted else "high"
        log.warn(
            f"{wanted} takes the magnitudes of {known}, the nearest that has them. Larger earthquakes count for more "
            f"at longer periods, so the result may be too {side}. Add the earthquakes of a nearer period."
        )


def _is_at(place: Site, site: Site) -> bool:
    """Return whether the place of a deaggregation is a site, by its coordinates or else by its name."""
    if not np.isnan(place.lon):
        return bool(max(abs(place.lon - site.lon), abs(place.lat - site.lat)) < _SAME_PLACE_DEG)
    return place.name.lower() in (site.name.lower(), f"{site.lon:.2f},{site.lat:.2f}")
