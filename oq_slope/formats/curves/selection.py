"""Choosing among a file's series. Whatever differs between two that could serve is asked about, never guessed.

`choose` keeps the series that the [[curve]] asks for, and groups them by measure and part. Each group is a `Choice`,
which settles on the mean, or on the only curve at each site, when its curves are first needed.
"""

import json
from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from oq_slope.common.arrays import Array
from oq_slope.common.formatting import some_of
from oq_slope.common.run_log import RunLog
from oq_slope.errors import InputError, suggest
from oq_slope.formats.contents import Contents, Hints, Series
from oq_slope.formats.curves.conversion import lines_to_add, to_curve_set
from oq_slope.formats.curves.curve_set import CurveSet, join_sites
from oq_slope.formats.reading.cells import is_number
from oq_slope.formats.reading.words import plain, same_label
from oq_slope.models.measures import Measure, parse_measure

_MEAN_MISFIT = 0.01  # the realizations must average to the exported mean within this fraction


@dataclass(kw_only=True)
class Choice:
    """The series of one measure and part of a file, and the hazard curves that they give.

    They are read when `curves` is first used, so that a flaw in a curve that nobody needs does no harm.

    Attributes
    ----------
    measure : Measure
        The intensity measure.
    part : str
        The type of seismic source, which is empty for the total.
    candidates : sequence of Series
        All the series of this measure and part. They may differ in their sites, statistic or labels.
    weights : dict
        The realizations' weights, as in `Contents`.
    hints : Hints
        What the [[curve]] says about the file.
    log : RunLog
        Where the notes and warnings of reading go.
    used : list of Series
        The series that have been read, with their unit and quantity filled in. It is empty if `curves` was never used.
    """

    measure: Measure
    part: str
    candidates: Sequence[Series]
    weights: dict[str, dict[str, float]]
    hints: Hints
    log: RunLog
    used: list[Series] = field(default_factory=list, init=False)

    @cached_property
    def curves(self) -> CurveSet:
        """The curves at all sites: the realizations' mean rate, or else the file's mean, or else its only statistic."""
        means = [series for series in self.candidates if series.statistic == "mean"]
        if not means:
            means = [series for series in self.candidates if not series.statistic]
        if len(means) < 2:
            mean_rate = self._mean_of_realizations(means[0] if means else None)
            if mean_rate is not None:
                return mean_rate
        chosen = means or self.candidates
        curve_sets = [self._read(series) for series in chosen]
        if len(chosen) > 1:
            _require_different_sites(chosen, curve_sets, self.hints)
        first_chosen = self.used[-len(chosen)]  # any realizations that were tried come before it
        self._warn_unless_mean_rate(first_chosen, is_mean=bool(means))
        return join_sites(curve_sets)

    def _read(self, series: Series) -> CurveSet:
        """Return the curves of a series, and add the series to `used`."""
        curves, completed = to_curve_set(series, self.hints, self.log)
        self.used.append(completed)
        return curves

    def _warn_unless_mean_rate(self, series: Series, *, is_mean: bool) -> None:
        """Warn if a series is not the mean, or is a mean of probabilities whose rate can be too low."""
        if not is_mean:
            self.log.warn(f"{series.name} is the curve of {series.statistic}, not the mean: so is the result.")
            return
        weights = self.weights.get(series.origin)
        may_have_several_realizations = weights is None or len(weights) > 1
        if series.averages_probabilities and (series.years or 1) > 1 and may_have_several_realizations:
            self.log.warn(
                f"The hazard is a mean of probabilities in {series.years:g} years, whose rate is below the mean rate "
                "if the realizations differ much: the result can be low. Export the realizations' curves and weights "
                "too, or compute with investigation_time = 1."
            )

    def _weighted_realizations(self) -> list[tuple[Series, float]]:
        """Return each realization's series and weight, or nothing unless they are all here, from one calculation."""
        by_name = {series.statistic: series for series in self.candidates if series.statistic.startswith("rlz-")}
        origins = {series.origin for series in self.candidates}
        if not by_name or len(origins) > 1:
            return []
        weights = self.weights.get(origins.pop(), {})
        if by_name.keys() != weights.keys() or abs(sum(weights.values()) - 1) > 1e-3:
            return []
        return [(by_name[name], weight) for name, weight in weights.items()]

    def _mean_of_realizations(self, exported_mean: Series | None) -> CurveSet | None:
        """Return the weighted mean of the realizations' rates, or None if they cannot give it.

        This is preferred to the engine's own mean, which averages probabilities. The `exported_mean` serves as a check.
        """
        realizations = self._weighted_realizations()
        if not realizations:
            return None
        curve_sets = [self._read(series) for series, _ in realizations]
        mean_curves = self._read(exported_mean) if exported_mean else None
        first = curve_sets[0]
        for other in curve_sets[1:]:
            _require_same_layout(first, other)
        if mean_curves:
            _require_same_layout(first, mean_curves)
        if first.levels.ndim > 1:  # spectra, whose levels differ
            return None

        weights = np.array([weight for _, weight in realizations])
        rates = np.array([curves.rates for curves in curve_sets])  # [realization, site, point]
        if mean_curves and not _averages_to(mean_curves.rates, rates, weights, years=self.used[0].years or 1):
            self.log.warn(f"The realizations do not average to {mean_curves.name}, so only that mean is used.")
            return None
        self.log.note(f"The mean rate is taken over {len(curve_sets)} realizations, by their weights.", routine=True)
        name = f"the mean of {first.name} and the others"
        return replace(first, name=name, rates=np.tensordot(weights, rates, 1), places=())


def _require_same_layout(first: CurveSet, other: CurveSet) -> None:
    if other.sites != first.sites or other.levels.shape != first.levels.shape:
        raise InputError(f"{first.name} and {other.name} differ in sites or levels. Export them again.")


def _averages_to(mean_rates: Array, rates: Array, weights: Array, *, years: float) -> bool:
    """Tell whether the realizations' probabilities in `years` average to those of the engine's mean.

    The shapes are `[site, point]` for `mean_rates`, `[realization, site, point]` for `rates`, and `[realization]`.
    """
    stated = -np.expm1(-years * mean_rates)
    rebuilt = np.tensordot(weights, -np.expm1(-years * rates), 1)
    return bool(np.allclose(rebuilt, stated, rtol=_MEAN_MISFIT, atol=1e-7))


def _site_keys(curves: CurveSet) -> set[str]:
    """Return a text for each site of the curves: its rounded coordinates, or else its name, which may be empty."""
    if curves.has_places:
        return {str((round(site.lon, 4), round(site.lat, 4))) for site in curves.sites}
    return {site.name for site in curves.sites}


def _require_different_sites(chosen: Sequence[Series], curve_sets: Sequence[CurveSet], hints: Hints) -> None:
    """Refuse several series of one measure and part, unless they are one statistic at sites that clearly differ."""
    by_site = defaultdict(list)
    for series, curves in zip(chosen, curve_sets, strict=True):
        for key in _site_keys(curves):
            by_site[key].append(series)
    for at_one_site in by_site.values():
        if len(at_one_site) > 1:
            raise _ambiguous(at_one_site, hints)
    if len({series.statistic for series in chosen}) > 1 or "" in by_site:
        raise _ambiguous(chosen, hints)


def choose(contents: Contents, hints: Hints, name: str, log: RunLog, with_secondary: bool = False) -> list[Choice]:
    """Return a choice for each measure and part that the hints leave. No curve is read yet.

    `name` is what messages call the file or folder. Only accelerations are kept, unless `with_secondary` asks for the
    secondary measures too, such as PGV.
    """
    wanted = _with_wanted_labels(contents.series, hints, name)
    wanted = _with_wanted_measure(wanted, hints, name)
    _require_one_calculation(wanted)
    groups = defaultdict(list)
    for series in wanted:
        measure = _measure_of(series)
        if measure and (with_secondary or measure.is_acceleration):
            groups[measure, series.part].append(series)
    if not groups:
        raise InputError(f"{name} holds no acceleration. The displacement models need PGA or SA(T).")
    return [
        Choice(measure=measure, part=part, candidates=group, weights=contents.weights, hints=hints, log=log)
        for (measure, part), group in groups.items()
    ]


def _measure_of(series: Series) -> Measure | None:
    return parse_measure(series.imt or "")


def _listed(values: Iterable[str]) -> str:
    return some_of(list(dict.fromkeys(values)), 12)


def _labels(series: Series) -> dict[str, str]:
    """Return all that a [[curve]] can choose a series by: its part, its statistic and the file's own labels."""
    labels = {"part": series.part or "Total"}
    if series.statistic:
        labels["statistic"] = series.statistic
    return labels | {plain(key): value for key, value in series.labels.items()}


def _with_wanted_labels(all_series: Sequence[Series], hints: Hints, name: str) -> Sequence[Series]:
    """Return the series that have the `where` and the `column` of the hints, and refuse hints that leave none."""
    wanted = {plain(key): value for key, value in hints.where.items()}
    if hints.column is not None:
        wanted["column"] = hints.column
    remaining = all_series
    for key, value in wanted.items():
        offered = [labels[key] for labels in map(_labels, remaining) if key in labels]
        if not offered:
            known_keys = {known for series in remaining for known in _labels(series)}
            raise InputError(f'{hints.place}: {name} has no "{key}" to choose by. {suggest(key, sorted(known_keys))}')
        remaining = [series for series in remaining if _label_matches(_labels(series).get(key, ""), value)]
        if not remaining:
            raise InputError(f"{hints.place}: {name} has no {key} {json.dumps(value)}. It has: {_listed(offered)}.")
    return remaining


def _label_matches(written: str, wanted: str | float) -> bool:
    """Tell whether a label is the wanted one, or names the wanted measure in another way, as SA0P2 names SA(0.2)."""
    if same_label(written, wanted):
        return True
    measure = parse_measure(str(wanted))
    return measure is not None and measure == parse_measure(written)


def _with_wanted_measure(all_series: Sequence[Series], hints: Hints, name: str) -> list[Series]:
    """Return the series of the hinted measure, or without that hint, those of any measure that some model takes.

    If the file does not hold the hinted measure by name, the series that name no measure are taken to be of it.
    """
    named = [series for series in all_series if series.imt]
    unnamed = [series for series in all_series if not series.imt]
    usable = [series for series in named if _measure_of(series)]
    if not hints.measure:
        if usable:
            return usable
        if unnamed:
            raise InputError(f"{name} does not say which measure it holds. " + lines_to_add(hints, 'imt = "SA(1.0)"'))
        raise other_measures(name, [series.imt or "" for series in named])

    if matching := [series for series in usable if _measure_of(series) == hints.measure]:
        return matching
    if unnamed:
        return [replace(series, imt=str(hints.measure)) for series in unnamed]
    held = _listed(str(_measure_of(series) or series.imt) for series in named)
    evidence = f", by {named[0].measure_from}" if named[0].measure_from else ""
    raise InputError(
        f"{hints.place}: imt is {hints.measure}, but {name} holds {held}{evidence}. Correct or remove imt."
    )


def _require_one_calculation(all_series: Sequence[Series]) -> None:
    """Refuse the engine's hazard curves, known by their "poe-" headings, if they come from several calculations."""
    exports = [series for series in all_series if series.headings[1].startswith("poe-") and series.origin]
    names = list({series.origin: series.name for series in exports}.values())
    if len(names) > 1:
        raise two_calculations(names[0], names[1])


def other_measures(name: str, imts: Iterable[str]) -> InputError:
    """Return the error for exports that hold only these measures, none of which a displacement model takes."""
    return InputError(
        f"{name}: the exports are for {_listed(sorted(imts))}. The displacement models need PGA or SA(T); "
        "`oq-slope check` prints the job's lines."
    )


def two_calculations(first: str, second: str) -> InputError:
    """Return the error for two files, given by name, that come from different calculations."""
    return InputError(
        f"{first} and {second} come from different calculations. Keep one calculation's exports in a folder."
    )


def _ambiguous(alternatives: Sequence[Series], hints: Hints) -> InputError:
    """Return the error for several series that could serve at one site, with the line that would choose the first."""
    first, second = alternatives[:2]
    all_labels = [_labels(series) for series in alternatives]
    differing = [key for key in all_labels[0] if len({labels.get(key) for labels in all_labels}) > 1]
    if len(differing) > 1 and "statistic" in differing and "statistic" not in first.labels:
        differing.remove("statistic")  # the file has a name of its own for that
    if not differing:
        if first.origin != second.origin and first.origin.startswith("calculation"):
            return two_calculations(first.name, second.name)
        return InputError(f"{first.name} and {second.name} are both the {first.imt} curve of one place. Remove one.")
    key = differing[0]
    values = _listed(labels.get(key, "") for labels in all_labels)
    no_mean = " None is the mean: export that if you can." if "statistic" in differing else ""
    return InputError(
        f"{first.name}: there are {len(alternatives)} {first.imt} curves, told apart by {key} ({values}).{no_mean} "
        f"Choose one. {lines_to_add(hints, _line_that_chooses(key, all_labels[0][key]))}"
    )


def _line_that_chooses(key: str, value: str) -> str:
    """Return the line of a [[curve]], in TOML, that chooses the series with this label."""
    quoted_value = json.dumps(value, ensure_ascii=False)
    if key in ("sheet", "column"):
        return f"{key} = {quoted_value}"
    toml_key = key if key.isidentifier() else json.dumps(key)
    toml_value = value if is_number(value) else quoted_value
    return f"where = {{ {toml_key} = {toml_value} }}"
