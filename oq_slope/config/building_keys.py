"""The keys of a [[building]], and the ground under it."""

import warnings
from collections.abc import Callable
from pathlib import Path
from typing import Self

from pydantic import model_validator

from oq_slope.common.run_log import RunLog
from oq_slope.config.validators import Name, NonNegative, Place, Positive, Section
from oq_slope.errors import located
from oq_slope.formats.layouts.soil_tables import read_cpt, read_layers
from oq_slope.hazard.study import Building
from oq_slope.models.building_settlement import Liquefaction, from_layers
from oq_slope.models.sounding import Sounding

_GROUNDS = {"cpt": ("embedment", "water_depth"), "layers": ("embedment",), "lbs": ("hl",)}  # and what each needs


class BuildingEntry(Section):
    name: Name
    q: Positive
    b: Positive
    lbs: NonNegative | None = None
    hl: NonNegative | None = None
    layers: str | None = None
    cpt: str | None = None
    embedment: NonNegative | None = None
    water_depth: NonNegative | None = None
    site: Place = None

    @model_validator(mode="after")
    def _one_ground(self) -> Self:
        given = self.model_fields_set - {"name", "q", "b", "site"}
        if not any(given == {key, *needs} for key, needs in _GROUNDS.items()):
            raise ValueError("give lbs and hl; or cpt, embedment and water_depth; or layers and embedment.")
        return self

    def build(self, path_of: Callable[[str], Path], log: RunLog) -> Building:
        ground: Sounding | Liquefaction = Liquefaction(self.lbs or 0.0, self.hl or 0.0)
        with warnings.catch_warnings(record=True) as doubts:
            warnings.simplefilter("always", UserWarning)
            if self.cpt:
                readings = read_cpt(path := path_of(self.cpt), log)
                with located(path):
                    ground = Sounding(self.embedment or 0.0, water_depth=self.water_depth, **readings)
            elif self.layers:
                layers = read_layers(path := path_of(self.layers), log)
                with located(path):
                    ground = from_layers(embedment=self.embedment or 0.0, **layers)
        for doubt in (one for one in doubts if one.category is UserWarning):
            log.warn(f'"{self.name}": {doubt.message}')
        return Building(self.name, self.q, self.b, ground)
