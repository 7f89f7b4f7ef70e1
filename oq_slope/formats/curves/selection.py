"""Choosing among a file's series. Whatever differs between two that could serve is asked about, never guessed.

`choose` keeps the series that the [[curve]] asks for, and groups them by measure and part. Each group is a `Choice`,
which chooses no further than convention does: the average horizontal component, 5% damping and the mean.
"""

import json
import re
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
from oq_slope.formats.curves.conversion import lines_for_the_unsaid, lines_to_add, to_curve_set
from oq_slope.formats.curves.curve_set import CurveSet, join_sites
from oq_slope.formats.reading.qualifiers import COMPONENT, DAMPING, VS30, is_usual
from oq_slope.formats.reading.words import plain, same_label
from oq_slope.hazard.rates.occurrence import Site
from oq_slope.models.measures import Measure, parse_measure

_MEAN_MISFIT = 0.01  # the realizations must average to the exported mean within this fraction
_TOML_NUMBER = re.compile(r"-?(0|[1-9]\d*)(\.\d+)?")  # "400" or "0.84", but not "0,84" or "007"
_VS30_LABEL = re.compile(r"(\d{2,4}(?:[.,]\d{1,2})?)(?: ?m/s)?")  # "760" or "760 m/s"
_VS30_IN_NAME = re.compile(r"(?<![a-z])vs(?:30)?[-_ =]?(\d{3,4})$", re.IGNORECASE)  # "vs760" or "A1_vs30_760"
_WHAT_MODELS_TAKE = {COMPONENT: "the average horizontal component", DAMPING: "5% damping"}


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

    def fresh_copy(self) -> "Choice":
        """Return a copy whose curves can be read without counting as used, and without a word in the log."""
        return replace(self, log=RunLog())

    @cached_property
    def conventional(self) -> Sequence[Series]:
        """The candidates that convention leaves. It takes the usual component, damping and statistic if any has it."""
        remaining = self.candidates
        for key in _WHAT_MODELS_TAKE:
            remaining = [series for series in remaining if is_usual(key, series.qualifiers.get(key, ""))] or remaining
        for statistic in ("mean", ""):
            if means := [series for series in remaining if series.statistic == statistic]:
                return means
        return remaining

    @cached_property
    def curves(self) -> CurveSet:
        """The curves at all sites: the realizations' mean rate, or else the file's mean, or else its only statistic."""
        chosen = self.conventional
        means = [series for series in chosen if series.statistic in ("mean", "")]
        if len(means) < 2:
            mean_rate = self._mean_of_realizations(means[0] if means else None)
            if mean_rate is not None:
                return mean_rate
        if len(chosen) > 1:
            _require_different_sites(chosen, self.hints)
        curve_sets = [self._read(series) for series in chosen]
        first_chosen = self.used[-len(chosen)]  # any realizations that were tried come before it
        self._warn_unless_mean_rate(first_chosen, is_mean=bool(means))
        return join_sites(curve_sets)

    def _read(self, series: Series) -> CurveSet:
        """Return the curves of a series, and add the series to `used`."""
        self._check_kind_of_motion(series)
        curves, completed = to_curve_set(series, self.hints, self.log)
        self.used.append(completed)
        return replace(curves, sites=_with_vs30(curves.sites, series))

    def _check_kind_of_motion(self, series: Series) -> None:
        """Refuse a component or a damping that the models do not take, or only warn if the [[curve]] asks for it."""
        for key, wanted in _WHAT_MODELS_TAKE.items():
            value = series.qualifiers.get(key, "")
            if is_usual(key, value):
                continue
            problem = (
                f"{self.conventional[0].name} is for the {key} {value}, but the displacement models take {wanted}."
            )
            if key not in map(plain, self.hints.where):
                choosing_line = line_that_chooses(key, labels_of(series)[key], self.hints)
                raise InputError(
                    f"{problem} Give the hazard in that form. Or, to use this curve as it is, choose it by name. "
                    + lines_to_add(self.hints, choosing_line)
                )
            self.log.warn(f"{problem} It is used as it is, without conversion.")

    def _warn_unless_mean_rate(self, series: Series, *, is_mean: bool) -> None:
        """Warn if a series is not the mean, or is a mean of probabilities whose rate can be too low."""
        if not is_mean:
            self.log.warn(
                f"{series.name} is the curve of {series.statistic}, not the mean, and so is the displacement hazard. "
                "For the mean displacement hazard, give the mean curve."
            )
            return
        weights = self.weights.get(series.origin)
        may_have_several_realizations = weights is None or len(weights) > 1
        if series.averages_probabilities and (series.years or 1) > 1 and may_have_several_realizations:
            self.log.warn(
                f"The hazard is a mean of probabilities in {series.years:g} years. If the realizations differ much, "
                "that mean understates the mean annual rate, so the result can be low. Export the realizations' curves "
                "and weights too, or compute with investigation_time = 1."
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


def _with_vs30(sites: Sequence[Site], series: Series) -> Sequence[Site]:
    """Return a series' sites with the Vs30 that labels the series, or that a site's name gives, as "vs760" does."""
    label = _VS30_LABEL.fullmatch(labels_of(series).get(VS30, ""))
    found = [label or _VS30_IN_NAME.search(site.name) for site in sites]
    return [
        replace(site, vs30=float(match[1].replace(",", "."))) if match and not site.vs30 else site
        for site, match in zip(sites, found, strict=True)
    ]


def _site_keys(series: Series, *, with_vs30: bool) -> set[str]:
    """Return a text for each site of a series: its rounded coordinates, or else its name, which may be empty.

    Where a table's rows are labelled with their names, two names at one place are two sites.
    """
    keys = set()
    for site in _with_vs30(series.points().sites, series):
        place = "" if np.isnan(site.lon) else str((round(site.lon, 4), round(site.lat, 4)))
        has_name = not place or site.name in series.labels.values()
        soil = f" {site.vs30:g}" if with_vs30 and site.vs30 else ""
        keys.add(place + (site.name if has_name else "") + soil)
    return keys


def _require_different_sites(chosen: Sequence[Series], hints: Hints) -> None:
    """Refuse several series of one measure and part, unless they are of one kind at sites that clearly differ."""
    by_site = defaultdict(list)
    for series in chosen:
        for key in _site_keys(series, with_vs30=hints.takes_every_vs30):
            by_site[key].append(series)
    for at_one_site in by_site.values():
        if len(at_one_site) > 1:
            raise _ambiguous(at_one_site, hints)
    kinds = {(series.statistic, *map(series.qualifiers.get, _WHAT_MODELS_TAKE)) for series in chosen}
    if len(kinds) > 1 or "" in by_site:
        raise _ambiguous(chosen, hints)


def choose(contents: Contents, hints: Hints, name: str, log: RunLog, with_secondary: bool = False) -> list[Choice]:
    """Return a choice for each measure and part that the hints leave. No curve is read yet.

    `name` is what messages call the file or folder. Only accelerations are kept, unless `with_secondary` asks for the
    secondary measures too, such as PGV.
    """
    wanted = _with_wanted_labels(contents.series, hints, name)
    wanted = _with_wanted_measure(wanted, hints, name, log)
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


def labels_of(series: Series) -> dict[str, str]:
    """Return all that a [[curve]] can choose a series by: its part, statistic and qualifiers, and the file's labels."""
    labels = {"part": series.part or "Total", "statistic": series.statistic or "mean", **series.qualifiers}
    return labels | {plain(key): value for key, value in series.labels.items()}


def _with_wanted_labels(all_series: Sequence[Series], hints: Hints, name: str) -> Sequence[Series]:
    """Return the series that have the `where` and the `column` of the hints, and refuse hints that leave none."""
    wanted = {plain(key): value for key, value in hints.where.items()}
    if hints.column is not None:
        wanted["column"] = hints.column
    remaining = all_series
    for key, value in wanted.items():
        offered = [labels[key] for labels in map(labels_of, remaining) if key in labels]
        if not offered:
            known_keys = {known for series in remaining for known in labels_of(series)}
            raise InputError(f'{hints.place}: {name} has no "{key}" to choose by. {suggest(key, sorted(known_keys))}')
        remaining = [series for series in remaining if _label_matches(labels_of(series).get(key, ""), value)]
        if not remaining:
            raise InputError(f"{hints.place}: {name} has no {key} {json.dumps(value)}. It has: {_listed(offered)}.")
    return remaining


def _label_matches(written: str, wanted: str | float) -> bool:
    """Tell whether a label is the wanted one, or names the wanted measure in another way, as SA0P2 names SA(0.2)."""
    if same_label(written, wanted) or same_label(written.removesuffix("%"), wanted):
        return True
    measure = parse_measure(str(wanted))
    return measure is not None and measure == parse_measure(written)


def _with_wanted_measure(all_series: Sequence[Series], hints: Hints, name: str, log: RunLog) -> list[Series]:
    """Return the series of the hinted measure, or without that hint, those of any measure that some model takes.

    If the file does not hold the hinted measure by name, the series that name no measure are taken to be of it.
    """
    named = [series for series in all_series if series.imt]
    unnamed = [series for series in all_series if not series.imt]
    usable = [series for series in named if _measure_of(series)]
    if matching := [series for series in usable if hints.measure in (None, _measure_of(series))]:
        if unnamed:
            log.warn(f"These curves name no measure, and are not used: {_listed(series.name for series in unnamed)}.")
        return matching
    if not hints.measure:
        if not unnamed:
            raise other_measures(name, [series.imt or "" for series in named])
        lines = ['imt = "..."        # such as "PGA" or "SA(1.0)"', *lines_for_the_unsaid(unnamed[0], hints)]
        raise InputError(f"{name} does not say which measure it holds. {lines_to_add(hints, *lines)}")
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
    all_labels = [labels_of(series) for series in alternatives]
    keys = dict.fromkeys(key for labels in all_labels for key in labels)
    differing = [key for key in keys if len({labels.get(key, "") for labels in all_labels}) > 1]
    if len(differing) > 1 and "statistic" in differing and "statistic" not in first.labels:
        differing.remove("statistic")  # the file has a name of its own for that
    if not differing:
        if first.origin != second.origin and first.origin.startswith("calculation"):
            return two_calculations(first.name, second.name)
        return InputError(
            f"{first.name} and {second.name} are both the {first.imt} curve of one place, and nothing tells them "
            "apart. Remove one."
        )
    key = differing[0]
    values = _listed(labels.get(key) or "none" for labels in all_labels)
    no_mean = " None is the mean: export that if you can." if "statistic" in differing else ""
    for_a_map = " A map can use them all, if [map] gives its vs30." if key == VS30 else ""
    return InputError(
        f"{first.name}: there are {len(alternatives)} {first.imt} curves, told apart by {key} ({values}).{no_mean}"
        f"{for_a_map} Choose one. {lines_to_add(hints, line_that_chooses(key, all_labels[0].get(key, ''), hints))}"
    )


def line_that_chooses(key: str, value: str, hints: Hints) -> str:
    """Return the line of a [[curve]], in TOML, that chooses the series with this label too."""
    if key in ("sheet", "column"):
        return f"{key} = {json.dumps(value, ensure_ascii=False)}"
    pairs = []
    for label, wanted in {**hints.where, key: value}.items():
        toml_key = label if label.isidentifier() and label.isascii() else json.dumps(label, ensure_ascii=False)
        text = wanted if isinstance(wanted, str) else f"{wanted:.12g}"
        pairs.append(f"{toml_key} = {text if _TOML_NUMBER.fullmatch(text) else json.dumps(text, ensure_ascii=False)}")
    replacing = "   # in place of its present where" if hints.where else ""
    return f"where = {{ {', '.join(pairs)} }}{replacing}"
