"""From a hazard model's tectonic region types, which are free text, to the three settings."""

import json
import re
from collections.abc import Callable, Iterable
from typing import NamedTuple

from oq_slope.common.run_log import RunLog
from oq_slope.config.load import Config
from oq_slope.config.schema import DEFAULT_MODELS
from oq_slope.errors import InputError
from oq_slope.models.base import TECTONIC_SETTINGS

_WORDS = {
    "interface": r"interface|megathrust",
    "intraslab": r"intra ?slab|\bin ?slab",
    "stable": r"\bstable\b|craton|shield",
    "crustal": r"active shallow|shallow (default|crust)|active crust",
}
_DOUBTFUL = r"\bnon\b|\bnot\b|volcan|geotherm|induced|ocean"
_CRUST_TO_KM, _SLAB_FROM_KM, _MEGATHRUST_MAG = 25.0, 50.0, 8.0


def _recognise(region: str) -> str | None:
    text = re.sub(r"[^a-z0-9]+", " ", region.lower())
    found = [kind for kind, pattern in _WORDS.items() if re.search(pattern, text)]
    if found == ["stable", "crustal"]:
        found = ["stable"]
    if len(found) != 1 or re.search(_DOUBTFUL, text):
        return None
    return None if found[0] in ("stable", "crustal") and re.search("subduction|deep", text) else found[0]


def recognised_setting(region: str) -> str | None:
    """Return the setting whose models serve a tectonic region type, if its name leaves no doubt."""
    kind = _recognise(region)
    return "crustal" if kind == "stable" else kind


class Seismicity(NamedTuple):
    shallow_km: float  # most hypocentres lie between the two
    deep_km: float
    largest_mag: float


def _suggested_line(region: str, seismicity: Callable[[str], Seismicity | None] | None) -> str:
    """Only the clear cases get a setting: depth cannot tell a megathrust from the crust above it."""
    name, choices = json.dumps(region, ensure_ascii=False), ", ".join(f'"{setting}"' for setting in TECTONIC_SETTINGS)
    try:
        found = seismicity(region) if seismicity else None
    except Exception:  # a flaw in the sources is for the engine to report
        found = None
    if not found:
        return f'{name} = "..."   # one of {choices}'
    setting = "intraslab" if found.shallow_km >= _SLAB_FROM_KM else "..."
    if found.deep_km <= _CRUST_TO_KM and found.largest_mag < _MEGATHRUST_MAG and "subduc" not in region.lower():
        setting = "crustal"
    depths = " to ".join(dict.fromkeys(f"{depth:.0f}" for depth in found[:2]))
    return f'{name} = "{setting}"   # {depths} km deep, up to magnitude {found.largest_mag:.1f}; one of {choices}'


def settings_of(
    regions: Iterable[str],
    config: Config,
    log: RunLog,
    seismicity: Callable[[str], Seismicity | None] | None = None,
) -> dict[str, str]:
    """`seismicity` is asked only about a region whose name does not tell its setting."""
    chosen = {" ".join(name.lower().split()): setting for name, setting in config.keys.settings.items()}
    settings, unknown = {}, []
    for region in dict.fromkeys(regions):
        setting = chosen.pop(" ".join(region.lower().split()), None) or _recognise(region)
        if setting is None:
            unknown.append(region)
        elif setting == "stable":
            log.warn(f'"{region}" has no displacement model of its own: the crustal models stand in.')
            settings[region] = "crustal"
        else:
            settings[region] = setting
    if unknown:
        lines = "".join(f"\n    {_suggested_line(region, seismicity)}" for region in unknown)
        names = " and ".join(json.dumps(region, ensure_ascii=False) for region in unknown)
        raise InputError(
            f"{config.name}: the job has the tectonic region type {names}, which could be more "
            f"than one setting. Add:\n    [settings]{lines}"
        )
    for name in chosen:
        log.warn(f'{config.name}: [settings] names "{name}", which is not a tectonic region type of this hazard.')
    log.note(
        "Settings: " + "; ".join(f"{region} is {setting}" for region, setting in settings.items()) + ".", routine=True
    )
    return settings


def only_setting(config: Config, problem: str, log: RunLog, example: str = "crustal") -> str:
    """For a hazard that cannot be split by setting. `problem` says why not, and `example` is the likely setting."""
    if config.only_setting is None:
        raise InputError(
            f"{problem} If its earthquakes are all of one setting, name only that one in {config.name}, for example:"
            f'\n    [models]\n    {example} = "{DEFAULT_MODELS[example]}"'
        )
    log.note(f"All earthquakes are taken as {config.only_setting}, the slope file's only setting.")
    return config.only_setting
