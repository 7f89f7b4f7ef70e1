"""Joining a measure's disaggregated levels to its hazard curve."""

from collections import defaultdict
from collections.abc import Sequence

import numpy as np

from oq_slope.common.arrays import Array
from oq_slope.common.run_log import RunLog
from oq_slope.errors import InputError
from oq_slope.formats.contents import Bin, DisaggregatedLevel
from oq_slope.hazard.rates.curve import Curve

_POOR_CLOSURE = 0.1
_ABSURD_CLOSURE = 8.0
_RISE = 0.01  # of the total; less is rounding
_ROUNDING = 1e-4  # of an exported level, in its logarithm


def binned_curve(
    rungs: Sequence[DisaggregatedLevel], bins: Sequence[Bin], curve: Curve | None, log: RunLog
) -> tuple[Curve, Array, Array]:
    """The total curve, the ladder's ln levels, and each bin's share of the curve at those."""
    first = rungs[0]
    label = f"{first.name}, {first.imt}"
    ladder, rates, targets = _ladder(rungs, bins, curve, log)
    if not len(ladder):
        if curve is not None and not len(curve.rates):
            return curve, np.zeros(1), np.zeros((len(bins), 1))
        raise InputError(
            f"{label}: no disaggregated level is usable: the bins are all zero, or have probability 1. Disaggregate "
            "at probabilities that the site's hazard curve reaches."
        )
    # With epsilon_star, the engine drops a rupture from the levels that it is sure to exceed. It exceeds them still.
    restored = np.maximum.accumulate(rates[:, ::-1], axis=1)[:, ::-1]
    if dropped := bool((restored.sum(axis=0) > (1 + _RISE) * rates.sum(axis=0)).any()):
        rates = restored
    totals = rates.sum(axis=0)
    if dropped and (curve is None or len(curve.rates)):
        hazard = targets if curve is None else curve(ladder.clip(max=curve.ln_levels[-1]))
        _check_closure(totals / hazard, label)
        _check_restored(totals / hazard, label)
        log.warn(
            f"Some {first.imt} bins rise with the level, as with epsilon_star = true. Below its peak, each is held at "
            "that peak, after which they add up to the hazard."
        )
    if curve is None:
        _check_closure(totals / targets, label)
        if (np.abs(totals / targets - 1) > _POOR_CLOSURE).any():
            log.warn(f"At some levels the {first.imt} bins miss their target probability by over 10%.")
        if len(ladder) < 2 or (np.diff(totals) > 0).any():
            raise InputError(
                f"{label}: these levels do not make a hazard curve by themselves. Put the calculation's "
                f"hazard_curve-mean-{first.imt} export beside the disaggregation."
            )
        log.warn(f"There is no {first.imt} hazard curve, so nothing is known beyond the disaggregated levels.")
        curve = Curve(ladder, totals)
    else:
        curve = _extended(curve, ladder, totals, label)
    bin_misfits = totals / curve(np.minimum(ladder, curve.ln_levels[-1]))
    _check_closure(bin_misfits, label)
    misfit = bin_misfits[np.abs(bin_misfits - 1).argmax()] - 1
    log.bin_misfits[first.imt] = max(log.bin_misfits.get(first.imt, 0.0), float(misfit), key=abs)

    lone = {rung.realization for rung in rungs} - {None}
    scaled = bool(lone) or abs(np.median(bin_misfits) - 1) > _POOR_CLOSURE
    if lone:
        log.warn(
            "The disaggregation is that of single realizations, not of the mean. Only their shares are used, on the "
            "hazard curve. This is exact only if the logic tree has one realization."
        )
    elif scaled:
        log.warn(
            f"The {first.imt} bins do not add up to the hazard curve, and were scaled to it. Are some missing? Bin "
            "edges that stop short and epsilon_star = true both lose some."
        )
    elif abs(misfit) > _POOR_CLOSURE:
        log.warn(f"At some levels the {first.imt} bins miss the hazard curve by over 10%. The bins are used there.")
    if len(ladder) == 1:
        log.warn(f"{first.imt} is disaggregated at one level only, so its shares are assumed at all levels.")
    return curve, ladder, rates / totals * (1.0 if scaled else bin_misfits)


def check_same_hazard(rungs: Sequence[DisaggregatedLevel], curve: Curve, curve_name: str, log: RunLog) -> None:
    """Bins may be joined to another calculation's curve if they add up to it wherever both are known."""
    points = np.array([(rung.level, sum(rung.bins.values())) for rung in rungs if rung.level]).reshape(-1, 2)
    levels, totals = np.log(points[:, 0]), points[:, 1]
    low, high = curve.ln_levels[[0, -1]] if len(curve.rates) else (np.inf, 0)
    shared = (levels >= low) & (levels <= high) & (totals > 0) & np.isfinite(totals)
    ratios = totals[shared] / curve(levels[shared])
    worst = float(ratios[np.abs(np.log(ratios)).argmax()]) if shared.any() else np.nan
    pair = f"{rungs[0].name} and {curve_name} come from different calculations"
    if not abs(worst - 1) <= _POOR_CLOSURE:
        found = f"the bins add up to {worst:.3g} times the curve" if shared.any() else "they share no stated level"
        raise InputError(f"{pair}, and {found}. Use the curves of the same hazard model.")
    log.note(
        f"{pair}. They are joined, since they agree within {abs(worst - 1):.1%} at the levels that they share.",
        routine=True,
    )


def _check_restored(ratios: Array, label: str) -> None:
    if not (worst := np.abs(ratios - 1).max()) <= _POOR_CLOSURE / 2:
        by = f" by up to {worst:.0%}" if np.isfinite(worst) else ""
        raise InputError(
            f"{label}: some bins rise with the level, as with epsilon_star = true, and they miss the hazard{by}. "
            "Disaggregate again without epsilon_star, or give the calculation."
        )


def _check_closure(ratios: Array, label: str) -> None:
    ratios = ratios[np.isfinite(ratios)]
    if len(ratios) and not 1 / _ABSURD_CLOSURE < (ratio := np.median(ratios)) < _ABSURD_CLOSURE:
        raise InputError(
            f"{label}: the bins add up to {ratio:.3g} times the hazard at their level. They are not this "
            'calculation\'s probabilities: a "traditional" export holds fractions. Export disagg-stats again.'
        )


def _ladder(
    rungs: Sequence[DisaggregatedLevel], bins: Sequence[Bin], curve: Curve | None, log: RunLog
) -> tuple[Array, Array, Array]:
    """Rising ln levels, the [bin, level] rates, and the rates that the levels were meant to have."""
    by_level = defaultdict(list)
    for rung in rungs:
        rates = np.array([rung.bins.get(key, 0.0) for key in bins])
        level = _ln_level(rung, curve, log) if 0 < rates.sum() < np.inf and rung.level != 0 else None
        if level is None:
            log.note(
                f"Some {rung.imt} levels are out of the hazard's reach or saturated, and are left out.", routine=True
            )
        else:
            by_level[round(level, 5)].append((rung, rates))
    levels = sorted(by_level)
    for level in levels:
        if len({rung.realization for rung, _ in by_level[level]}) > 1:
            names = " and ".join(rung.name for rung, _ in by_level[level][:2])
            raise InputError(f"{names} are different realizations, and give no weights. Keep one realization's files.")
    # A level beyond the job's highest repeats that one, with the same bins.
    chosen = [max(by_level[level], key=lambda pair: pair[0].target_rate or 0) for level in levels]
    targets = np.array([rung.target_rate or np.nan for rung, _ in chosen])
    return np.array(levels), np.array([rates for _, rates in chosen]).T, targets


def _ln_level(rung: DisaggregatedLevel, curve: Curve | None, log: RunLog) -> float | None:
    if rung.level is not None:
        return float(np.log(rung.level)) if rung.level > 0 else None
    if rung.target_rate is None:
        raise InputError(
            f"{rung.name}: this export gives neither the level nor the probability at which {rung.imt} was "
            "disaggregated (iml_disagg, before engine 3.17). Disaggregate with poes_disagg."
        )
    if curve is None:
        raise InputError(
            f"{rung.name}: exports of engines 3.10 to 3.16 do not give their levels. Put the calculation's "
            f"hazard_curve-mean-{rung.imt} export beside it."
        )
    if not len(curve.rates) or rung.target_rate > curve.rates[0]:
        return None
    log.note("The export gives no levels, so they are read off the hazard curve.", routine=True)
    return float(curve.level_at(np.array(rung.target_rate)))


def _extended(curve: Curve, ladder: Array, totals: Array, label: str) -> Curve:
    """Add the ladder's points that lie beyond the curve's usable levels."""
    if not len(curve.rates):
        raise InputError(f"{label}: the hazard curve is zero, but the bins are not. Use one calculation's exports.")
    before = (ladder < curve.ln_levels[0] - _ROUNDING) & (totals > curve.rates[0])
    after = (ladder > curve.ln_levels[-1] + _ROUNDING) & (totals < curve.rates[-1])
    levels = np.concatenate([ladder[before], curve.ln_levels, ladder[after]])
    rates = np.minimum.accumulate(np.concatenate([totals[before], curve.rates, totals[after]]))
    return Curve(levels, rates, curve.ln_zero if curve.ln_zero is not None and curve.ln_zero > levels[-1] else None)
