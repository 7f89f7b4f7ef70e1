"""Telling the tectonic setting of some earthquakes from a name, which is free text.

There are two kinds of name, and each has its own patterns:

- A *tectonic region type* of a hazard model, such as "Subduction Interface LAN", describes the tectonics, often with
  more words around. So a telling word anywhere in the name counts, unless another word casts doubt on it.
- A *part* of a file of curves, such as "Grid" or "Slab", is a type of source or just a column's heading. So the whole
  name must match. "Fault" and "Zone" are crustal as parts, whereas "Fault" and "Zone 7" tell nothing as region types.

One table for both would change the outcome of such names. The slope file's [settings] overrides either table.
"""

import json
import re
from collections.abc import Callable, Iterable, Mapping
from typing import NamedTuple

from oq_slope.common.run_log import RunLog
from oq_slope.config.load import Config
from oq_slope.config.schema import DEFAULT_MODELS
from oq_slope.errors import InputError
from oq_slope.formats.reading.words import plain
from oq_slope.models.base import TECTONIC_SETTINGS

# Searched for within a tectonic region type. "stable" is no setting: the crustal models stand in for it.
_REGION_WORDS = {
    "interface": r"interface|megathrust",
    "intraslab": r"intra ?slab|\bin ?slab",
    "stable": r"\bstable\b|craton|shield",
    "crustal": r"active shallow|shallow (default|crust)|active crust",
}
_DOUBTFUL_REGION_WORDS = r"\bnon\b|\bnot\b|volcan|geotherm|induced|ocean"

# Matched against the whole name of a part.
_PART_NAMES = {
    "interface": r"(subduction )?interface( ?(cluster|grid|system))?|megathrust",
    "intraslab": r"(subduction )?(intra.?|in.?)?slab( ?grid)?",
    # The USGS's "FaultCluster" is not here: it is a subduction zone at some sites. See sources/tabulated/clusters.py.
    "crustal": (
        r"faults?|grid|(fault ?)?system|cluster|zone|area|(active shallow |shallow )?crust(al)?( faults?| sources?)?"
    ),
}

# The limits within which an error suggests a setting for a region.
_CRUST_TO_KM = 25.0
_SLAB_FROM_KM = 50.0
_MEGATHRUST_MAG = 8.0


class Seismicity(NamedTuple):
    """The depths and the largest magnitude of the earthquakes in a tectonic region type."""

    shallow_km: float  # most hypocentres lie between the two depths
    deep_km: float
    largest_mag: float


def setting_of_part(part: str, config: Config, free_text: bool = False) -> str | None:
    """Return the tectonic setting of a part of a file's hazard, or None if nothing tells it.

    With `free_text`, the parts are single sources whose names tell no setting, so only [settings] counts.
    """
    name = plain(part)
    chosen = {plain(key): setting for key, setting in config.keys.settings.items()}
    if name in chosen:
        return chosen[name]
    if free_text:
        return None
    return next((setting for setting, pattern in _PART_NAMES.items() if re.fullmatch(pattern, name)), None)


def recognised_setting(region: str) -> str | None:
    """Return the setting whose models serve a tectonic region type, if its name leaves no doubt."""
    kind = _kind_of_region(region)
    return "crustal" if kind == "stable" else kind


def _kind_of_region(region: str) -> str | None:
    """Return the key of `_REGION_WORDS` that a tectonic region type names, or None if there is any doubt."""
    text = re.sub(r"[^a-z0-9]+", " ", region.lower())
    kinds = [kind for kind, pattern in _REGION_WORDS.items() if re.search(pattern, text)]
    if kinds == ["stable", "crustal"]:  # as in "Stable Shallow Crust"
        kinds = ["stable"]
    if len(kinds) != 1 or re.search(_DOUBTFUL_REGION_WORDS, text):
        return None
    [kind] = kinds
    if kind in ("stable", "crustal") and re.search("subduction|deep", text):
        return None
    return kind


def settings_of(
    regions: Iterable[str],
    config: Config,
    log: RunLog,
    seismicity: Callable[[str], Seismicity | None] | None = None,
) -> dict[str, str]:
    """Return the setting of each tectonic region type, or raise InputError with the lines that [settings] needs.

    `seismicity` describes a region's earthquakes for that error. It is asked only about a region whose name does not
    tell its setting.
    """
    unused_entries = {_comparable(name): setting for name, setting in config.keys.settings.items()}
    settings = {}
    unknown = []
    for region in dict.fromkeys(regions):
        kind = unused_entries.pop(_comparable(region), None) or _kind_of_region(region)
        if kind is None:
            unknown.append(region)
        elif kind == "stable":
            log.warn(
                f'"{region}" has no displacement model of its own: the crustal models stand in, and can err either '
                "way. To accept that, map it to crustal under [settings]."
            )
            settings[region] = "crustal"
        else:
            settings[region] = kind
    if unknown:
        lines = "".join(f"\n    {_suggested_line(region, seismicity)}" for region in unknown)
        names = " and ".join(json.dumps(region, ensure_ascii=False) for region in unknown)
        raise InputError(
            f"{config.name}: the job has the tectonic region type {names}, which could be more "
            f"than one setting. Add:\n    [settings]{lines}"
        )
    for name in unused_entries:
        log.warn(f'{config.name}: [settings] names "{name}", which is not a tectonic region type of this hazard.')
    pairs = "; ".join(f"{region} is {setting}" for region, setting in settings.items())
    log.note(f"Settings: {pairs}.", routine=True)
    return settings


def _comparable(region: str) -> str:
    """Return a tectonic region type in lower case and with single spaces."""
    return " ".join(region.lower().split())


def _suggested_line(region: str, seismicity: Callable[[str], Seismicity | None] | None) -> str:
    """Return the line of [settings] for a region whose name tells no setting, with its depths as a comment."""
    name = json.dumps(region, ensure_ascii=False)
    choices = ", ".join(f'"{setting}"' for setting in TECTONIC_SETTINGS)
    try:
        earthquakes = seismicity(region) if seismicity else None
    except Exception:  # a flaw in the sources is for the engine to report
        earthquakes = None
    if not earthquakes:
        return f'{name} = "..."   # one of {choices}'
    setting = _likely_setting(region, earthquakes) or "..."
    depths = " to ".join(dict.fromkeys([f"{earthquakes.shallow_km:.0f}", f"{earthquakes.deep_km:.0f}"]))
    return f'{name} = "{setting}"   # {depths} km deep, up to magnitude {earthquakes.largest_mag:.1f}; one of {choices}'


def _likely_setting(region: str, earthquakes: Seismicity) -> str | None:
    """Return a region's setting in the clear cases only: depth cannot tell a megathrust from the crust above it."""
    is_shallow = earthquakes.deep_km <= _CRUST_TO_KM
    if is_shallow and earthquakes.largest_mag < _MEGATHRUST_MAG and "subduc" not in region.lower():
        return "crustal"
    if earthquakes.shallow_km >= _SLAB_FROM_KM:
        return "intraslab"
    return None


def only_setting(config: Config, problem: str, log: RunLog, example: str = "crustal") -> str:
    """Return the slope file's only setting, for a hazard that cannot be split by setting.

    If the slope file names none or several, raise InputError. Its message opens with `problem`, which says why the
    hazard cannot be split, and shows the lines for `example`, the likely setting.
    """
    if config.only_setting is None:
        raise InputError(
            f"{problem} If its earthquakes are all of one setting, name only that one in {config.name}, for example:"
            f'\n    [models]\n    {example} = "{DEFAULT_MODELS[example]}"'
        )
    log.note(f"All earthquakes are taken as {config.only_setting}, the slope file's only setting.")
    return config.only_setting


def contradicted_regions(settings: Mapping[str, str], config: Config) -> dict[str, str]:
    """Return those of some tectonic region types, with their settings, to which [settings] gives another setting."""
    chosen = {_comparable(name): setting for name, setting in config.keys.settings.items()}
    return {
        region: setting for region, setting in settings.items() if chosen.get(_comparable(region), setting) != setting
    }
