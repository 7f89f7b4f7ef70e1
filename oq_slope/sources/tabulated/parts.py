"""From the curves of files to the curves that add up to each setting's hazard."""

import itertools
import json
from collections import defaultdict
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np

from oq_slope.common.run_log import RunLog
from oq_slope.config.load import Config
from oq_slope.config.regions import only_setting, setting_of_part
from oq_slope.errors import InputError
from oq_slope.formats.contents import Contents, Hints, PublishedDeaggregation
from oq_slope.formats.curves.account import account, account_note
from oq_slope.formats.curves.conversion import lines_to_add
from oq_slope.formats.curves.curve_set import CurveSet
from oq_slope.formats.curves.selection import Choice, choose
from oq_slope.formats.reading.headings import plain
from oq_slope.formats.registry import read_hazard
from oq_slope.hazard.rates.curve import Curve
from oq_slope.models.measures import Measure, parse_measure

_SUM_MISFIT = 0.03


@dataclass
class Parts:
    """By setting and measure, the choices that add up."""

    choices: dict[str, dict[Measure, list[Choice]]] = field(
        default_factory=lambda: defaultdict(lambda: defaultdict(list))
    )
    totals: list[tuple[Choice, list[Choice]]] = field(default_factory=list)  # unused totals, each with its parts
    deaggregations: list[PublishedDeaggregation] = field(default_factory=list)
    files: list[tuple[str, Contents, list[Choice]]] = field(default_factory=list)

    def add(self, name: str, contents: Contents, by_setting: Mapping[str, Sequence[Choice]]) -> None:
        for setting, choices in by_setting.items():
            for choice in choices:
                self.choices[setting][choice.measure].append(choice)
        self.deaggregations += contents.deaggregations
        self.files.append((name, contents, [choice for choices in by_setting.values() for choice in choices]))

    def give_account(self, log: RunLog) -> None:
        """Of what has been read, so to be called when the curves are built."""
        for name, contents, choices in self.files:
            if used := [series for choice in choices for series in choice.used]:
                sites = next(choice.curves.sites for choice in choices if choice.used)
                log.note(account_note(name, account(contents, used, sites)))


def _by_setting(choices: Sequence[Choice], config: Config) -> dict[str | None, list[Choice]]:
    """The parts alone. None has those whose names tell no setting."""
    found = defaultdict(list)
    for choice in choices:
        if choice.part:
            found[setting_of_part(choice.part, config, choice.candidates[0].free_parts)].append(choice)
    return found


def _unknown_parts(name: str, unknown: Sequence[Choice], hints: Hints) -> InputError:
    parts = list(dict.fromkeys(choice.part for choice in unknown))
    lines = "".join(f'\n    {json.dumps(part, ensure_ascii=False)} = "..."' for part in parts[:20])
    column = unknown[0].candidates[0].labels.get("column")
    one = f"column = {json.dumps(column, ensure_ascii=False)}" if column else f'where = {{ part = "{parts[0]}" }}'
    return InputError(
        f"{name}: the curves {', '.join(map(json.dumps, parts[:20]))} tell no setting. If they are parts that add up, "
        f'give each its own ("crustal", "interface" or "intraslab"):\n    [settings]{lines}\nOr use just one. '
        + lines_to_add(hints, one)
    )


def _with_totals(parts: Parts, name: str, choices: Sequence[Choice], log: RunLog, config: Config) -> None:
    split = {choice.measure for choice in choices if choice.part}
    for total in (choice for choice in choices if not choice.part):
        if total.measure not in split:
            log.warn(f"{name}: {total.measure} is not split by source type as the other measures are, and is not used.")
        else:
            parts.totals.append((total, [one for one in choices if one.part and one.measure == total.measure]))
    pairs = {one.part: setting_of_part(one.part, config) for one in choices if one.part}
    log.note("Settings: " + "; ".join(f"{part} is {setting}" for part, setting in pairs.items()) + ".", routine=True)


def _total_as(setting: str, name: str, choices: Sequence[Choice], config: Config, log: RunLog) -> list[Choice]:
    others = {
        one.part for own, found in _by_setting(choices, config).items() if own not in (None, setting) for one in found
    }
    if others:
        log.warn(f"{name}: its total is taken as {setting}, although it includes {', '.join(sorted(others))}.")
    return [choice for choice in choices if not choice.part]


def source_parts(name: str, contents: Contents, config: Config, log: RunLog) -> Parts:
    parts, choices = Parts(), choose(contents, Hints(), name, log)
    split = _by_setting(choices, config)
    has_total = any(not choice.part for choice in choices)
    mapped = any(plain(choice.part) in map(plain, config.keys.settings) for choice in choices)
    if split and None not in split:
        _with_totals(parts, name, choices, log, config)
        if not has_total and len({choice.part for choice in choices}) == 1:
            log.warn(f"{name} holds only the part {choices[0].part}, so the result is that part's alone.")
        parts.add(name, contents, {setting: found for setting, found in split.items() if setting})
    elif split and (mapped or not has_total or not config.only_setting):
        raise _unknown_parts(name, split[None], Hints())
    else:
        problem = f"{name}: a hazard curve is the total of all sources, so they cannot be told apart by setting."
        setting = only_setting(config, problem, log)
        parts.add(name, contents, {setting: _total_as(setting, name, choices, config, log)})
    return parts


def listed_parts(config: Config, log: RunLog) -> Parts:
    """Of the files that the slope file lists as [[curve]]."""
    parts, one_setting = Parts(), len({entry.setting for entry in config.keys.curve}) == 1
    for number, entry in enumerate(config.keys.curve, 1):
        place, path = f"{config.name}: curve[{number}]", config.path(entry.file)
        measure = parse_measure(entry.imt) if entry.imt else None
        if entry.imt and not (measure and measure.is_acceleration):
            raise InputError(f"{place}: the displacement models need PGA or SA(T), not {entry.imt}.")
        hints = Hints(place, measure, **entry.model_dump(exclude={"setting", "file", "imt"}))
        if not (contents := read_hazard(path, hints, log)).series:
            raise InputError(f"{path}: this is a disaggregation, not a hazard curve. Give its folder as the source.")
        choices = choose(contents, hints, str(path), log)
        split = _by_setting(choices, config)
        if len({choice.part for choice in choices}) == 1:
            own = choices
            for setting in split.keys() - {None, entry.setting}:
                log.warn(
                    f"{place}: the part {own[0].part} is taken as {entry.setting}, though its name says {setting}."
                )
        elif any(not choice.part for choice in choices) and (one_setting or None in split) and not config.keys.settings:
            own = _total_as(entry.setting, str(path), choices, config, log)
        elif None in split:
            raise _unknown_parts(str(path), split[None], hints)
        elif not (own := split.get(entry.setting, [])):
            raise InputError(f"{place}: {entry.file} has no {entry.setting} part. Remove this [[curve]].")
        else:
            _with_totals(parts, str(path), choices, log, config)
            listed = {one.setting for one in config.keys.curve}
            for setting in split.keys() - listed:
                log.warn(f"{path}: its {setting} parts are not used, since no [[curve]] has that setting.")
        parts.add(str(path), contents, {entry.setting: own})
    _check_counted_once(parts, config, log)
    return parts


def _check_counted_once(parts: Parts, config: Config, log: RunLog) -> None:
    by_measure: dict[Measure, list[Choice]] = defaultdict(list)
    for setting, found in parts.choices.items():
        if len({len(choices) for choices in found.values()}) > 1:
            counts = ", ".join(f"{len(choices)} for {measure}" for measure, choices in found.items())
            log.warn(f"The {setting} measures have different numbers of files ({counts}). Is one missing?")
        for measure, choices in found.items():
            by_measure[measure] += choices
    for choices in by_measure.values():
        for pair in itertools.combinations(choices, 2):
            first, second = (choice.candidates[0] for choice in pair)
            if (first.name, first.part, first.labels) == (second.name, second.part, second.labels):
                raise InputError(f"{config.name}: {first.name} is listed twice, and would count twice. Remove one.")
            splits = {(bool(one.part), one.part.startswith("ground-motion")) for one in (first, second)}
            same_table = all(first.labels.get(key) == second.labels.get(key) for key in ("sheet", "table"))
            if first.origin and first.origin == second.origin and same_table and len(splits) > 1:
                raise InputError(
                    f"{config.name}: {first.name} and {second.name} hold the same earthquakes, as a total and its "
                    "part or as two splits of one total, so they would count twice. List the total or its parts."
                )


def _misfit(total: Curve, parts: Sequence[Curve]) -> float | None:
    """Of the parts' sum against the total, at the levels where all are tabulated."""
    known = [part for part in parts if len(part.rates)]
    if not len(total.rates) or not known:
        return None if not known and not len(total.rates) else -1.0
    ends = [one.ln_continued or one.ln_levels[-1] for one in (total, *known) if one.ln_zero is None]
    levels = total.ln_levels[total.rates > 1e-7]
    levels = levels[
        (levels >= max(one.ln_levels[0] for one in known) - 1e-6) & (levels <= min(ends, default=99) + 1e-6)
    ]
    ratios = (
        np.sum([part(np.minimum(levels, part.ln_zero or part.ln_levels[-1])) for part in known], axis=0) / total(levels)
        - 1
    )
    return float(ratios[np.abs(ratios).argmax()]) if len(levels) > 1 else None


def check_sums(parts: Parts, measure: Measure, at_site: Callable[[CurveSet], Curve], log: RunLog) -> None:
    """Parts must make up their total, and no curve may be the sum of the others."""
    for total, own in parts.totals:
        if total.measure == measure:
            misfit = _misfit(at_site(total.curves), [at_site(one.curves) for one in own])
            if misfit is not None and abs(misfit) > _SUM_MISFIT:
                raise InputError(
                    f"{total.curves.name}: the parts {', '.join(one.part for one in own)} miss this total by "
                    f"{misfit:+.0%}. One is missing, or is not a part. Restore it, or list each as a [[curve]]."
                )
    used = [choice for found in parts.choices.values() for choice in found.get(measure, ())]
    if not 2 < len(used) <= 8 or any(total.measure == measure for total, _ in parts.totals):
        return
    curves = {choice.curves.name: curve for choice in used if len((curve := at_site(choice.curves)).rates)}
    for name, total_curve in curves.items():
        others = [other for other in curves if other != name]
        for names in itertools.chain(*(itertools.combinations(others, size) for size in range(2, len(others) + 1))):
            misfit = _misfit(total_curve, [curves[other] for other in names])
            if misfit is None or abs(misfit) > _SUM_MISFIT / 6:
                continue
            text = f"{name} is the sum of {' and '.join(names)}"
            shares = np.array([curves[other](total_curve.ln_levels) / total_curve.rates for other in names])
            if np.ptp(shares, axis=1).max() > _SUM_MISFIT:  # scaled copies of one curve may add up by chance
                raise InputError(f"{text}, so the hazard would count twice. List the total or its parts.")
            log.warn(f"{text}. If it is their total, the hazard counts twice.")
