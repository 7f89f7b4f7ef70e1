"""Joining a measure's disaggregated levels to its hazard curve.

At each disaggregated level, the bins' rates should add up to the curve's rate. Most of this module decides what to do
where they do not. A `ratio` here is the sum of the bins over the rate that it should equal.
"""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from oq_slope.common.arrays import Array
from oq_slope.common.run_log import RunLog
from oq_slope.errors import InputError
from oq_slope.formats.contents import Bin, DisaggregatedLevel
from oq_slope.hazard.rates.curve import BinnedCurve, Curve

_POOR_MISFIT = 0.1  # of a ratio from 1
_ABSURD_RATIO = 8.0
_RISE = 0.01  # of the total; less is rounding
_ROUNDING = 1e-4  # of an exported level, in its logarithm


@dataclass(frozen=True, kw_only=True)
class EarthquakeBins:
    """The bins of a disaggregation, in the order that all its arrays share."""

    keys: Sequence[Bin]
    setting: Array  # [bin]
    mag: Array  # [bin]
    dist: Array  # [bin], in km; NaN without a distance axis

    def splitting(self, curve: Curve, ln_levels: Array, shares: Array) -> BinnedCurve:
        """Return a curve split into these bins, which have [bin, level] shares of it at some levels."""
        return BinnedCurve(
            curve=curve, setting=self.setting, mag=self.mag, dist=self.dist, ln_share_levels=ln_levels, shares=shares
        )


@dataclass(frozen=True, kw_only=True)
class _BinRates:
    """The bins' annual rates of exceeding the usable disaggregated levels of one measure."""

    imt: str
    label: str  # the file and the measure, for messages
    ln_levels: Array  # [level], rising
    rates: Array  # [bin, level]
    target_rates: Array  # [level]: the rates that the levels were meant to have; NaN if not known

    @property
    def totals(self) -> Array:
        """The sum of the bins at each level: [level]."""
        return self.rates.sum(axis=0)


def binned_curve(
    levels: Sequence[DisaggregatedLevel], bins: EarthquakeBins, curve: Curve | None, log: RunLog
) -> BinnedCurve:
    """Return a measure's hazard curve, split into bins by its disaggregated levels.

    `curve` is the total hazard curve of the same site and measure. Without it, the sums of the bins make the curve.
    """
    table = _bin_rates(levels, bins.keys, curve, log)
    if not len(table.ln_levels):
        if curve is not None and not len(curve.rates):
            return bins.splitting(curve, np.zeros(1), np.zeros((len(bins.keys), 1)))
        raise InputError(
            f"{table.label}: no disaggregated level is usable: the bins are all zero, or have probability 1. "
            "Disaggregate at probabilities that the site's hazard curve reaches."
        )
    table = _with_dropped_ruptures(table, curve, log)
    curve = _curve_of_totals(table, log) if curve is None else _extended(curve, table)

    totals = table.totals
    ratios = totals / curve(np.minimum(table.ln_levels, curve.ln_levels[-1]))
    _check_not_absurd(ratios, table.label)
    is_mean = all(level.realization is None for level in levels)
    # Bins that are sound keep their rates. Others lend only their shares, and so are scaled to the curve.
    is_scaled = not is_mean or abs(float(np.median(ratios)) - 1) > _POOR_MISFIT
    _report_fit(table.imt, ratios, log, is_mean=is_mean, is_scaled=is_scaled)
    return bins.splitting(curve, table.ln_levels, table.rates / totals * (1.0 if is_scaled else ratios))


def check_same_hazard(levels: Sequence[DisaggregatedLevel], curve: Curve, curve_name: str, log: RunLog) -> None:
    """Refuse to join bins to another calculation's curve, unless they add up to it wherever both are known."""
    stated = [level for level in levels if level.level]
    ln_levels = np.log(np.array([level.level for level in stated], float))
    totals = np.array([sum(level.bins.values()) for level in stated], float)
    low, high = curve.ln_levels[[0, -1]] if len(curve.rates) else (np.inf, 0)
    is_shared = (ln_levels >= low) & (ln_levels <= high) & (totals > 0) & np.isfinite(totals)
    pair = f"{levels[0].name} and {curve_name} come from different calculations"
    advice = "Use the curves of the same hazard model."
    if not is_shared.any():
        raise InputError(f"{pair}, and they share no stated level. {advice}")
    ratios = totals[is_shared] / curve(ln_levels[is_shared])
    worst = float(ratios[np.abs(np.log(ratios)).argmax()])
    if not abs(worst - 1) <= _POOR_MISFIT:
        raise InputError(f"{pair}, and the bins add up to {worst:.3g} times the curve. {advice}")
    log.note(
        f"{pair}. They are joined, since they agree within {abs(worst - 1):.1%} at the levels that they share.",
        routine=True,
    )


def _bin_rates(
    levels: Sequence[DisaggregatedLevel], keys: Sequence[Bin], curve: Curve | None, log: RunLog
) -> _BinRates:
    """Return the rates of the bins `keys` at each distinct level. Unreached and saturated levels are left out."""
    by_ln_level = defaultdict(list)
    for level in levels:
        rates = np.array([level.bins.get(key, 0.0) for key in keys])
        is_usable = 0 < rates.sum() < np.inf and level.level != 0
        ln_level = _ln_level(level, curve, log) if is_usable else None
        if ln_level is None:
            log.note(
                f"Some {level.imt} levels are never reached or have probability 1, and are left out.", routine=True
            )
        else:
            by_ln_level[round(ln_level, 5)].append((level, rates))

    ln_levels = sorted(by_ln_level)
    columns = []
    target_rates = []
    for ln_level in ln_levels:
        repeats = by_ln_level[ln_level]
        if len({level.realization for level, _ in repeats}) > 1:
            names = " and ".join(level.name for level, _ in repeats[:2])
            raise InputError(f"{names} are different realizations, and give no weights. Keep one realization's files.")
        # A level beyond the job's highest repeats that one, with the same bins.
        level, rates = max(repeats, key=lambda repeat: repeat[0].target_rate or 0)
        columns.append(rates)
        target_rates.append(level.target_rate or np.nan)
    return _BinRates(
        imt=levels[0].imt,
        label=f"{levels[0].name}, {levels[0].imt}",
        ln_levels=np.array(ln_levels),
        rates=np.array(columns).T,
        target_rates=np.array(target_rates),
    )


def _ln_level(level: DisaggregatedLevel, curve: Curve | None, log: RunLog) -> float | None:
    """Return the logarithm of a disaggregated level, or None if it is out of the hazard's reach.

    If the export does not state the level, it is read off the curve at the target rate.
    """
    if level.level is not None:
        return float(np.log(level.level)) if level.level > 0 else None
    if level.target_rate is None:
        raise InputError(
            f"{level.name}: this export gives neither the level nor the probability at which {level.imt} was "
            "disaggregated (iml_disagg, before engine 3.17). Disaggregate with poes_disagg."
        )
    if curve is None:
        raise InputError(
            f"{level.name}: exports of engines 3.10 to 3.16 do not give their levels. Put the calculation's "
            f"hazard_curve-mean-{level.imt} export beside it."
        )
    if not len(curve.rates) or level.target_rate > curve.rates[0]:
        return None
    log.note("The export gives no levels, so they are read off the hazard curve.", routine=True)
    return float(curve.level_at(np.array(level.target_rate)))


def _with_dropped_ruptures(table: _BinRates, curve: Curve | None, log: RunLog) -> _BinRates:
    """Return the rates with each bin held at its peak below that peak, if any bins rise with the level.

    With epsilon_star, the engine drops a rupture from the levels that it is sure to exceed. It exceeds them still.
    Raises InputError if the restored bins do not add up to the hazard.
    """
    restored = replace(table, rates=np.maximum.accumulate(table.rates[:, ::-1], axis=1)[:, ::-1])
    if not (restored.totals > (1 + _RISE) * table.totals).any():
        return table
    if curve is not None and not len(curve.rates):
        return restored  # `_extended` refuses a curve of zeros
    hazard = table.target_rates if curve is None else curve(table.ln_levels.clip(max=curve.ln_levels[-1]))
    ratios = restored.totals / hazard
    _check_not_absurd(ratios, table.label)
    worst = np.abs(ratios - 1).max()
    if not worst <= _POOR_MISFIT / 2:
        amount = f" by up to {worst:.0%}" if np.isfinite(worst) else ""
        raise InputError(
            f"{table.label}: some bins rise with the level, as with epsilon_star = true, and they miss the "
            f"hazard{amount}. Disaggregate again without epsilon_star, or give the calculation."
        )
    log.warn(
        f"Some {table.imt} bins rise with the level, as with epsilon_star = true. Each bin's rate is raised to its "
        "peak at the levels below that peak. The bins then add up to the hazard."
    )
    return restored


def _curve_of_totals(table: _BinRates, log: RunLog) -> Curve:
    """Return the hazard curve that the sums of the bins make by themselves."""
    totals = table.totals
    ratios = totals / table.target_rates
    _check_not_absurd(ratios, table.label)
    if (np.abs(ratios - 1) > _POOR_MISFIT).any():
        log.warn(
            f"At some levels the {table.imt} bins miss their target probability by over 10%, so the result can err "
            "either way. Give the job more intensity levels."
        )
    if len(totals) < 2 or (np.diff(totals) > 0).any():
        raise InputError(
            f"{table.label}: these levels do not make a hazard curve by themselves. Put the calculation's "
            f"hazard_curve-mean-{table.imt} export beside the disaggregation."
        )
    log.warn(
        f"There is no {table.imt} hazard curve, so nothing is known beyond the disaggregated levels, and the result "
        "can be low. Export the hazard curves too."
    )
    return Curve(ln_levels=table.ln_levels, rates=totals)


def _extended(curve: Curve, table: _BinRates) -> Curve:
    """Return the curve with the sums of the bins added as points, where they lie beyond its usable levels."""
    if not len(curve.rates):
        raise InputError(
            f"{table.label}: the hazard curve is zero, but the bins are not. Use one calculation's exports."
        )
    totals = table.totals
    before = (table.ln_levels < curve.ln_levels[0] - _ROUNDING) & (totals > curve.rates[0])
    after = (table.ln_levels > curve.ln_levels[-1] + _ROUNDING) & (totals < curve.rates[-1])
    ln_levels = np.concatenate([table.ln_levels[before], curve.ln_levels, table.ln_levels[after]])
    rates = np.minimum.accumulate(np.concatenate([totals[before], curve.rates, totals[after]]))
    keeps_zero = curve.ln_zero is not None and curve.ln_zero > ln_levels[-1]
    return Curve(ln_levels=ln_levels, rates=rates, ln_zero=curve.ln_zero if keeps_zero else None)


def _check_not_absurd(ratios: Array, label: str) -> None:
    """Refuse bins whose sums are so far from the hazard that they cannot be its probabilities."""
    ratios = ratios[np.isfinite(ratios)]
    if not len(ratios):
        return
    ratio = np.median(ratios)
    if not 1 / _ABSURD_RATIO < ratio < _ABSURD_RATIO:
        raise InputError(
            f"{label}: the bins add up to {ratio:.3g} times the hazard at their level. They are not this "
            'calculation\'s probabilities: a "traditional" export holds fractions. Export disagg-stats again.'
        )


def _report_fit(imt: str, ratios: Array, log: RunLog, *, is_mean: bool, is_scaled: bool) -> None:
    """Record the worst misfit of the bins' sums from the curve, and warn of what is assumed to join the two."""
    misfit = float(ratios[np.abs(ratios - 1).argmax()] - 1)
    log.bin_misfits[imt] = max(log.bin_misfits.get(imt, 0.0), misfit, key=abs)
    if not is_mean:
        log.warn(
            "The disaggregation is that of single realizations, not of the mean. Only their shares are used: they are "
            "applied to the hazard curve. This is exact only if the logic tree has one realization."
        )
    elif is_scaled:
        log.warn(
            f"The {imt} bins do not add up to the hazard curve, and were scaled to it. Are some missing? Bin "
            "edges that stop short and epsilon_star = true both lose some."
        )
    elif abs(misfit) > _POOR_MISFIT:
        log.warn(f"At some levels the {imt} bins miss the hazard curve by over 10%. The bins are used there.")
    if len(ratios) == 1:
        log.warn(
            f"{imt} is disaggregated at one level only, so its shares are assumed at all levels, which can err either "
            "way. Use the poes_disagg that `oq-slope check` prints."
        )
