"""From a hazard model's tectonic region types, which are free text, to the three settings."""

import json
import re
from collections.abc import Iterable

from oq_slope.config.load import Config
from oq_slope.errors import InputError
from oq_slope.record import Record

_WORDS = {
    "interface": r"interface|megathrust",
    "intraslab": r"intra ?slab|\bin ?slab",
    "stable": r"\bstable\b|craton|shield",
    "crustal": r"active shallow|shallow (default|crust)|active crust",
}
_DOUBTFUL = r"\bnon\b|\bnot\b|volcan|geotherm|induced|ocean"


def _recognise(region: str) -> str | None:
    text = re.sub(r"[^a-z0-9]+", " ", region.lower())
    found = [kind for kind, pattern in _WORDS.items() if re.search(pattern, text)]
    if found == ["stable", "crustal"]:
        found = ["stable"]
    if len(found) != 1 or re.search(_DOUBTFUL, text):
        return None
    return None if found[0] in ("stable", "crustal") and re.search("subduction|deep", text) else found[0]


def settings_of(regions: Iterable[str], config: Config, record: Record) -> dict[str, str]:
    chosen = {" ".join(name.lower().split()): setting for name, setting in config.keys.settings.items()}
    settings, unknown = {}, []
    for region in dict.fromkeys(regions):
        setting = chosen.pop(" ".join(region.lower().split()), None) or _recognise(region)
        if setting is None:
            unknown.append(json.dumps(region, ensure_ascii=False))
        elif setting == "stable":
            record.warn(f'"{region}" has no displacement model of its own: the crustal models stand in.')
            settings[region] = "crustal"
        else:
            settings[region] = setting
    if unknown:
        lines = "".join(f'\n    {name} = "intraslab"   # or "crustal", "interface"' for name in unknown)
        raise InputError(
            f"{config.name}: the job has the tectonic region type {' and '.join(unknown)}, which could be more "
            f"than one setting. Add:\n    [settings]{lines}"
        )
    for name in chosen:
        record.warn(f'{config.name}: [settings] names "{name}", which is not a tectonic region type of this hazard.')
    record.note("Settings: " + "; ".join(f"{region} is {setting}" for region, setting in settings.items()) + ".")
    return settings
