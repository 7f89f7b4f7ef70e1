"""Sorting the curves of files into the curves that add up to each tectonic setting's hazard.

A file may hold a *total* curve, or *parts* that add up to it, such as "Fault", "Grid" and "Slab". A `Choice` is one
measure of one part, or of the total if its `part` is empty.
"""

import itertools
import json
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path
from typing import NamedTuple

from oq_slope.common.formatting import some_of
from oq_slope.common.run_log import RunLog
from oq_slope.config.load import Config
from oq_slope.config.regions import only_setting, setting_of_part
from oq_slope.config.schema import TOTAL, CurveEntry
from oq_slope.errors import InputError
from oq_slope.formats.contents import Contents, Hints, Series
from oq_slope.formats.curves.account import account, account_note, note_unused_series
from oq_slope.formats.curves.conversion import lines_to_add
from oq_slope.formats.curves.selection import Choice, choose, line_that_chooses
from oq_slope.formats.reading.words import plain
from oq_slope.models.measures import Measure, parse_measure
from oq_slope.sources.tabulated.clusters import is_cluster, setting_of_cluster

_MOST_NAMED = 20  # parts, in an error


class SplitTotal(NamedTuple):
    """A total curve that is not used itself, and the parts that must add up to it."""

    total: Choice
    parts: Sequence[Choice]


@dataclass(frozen=True, kw_only=True)
class FileParts:
    """What is taken from one SOURCE or one [[curve]]."""

    name: str
    contents: Contents
    by_setting: Mapping[str, Sequence[Choice]]  # the curves that are used
    totals: Sequence[SplitTotal] = ()
    part_settings: Mapping[str, str] = field(default_factory=dict)  # of all the parts that are told apart by setting

    @property
    def choices(self) -> list[Choice]:
        """The curves that are used, of all the settings."""
        return [choice for choices in self.by_setting.values() for choice in choices]


@dataclass(frozen=True, kw_only=True)
class Parts:
    """What is taken from all the files of a run."""

    files: Sequence[FileParts]

    @cached_property
    def choices(self) -> dict[str, dict[Measure, list[Choice]]]:
        """By tectonic setting and measure, the curves that add up."""
        by_setting: dict[str, dict[Measure, list[Choice]]] = {}
        for file in self.files:
            for setting, choices in file.by_setting.items():
                for choice in choices:
                    by_setting.setdefault(setting, {}).setdefault(choice.measure, []).append(choice)
        return by_setting

    @cached_property
    def totals(self) -> list[SplitTotal]:
        """The totals that serve only to check their parts."""
        return [total for file in self.files for total in file.totals]

    @cached_property
    def contents(self) -> Contents:
        """All that the files hold, such as the deaggregations that came with the curves."""
        contents = Contents()
        for file in self.files:
            contents.add(file.contents)
        return contents

    @cached_property
    def settings(self) -> dict[str, str]:
        """The tectonic setting of each part of the files, as far as it is known."""
        return {part: setting for file in self.files for part, setting in file.part_settings.items()}

    def note_what_was_read(self, log: RunLog) -> None:
        """Note how each file's curves were understood, and which were not used. Call it once they have been read."""
        for file in self.files:
            read = [choice for choice in file.choices if choice.used]
            if read:
                used = [series for choice in read for series in choice.used]
                log.note(account_note(file.name, account(file.contents, used, read[0].curves.sites)))
        for name in dict.fromkeys(file.name for file in self.files):  # several [[curve]] entries may share a file
            files = [file for file in self.files if file.name == name]
            choices = [choice for file in files for choice in (*file.choices, *(split.total for split in file.totals))]
            all_series = [series for file in files for series in file.contents.series]
            note_unused_series(name, all_series, [series for choice in choices for series in choice.used], log)


def parts_of_source(name: str, contents: Contents, config: Config, log: RunLog) -> Parts:
    """Return the curves of each setting in files that were given as SOURCE.

    The parts are used if every part's name tells its setting. Otherwise the total is. It stands under the key TOTAL if
    a table of earthquakes is to split it, and else under the slope file's only setting.
    """
    hints = Hints(file=Path(name).absolute().as_posix(), takes_every_vs30=config.has_map_vs30)
    choices = choose(contents, hints, name, log)
    by_setting, unknown = _parts_by_setting(choices, config, log)
    has_total = any(not choice.part for choice in choices)
    if unknown:
        is_mapped = any(plain(choice.part) in map(plain, config.keys.settings) for choice in choices)
        if is_mapped or not has_total or not (config.only_setting or config.earthquakes):
            raise _unknown_parts(name, unknown, hints)
    if unknown or not by_setting:
        problem = f"{name}: a hazard curve is the total of all sources, so they cannot be told apart by setting."
        if not by_setting and contents.requests.source_types:
            problem += f" {contents.requests.source_types}"
        problem += " If you have its deaggregation, add that as [[earthquake]] rows."
        setting = TOTAL if config.earthquakes else only_setting(config, problem, log)
        total = _total_as(setting, name, choices, by_setting, unknown, log)
        return Parts(files=[FileParts(name=name, contents=contents, by_setting={setting: total})])

    totals = _split_totals(name, choices, log)
    part_settings = _noted_settings(by_setting, log)
    if not has_total and len({choice.part for choice in choices}) == 1:
        log.warn(
            f"{name} holds only the part {choices[0].part}, so the result is that part's alone, and too low for the "
            "site. Add the other parts."
        )
    file = FileParts(name=name, contents=contents, by_setting=by_setting, totals=totals, part_settings=part_settings)
    return Parts(files=[file])


def parts_of_listed_curves(config: Config, log: RunLog) -> Parts:
    """Return the curves of each setting in the files that the slope file lists as [[curve]]."""
    files = [
        _listed_file(entry, f"{config.name}: curve[{number}]", config, log)
        for number, entry in enumerate(config.keys.curve, 1)
    ]
    parts = Parts(files=files)
    _check_counted_once(parts, config, log)
    return parts


def _listed_file(entry: CurveEntry, place: str, config: Config, log: RunLog) -> FileParts:
    """Read the file of a [[curve]], and return the curves in it that stand for that entry's setting.

    `place` names the [[curve]] in messages.
    """
    from oq_slope.formats.registry import read_hazard  # a job's step reads no such file, and imports take time

    path = config.path(entry.file)
    name = str(path)
    hints = replace(_hints_of(entry, place), takes_every_vs30=config.has_map_vs30)
    contents = read_hazard(path, hints, log)
    if not contents.series:
        raise InputError(f"{path}: this is a disaggregation, not a hazard curve. Give its folder as the source.")
    choices = choose(contents, hints, name, log)
    by_setting, unknown = _parts_by_setting(choices, config, log)
    listed_settings = {listed.setting for listed in config.keys.curve}

    if len({choice.part for choice in choices}) == 1:  # there is only the total, or only one part
        for setting in by_setting.keys() - {entry.setting}:
            log.warn(
                f"{place}: the part {choices[0].part} is taken as {entry.setting}, though its name says {setting}. "
                "Check which is right."
            )
        return FileParts(name=name, contents=contents, by_setting={entry.setting: choices})

    has_total = any(not choice.part for choice in choices)
    if entry.setting == TOTAL and not has_total:  # the parts add up to it
        if unknown:
            raise _unknown_parts(name, unknown, hints)
        return FileParts(name=name, contents=contents, by_setting={TOTAL: choices})
    is_taken_whole = (len(listed_settings) == 1 or unknown) and not config.keys.settings
    if has_total and (entry.setting == TOTAL or is_taken_whole):
        total = _total_as(entry.setting, name, choices, by_setting, unknown, log)
        return FileParts(name=name, contents=contents, by_setting={entry.setting: total})

    if unknown:
        raise _unknown_parts(name, unknown, hints)
    if entry.setting not in by_setting:
        raise InputError(f"{place}: {entry.file} has no {entry.setting} part. Remove this [[curve]].")
    totals = _split_totals(name, choices, log)
    part_settings = _noted_settings(by_setting, log)
    for setting in by_setting.keys() - listed_settings:
        log.warn(
            f"{path}: its {setting} parts are not used, since no [[curve]] has that setting. The result leaves out "
            "that hazard: add a [[curve]] for it."
        )
    own = {entry.setting: by_setting[entry.setting]}
    return FileParts(name=name, contents=contents, by_setting=own, totals=totals, part_settings=part_settings)


def _hints_of(entry: CurveEntry, place: str) -> Hints:
    """Return what a [[curve]] says of its file. Raises InputError if its imt is not an acceleration."""
    measure = parse_measure(entry.imt) if entry.imt else None
    if entry.imt and not (measure and measure.is_acceleration):
        raise InputError(f"{place}: the displacement models need PGA or SA(T), not {entry.imt}.")
    return Hints(place=place, measure=measure, **entry.model_dump(exclude={"setting", "file", "imt"}))


def _parts_by_setting(
    choices: Sequence[Choice], config: Config, log: RunLog
) -> tuple[dict[str, list[Choice]], list[Choice]]:
    """Return the parts by setting, and apart from them the parts whose names tell no setting. Totals are left out."""
    by_setting: dict[str, list[Choice]] = {}
    unknown = []
    settings: dict[str, str | None] = {}
    for choice in choices:
        if not choice.part:
            continue
        if choice.part not in settings:
            settings[choice.part] = _setting_of(choice, choices, config, log)
        setting = settings[choice.part]
        if setting is None:
            unknown.append(choice)
        else:
            by_setting.setdefault(setting, []).append(choice)
    return by_setting, unknown


def _setting_of(choice: Choice, choices: Sequence[Choice], config: Config, log: RunLog) -> str | None:
    """Return the setting of a choice's part, by [settings], by its name, or by the evidence of the other `choices`."""
    setting = setting_of_part(choice.part, config, free_text=choice.candidates[0].parts_are_sources)
    if setting is None and is_cluster(choice.part):
        return setting_of_cluster(choice.part, choices, log)
    return setting


def _unknown_parts(name: str, unknown: Sequence[Choice], hints: Hints) -> InputError:
    """Return the error for parts whose names tell no setting. It has the lines to map them all, or to choose one."""
    parts = list(dict.fromkeys(choice.part for choice in unknown))[:_MOST_NAMED]
    lines = "".join(f'\n    {json.dumps(part, ensure_ascii=False)} = "..."' for part in parts)
    labels = dict(unknown[0].candidates[0].labels)
    column = labels.pop("column", None)
    if column and parts[0] not in labels.values():
        choosing_line = line_that_chooses("column", column, hints)
    else:  # the part is named in a cell of its rows, or by a key of the file
        choosing_line = line_that_chooses("part", parts[0], hints)
    return InputError(
        f"{name}: the curves {', '.join(map(json.dumps, parts))} tell no setting. If they are parts that add up, give "
        f'each its setting ("crustal", "interface" or "intraslab"):\n    [settings]{lines}\nOr use just one. '
        + lines_to_add(hints, choosing_line)
    )


def _split_totals(name: str, choices: Sequence[Choice], log: RunLog) -> list[SplitTotal]:
    """Return each total of a file with its parts. Warn of a total without parts, since only parts are used."""
    totals = []
    for total in choices:
        if total.part:
            continue
        parts = [choice for choice in choices if choice.part and choice.measure == total.measure]
        if parts:
            totals.append(SplitTotal(total=total, parts=parts))
        else:
            log.warn(f"{name}: {total.measure} is not split by source type as the other measures are, and is not used.")
    return totals


def _noted_settings(by_setting: Mapping[str, Sequence[Choice]], log: RunLog) -> dict[str, str]:
    """Note the setting that each part is taken for, and return those settings by part."""
    settings = {choice.part: setting for setting, choices in by_setting.items() for choice in choices}
    pairs = "; ".join(f"{part} is {setting}" for part, setting in settings.items())
    log.note(f"Settings: {pairs}.", routine=True)
    return settings


def _total_as(
    setting: str,
    name: str,
    choices: Sequence[Choice],
    by_setting: Mapping[str, Sequence[Choice]],
    unknown: Sequence[Choice],
    log: RunLog,
) -> list[Choice]:
    """Return a file's total curves, to be taken as one setting. Warn if they include a part of another setting.

    `by_setting` and `unknown` are the file's parts, as `_parts_by_setting` sorts them.
    """
    totals = [choice for choice in choices if not choice.part]
    if unknown and any(series.is_total_by_default for total in totals for series in total.conventional):
        quoted = some_of(list(dict.fromkeys(f'"{choice.part}"' for choice in unknown)), _MOST_NAMED)
        log.warn(
            f"{name}: the words {quoted} are not understood, so the curve without them is used as the total. "
            "To use another, list the file as a [[curve]] and name its column."
        )
    foreign = {choice.part for other, parts in by_setting.items() if other != setting for choice in parts}
    if foreign and setting != TOTAL:
        log.warn(
            f"{name}: its total is taken as {setting}, although it includes {', '.join(sorted(foreign))}. Give curves "
            "by setting, or a table of earthquakes."
        )
    return totals


def _check_counted_once(parts: Parts, config: Config, log: RunLog) -> None:
    """Refuse listed curves that hold the same earthquakes twice, and warn if a measure seems to lack a file."""
    all_settings: dict[Measure, list[Choice]] = defaultdict(list)
    for setting, by_measure in parts.choices.items():
        if len({len(choices) for choices in by_measure.values()}) > 1:
            counts = ", ".join(f"{len(choices)} for {measure}" for measure, choices in by_measure.items())
            log.warn(
                f"The {setting} measures have different numbers of files ({counts}). Is one missing? If so, the result "
                "can be too low."
            )
        for measure, choices in by_measure.items():
            all_settings[measure] += choices
    for choices in all_settings.values():
        for first, other in itertools.combinations(choices, 2):
            _check_different_earthquakes(first.candidates[0], other.candidates[0], config)


def _check_different_earthquakes(first: Series, other: Series, config: Config) -> None:
    """Refuse two curves of one measure that are the same curve, or that split one total in different ways."""
    if (first.name, first.part, first.labels) == (other.name, other.part, other.labels):
        raise InputError(f"{config.name}: {first.name} is listed twice, and would count twice. Remove one.")
    same_origin = first.origin and first.origin == other.origin
    same_table = all(first.labels.get(key) == other.labels.get(key) for key in ("sheet", "table"))
    if same_origin and same_table and _kind_of_split(first) != _kind_of_split(other):
        raise InputError(
            f"{config.name}: {first.name} and {other.name} hold the same earthquakes, as a total and its "
            "part or as two splits of one total, so they would count twice. List the total or its parts."
        )


def _kind_of_split(series: Series) -> str:
    """Return the way in which a curve was split from its total."""
    if not series.part:
        return "not split"
    return "by ground-motion model" if series.part.startswith("ground-motion") else "by source"
