"""Choosing among a file's series. Whatever differs between two that could serve is asked about, never guessed."""

import json
from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from oq_slope.common.formatting import some_of
from oq_slope.common.run_log import RunLog
from oq_slope.errors import InputError, suggest
from oq_slope.formats.contents import Contents, Hints, Series
from oq_slope.formats.curves.conversion import lines_to_add, to_curve_set
from oq_slope.formats.curves.curve_set import CurveSet, side_by_side
from oq_slope.formats.reading.headings import plain, same_label
from oq_slope.formats.reading.table import is_number
from oq_slope.models.measures import Measure, parse_measure

_MEAN_MISFIT = 0.01


def _listed(values: Iterable[str]) -> str:
    return some_of(list(dict.fromkeys(values)), 12)


def _labels(series: Series) -> dict[str, str]:
    own = {"part": series.part or "Total"} | ({"statistic": series.statistic} if series.statistic else {})
    return own | {plain(key): value for key, value in series.labels.items()}


def _matching(series: Sequence[Series], hints: Hints, name: str) -> Sequence[Series]:
    wanted = {plain(key): value for key, value in hints.where.items()}
    for key, value in (wanted | ({"column": hints.column} if hints.column is not None else {})).items():
        if not (have := [_labels(one)[key] for one in series if key in _labels(one)]):
            known = {label for one in series for label in _labels(one)}
            raise InputError(f'{hints.place}: {name} has no "{key}" to choose by. {suggest(key, sorted(known))}')
        measure = parse_measure(str(value))
        series = [
            one
            for one in series
            if same_label(own := _labels(one).get(key, ""), value) or (measure and measure == parse_measure(own))
        ]
        if not series:
            raise InputError(f"{hints.place}: {name} has no {key} {json.dumps(value)}. It has: {_listed(have)}.")
    return series


def _of_measure(series: Sequence[Series], hints: Hints, name: str) -> list[Series]:
    """Each of those returned has a measure that some model takes."""
    named = [one for one in series if one.imt]
    usable = [one for one in named if parse_measure(one.imt or "")]
    if hints.measure:
        if same := [one for one in usable if parse_measure(one.imt or "") == hints.measure]:
            return same
        if unnamed := [replace(one, imt=str(hints.measure)) for one in series if not one.imt]:
            return unnamed
        held = _listed(str(parse_measure(one.imt or "") or one.imt) for one in named)
        source = f", by {named[0].measure_from}" if named[0].measure_from else ""
        raise InputError(
            f"{hints.place}: imt is {hints.measure}, but {name} holds {held}{source}. Correct or remove imt."
        )
    if usable:
        return usable
    if len(named) < len(series):
        raise InputError(f"{name} does not say which measure it holds. " + lines_to_add(hints, 'imt = "SA(1.0)"'))
    raise other_measures(name, [one.imt or "" for one in named])


def other_measures(name: str, imts: Iterable[str]) -> InputError:
    return InputError(
        f"{name}: the exports are for {_listed(sorted(imts))}. The displacement models need PGA or SA(T); "
        "`oq-slope check` prints the job's lines."
    )


def _ambiguous(series: Sequence[Series], hints: Hints) -> InputError:
    labels = [_labels(one) for one in series]
    first, second = series[:2]
    differing = [key for key in labels[0] if len({one.get(key) for one in labels}) > 1]
    if len(differing) > 1 and "statistic" in differing and "statistic" not in first.labels:
        differing.remove("statistic")  # the file has a name of its own for that
    if not differing:
        if first.origin != second.origin and first.origin.startswith("calculation"):
            return two_calculations(first.name, second.name)
        return InputError(f"{first.name} and {second.name} are both the {first.imt} curve of one place. Remove one.")
    key = differing[0]
    value = (
        labels[0][key]
        if is_number(labels[0][key]) and key not in ("sheet", "column")
        else json.dumps(labels[0][key], ensure_ascii=False)
    )
    name = key if key.isidentifier() else json.dumps(key)
    line = f"{key} = {value}" if key in ("sheet", "column") else f"where = {{ {name} = {value} }}"
    no_mean = " None is the mean: export that if you can." if "statistic" in differing else ""
    return InputError(
        f"{first.name}: there are {len(series)} {first.imt} curves, told apart by {key} "
        f"({_listed(one.get(key, '') for one in labels)}).{no_mean} Choose one. {lines_to_add(hints, line)}"
    )


def two_calculations(first: str, second: str) -> InputError:
    return InputError(
        f"{first} and {second} come from different calculations. Keep one calculation's exports in a folder."
    )


@dataclass
class Choice:
    """One measure and part of a file. It is read on use, so that a flaw in a curve that nobody needs does no harm."""

    measure: Measure
    part: str
    candidates: Sequence[Series]
    weights: dict[str, dict[str, float]]
    hints: Hints
    log: RunLog
    used: list[Series] = field(default_factory=list)  # filled on reading

    def _read(self, series: Series) -> CurveSet:
        curves, settled = to_curve_set(series, self.hints, self.log)
        self.used.append(settled)
        return curves

    @cached_property
    def curves(self) -> CurveSet:
        means = [one for one in self.candidates if one.statistic == "mean"]
        means = means or [one for one in self.candidates if not one.statistic]
        if len(means) < 2 and (averaged := self._mean_rate(means)):
            return averaged
        chosen = means or self.candidates
        sets = [self._read(one) for one in chosen]
        by_site = defaultdict(list)
        for series, curves in zip(chosen, sets, strict=True) if len(sets) > 1 else ():
            for place in {
                str((round(one.lon, 4), round(one.lat, 4))) if curves.has_places else one.name for one in curves.sites
            }:
                by_site[place].append(series)
        for same_place in by_site.values():
            if len(same_place) > 1:
                raise _ambiguous(same_place, self.hints)
        if len(sets) > 1 and (len({one.statistic for one in chosen}) > 1 or "" in by_site):
            raise _ambiguous(chosen, self.hints)
        self._doubt(self.used[0], bool(means))
        return side_by_side(sets)

    def _doubt(self, series: Series, is_mean: bool) -> None:
        if not is_mean:
            self.log.warn(f"{series.name} is the curve of {series.statistic}, not the mean: so is the result.")
        elif (
            series.averages_probabilities and (series.years or 1) > 1 and len(self.weights.get(series.origin, "..")) > 1
        ):
            self.log.warn(
                f"The hazard is a mean of probabilities in {series.years:g} years, whose rate is below the mean rate "
                "if the realizations differ much: the result can be low. Export the realizations' curves and weights "
                "too, or compute with investigation_time = 1."
            )

    def _mean_rate(self, means: Sequence[Series]) -> CurveSet | None:
        """The engine's mean averages probabilities. Its realizations give the mean rate."""
        own = {one.statistic: one for one in self.candidates if one.statistic.startswith("rlz-")}
        if not own or len(origins := {one.origin for one in self.candidates}) > 1:
            return None
        weights = self.weights.get(origins.pop(), {})
        if not weights or own.keys() != weights.keys() or abs(sum(weights.values()) - 1) > 1e-3:
            return None
        sets = [self._read(own[name]) for name in weights]
        for other in sets[1:] + [self._read(one) for one in means]:
            if other.sites != sets[0].sites or other.levels.shape != sets[0].levels.shape:
                raise InputError(f"{sets[0].name} and {other.name} differ in sites or levels. Export them again.")
        if sets[0].levels.ndim > 1:  # spectra, whose levels differ
            return None
        shares, rates = np.array(list(weights.values())), np.array([one.rates for one in sets])
        years = self.used[0].years or 1
        if means:
            stated, rebuilt = -np.expm1(-years * other.rates), np.tensordot(shares, -np.expm1(-years * rates), 1)
            if not np.allclose(rebuilt, stated, rtol=_MEAN_MISFIT, atol=1e-7):
                self.log.warn(f"The realizations do not average to {other.name}, so only that mean is used.")
                return None
        self.log.note(f"The mean rate is taken over {len(sets)} realizations, by their weights.", routine=True)
        return replace(
            sets[0], name=f"the mean of {sets[0].name} and the others", rates=np.tensordot(shares, rates, 1), places=()
        )


def choose(contents: Contents, hints: Hints, name: str, log: RunLog, with_seconds: bool = False) -> list[Choice]:
    """A choice for each measure and part that the hints leave."""
    series = _of_measure(_matching(contents.series, hints, name), hints, name)
    origins = {one.origin: one.name for one in series if one.headings[1].startswith("poe-") and one.origin}
    if len(origins) > 1:
        raise two_calculations(*list(origins.values())[:2])
    groups = defaultdict(list)
    for one in series:
        if (measure := parse_measure(one.imt or "")) and (with_seconds or measure.is_acceleration):
            groups[measure, one.part].append(one)
    if not groups:
        raise InputError(f"{name} holds no acceleration. The displacement models need PGA or SA(T).")
    return [Choice(*key, group, contents.weights, hints, log) for key, group in groups.items()]
