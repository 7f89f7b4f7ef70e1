"""The earthquakes behind a hazard curve: from a deaggregation, or else from the slope file."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from oq_slope.common.arrays import Array
from oq_slope.common.run_log import RunLog
from oq_slope.config.load import Config
from oq_slope.config.regions import setting_of_part
from oq_slope.errors import InputError
from oq_slope.formats.contents import PublishedDeaggregation
from oq_slope.formats.reading.headings import same_label
from oq_slope.hazard.rates.curve import BinnedCurve, Curve
from oq_slope.hazard.rates.occurrence import Site
from oq_slope.models.measures import Measure

_SAME_PLACE_DEG = 0.006  # a file's name may round its place to two decimals
_RATE_MISFIT = 1.25
_NEARLY_ALL, _NEARLY_NONE = 0.95, 0.01


def _is_at(one: PublishedDeaggregation, site: Site) -> bool:
    if not np.isnan(one.site.lon):
        return bool(max(abs(one.site.lon - site.lon), abs(one.site.lat - site.lat)) < _SAME_PLACE_DEG)
    return one.site.name.lower() in (site.name.lower(), f"{site.lon:.2f},{site.lat:.2f}")


@dataclass
class CurveMagnitudes:
    """At one site. `curves` gives each setting's curve of a measure, where there is one."""

    site: Site
    deaggregations: Sequence[PublishedDeaggregation]
    curves: Callable[[Measure], Mapping[str, Curve]]
    vs30: str | None
    config: Config
    log: RunLog

    def split(self, setting: str, measure: Measure, curve: Curve) -> BinnedCurve:
        found = [(one, rows) for one in self._nearest(measure) if (rows := self._rows(one, setting)) is not None]
        if found and len(curve.rates):
            return self._deaggregated(setting, curve, found)
        mag, weights = self._given(setting, has_hazard=bool(len(curve.rates)))
        return BinnedCurve(curve, np.full(len(mag), setting), mag, mag * np.nan, np.zeros(1), weights[:, None])

    def _nearest(self, measure: Measure) -> list[PublishedDeaggregation]:
        """Those of the period nearest to the measure's, from the shortest return period to the longest."""
        here = [one for one in self.deaggregations if _is_at(one, self.site)]
        if self.deaggregations and not here:
            self.log.warn(f"No deaggregation is for the site ({self.site.lon:g}, {self.site.lat:g}).")

        def gap(one: PublishedDeaggregation) -> tuple[float, float]:
            return one.measure.distance_from(measure), one.measure.period

        nearest = {round(one.return_period): one for one in here if gap(one) == min(map(gap, here))}
        for one in nearest.values():
            self._check(one)
            if gap(one)[0] > np.log(2.5):
                self.log.warn(f"{measure} takes the magnitudes of {one.measure}, the nearest that is deaggregated.")
        return [nearest[period] for period in sorted(nearest)]

    def _shares(self, one: PublishedDeaggregation) -> dict[str, float]:
        """Each setting's rate at the deaggregated level, as a share of its target."""
        ln_level = np.log([one.level])
        return {name: float(curve(ln_level)[0]) * one.return_period for name, curve in self.curves(one.measure).items()}

    def _check(self, one: PublishedDeaggregation) -> None:
        if one.vs30 and self.vs30 and not same_label(one.vs30, self.vs30):
            raise InputError(f"{one.name} is for Vs30 {one.vs30}, and the curves for {self.vs30}. Use one Vs30.")
        total = sum((shares := self._shares(one)).values())
        if shares and not self.config.keys.curve and not 1 / _RATE_MISFIT < total < _RATE_MISFIT:
            raise InputError(
                f"{one.name}: at its level of {one.level:.3g} g, the curves have {total:.2f} times its rate. They are "
                "of different models or sites. Download both for the same."
            )
        for part, rows in one.bins.items():
            if ((rows[:, 0] < 3) | (rows[:, 0] > 10) | (rows[:, 1:] < 0).any(axis=1)).any():
                raise InputError(f"{one.name}: a bin is not an earthquake with a share. Download the file again.")
            if not part and not 90 < (percent := rows[:, 2].sum()) < 102:
                raise InputError(f"{one.name}: the shares add up to {percent:.0f}%. Download the file again.")

    def _rows(self, one: PublishedDeaggregation, setting: str) -> Array | None:
        """Magnitude, distance and share of the bins that stand for this setting."""
        shares, everything = self._shares(one), one.bins[""]
        settings = {setting_of_part(part, self.config) for part in (*one.bins, *one.part_percent) if part}
        if len(shares) == 1 and setting in shares and shares[setting] > 1 / _RATE_MISFIT:  # the curve is the total
            if others := sorted(filter(None, settings - {setting})):
                self.log.warn(f"{one.name} has {' and '.join(others)} earthquakes too, which count as {setting}.")
            return everything
        own = [rows for part, rows in one.bins.items() if part and setting_of_part(part, self.config) == setting]
        if own and np.vstack(own)[:, 2].any():
            return np.vstack(own)
        share = shares.get(setting, np.nan) / (sum(shares.values()) or 1)
        if share > _NEARLY_ALL or (not shares and settings == {setting}):
            return everything
        if share < _NEARLY_NONE and setting not in self.config.keys.magnitudes:
            if share > 0:
                self.log.warn(
                    f"{one.name} has no {setting} bins, since that setting gives under 1% of its rate. It takes the "
                    "magnitudes of the whole hazard; [magnitudes] can give it its own."
                )
            return everything
        return None

    def _deaggregated(
        self, setting: str, curve: Curve, found: Sequence[tuple[PublishedDeaggregation, Array]]
    ) -> BinnedCurve:
        own = self.curves(found[0][0].measure).get(setting)
        ln_share_levels = np.zeros(1)
        if len(found) > 1 and own is not None and len(own.rates):  # each holds where this curve has the same rate
            rates = np.maximum(own(np.log([one.level for one, _ in found])), 1e-300)
            ln_share_levels, first = np.unique(curve.level_at(rates), return_index=True)
            found = [found[index] for index in first]
        else:
            found = found[-1:]
        rows = np.vstack([rows for _, rows in found])
        shares = np.zeros((len(rows), len(found)))
        columns = np.repeat(np.arange(len(found)), [len(one) for _, one in found])
        shares[np.arange(len(rows)), columns] = rows[:, 2]
        shares /= shares.sum(axis=0)
        keep = shares.any(axis=1)
        periods = ", ".join(f"{one.return_period:,.0f}" for one, _ in found)
        self.log.note(
            f"The {setting} earthquakes are those of the {found[0][0].measure} deaggregation at {periods} years, with "
            + ("shares interpolated between and held beyond." if len(found) > 1 else "shares held at every level."),
            routine=True,
        )
        if setting in self.config.keys.magnitudes:
            self.log.warn(f"{self.config.name}: magnitudes.{setting} is not used where a deaggregation gives them.")
        return BinnedCurve(
            curve, np.full(keep.sum(), setting), rows[keep, 0], rows[keep, 1], ln_share_levels, shares[keep]
        )

    def _given(self, setting: str, has_hazard: bool) -> tuple[Array, Array]:
        if given := self.config.keys.magnitudes.get(setting):
            listed = ", ".join(f"M {mag:g} ({weight:.0%})" for mag, weight in given.items())
            self.log.note(f"At every level of shaking, {setting} earthquakes are taken as {listed}.", routine=True)
            return np.array(given.values), np.array(given.weights)
        for model, _ in self.config.models[setting]:
            if "mag" in model.inputs and has_hazard:
                mixed = " The deaggregation does not tell the settings apart." if self.deaggregations else ""
                raise InputError(
                    f"{self.config.name}: {model.name} needs a magnitude, which hazard curves do not give.{mixed} Add "
                    f"the one that controls the hazard, for example:\n    [magnitudes]\n    {setting} = 7.0"
                )
        return np.array([np.nan]), np.ones(1)
