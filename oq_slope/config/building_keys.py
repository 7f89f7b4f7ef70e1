"""The keys of a [[building]], and the ground under it."""

from collections.abc import Callable
from pathlib import Path
from typing import Self

from pydantic import model_validator

from oq_slope.common.run_log import RunLog
from oq_slope.config.validators import Name, NonNegative, Place, Positive, Section
from oq_slope.errors import located
from oq_slope.formats.layouts.soil_tables import read_layers
from oq_slope.formats.layouts.soundings import read_cpt
from oq_slope.hazard.study import Building
from oq_slope.models.building_settlement import Liquefaction, liquefaction_of_layers
from oq_slope.models.cone.sounding import Sounding

# The three ways to describe the ground, each by the keys that it takes.
_GROUND_KEYS = ({"cpt", "embedment", "water_depth"}, {"layers", "embedment"}, {"lbs", "hl"})


class BuildingEntry(Section):
    """One [[building]] of a slope file.

    Its ground is a CPT sounding, a table of layers, or a fixed settlement index with the thickness that liquefies.
    """

    name: Name
    """Any text. Each building needs a different name."""
    q: Positive
    """The contact pressure of the foundation, in kPa."""
    b: Positive
    """The width of the foundation, in m."""
    lbs: NonNegative | None = None
    """The liquefaction building settlement index LBS, taken to hold in every earthquake. It goes with `hl`."""
    hl: NonNegative | None = None
    """The total thickness in m of the layers that liquefy. It goes with `lbs`."""
    layers: str | None = None
    """A file with a table of soil layers. It goes with `embedment`."""
    cpt: str | None = None
    """A file with a CPT sounding. It goes with `embedment` and `water_depth`."""
    embedment: NonNegative | None = None
    """The depth of the foundation, in m."""
    water_depth: NonNegative | None = None
    """The depth of the water table, in m."""
    site: Place = None
    """Where the building stands, as for a slope. By default it is computed at every site."""

    @model_validator(mode="after")
    def _one_ground(self) -> Self:
        """Refuse a building whose keys are not exactly those of one way to describe the ground."""
        ground_keys = self.model_fields_set - {"name", "q", "b", "site"}
        if ground_keys not in _GROUND_KEYS:
            raise ValueError("give lbs and hl; or cpt, embedment and water_depth; or layers and embedment.")
        return self

    def build(self, path_of: Callable[[str], Path], log: RunLog) -> Building:
        """Return the building, with its ground read from its file. `path_of` finds a file that the slope file names."""
        ground: Sounding | Liquefaction
        if self.cpt:
            ground = self._read_sounding(path_of(self.cpt), log)
        elif self.layers:
            ground = self._read_layers(path_of(self.layers), log)
        else:
            ground = Liquefaction(lbs=self.lbs or 0.0, hl=self.hl or 0.0)
        return Building(name=self.name, q=self.q, b=self.b, ground=ground)

    def _read_sounding(self, path: Path, log: RunLog) -> Sounding:
        """Return the ground that a file of CPT readings describes."""
        readings = read_cpt(path, log, self.water_depth)
        sounding_log = RunLog()
        with located(path):
            ground = Sounding(
                embedment=self.embedment or 0.0, water_depth=self.water_depth, log=sounding_log, **readings
            )
        log.repeat(sounding_log, about=f'"{self.name}"')
        return ground

    def _read_layers(self, path: Path, log: RunLog) -> Liquefaction:
        """Return the LBS and HL of a file of layers. A warning about the layers is logged under the building's name."""
        layers = read_layers(path, log)
        layers_log = RunLog()
        with located(path):
            ground = liquefaction_of_layers(embedment=self.embedment or 0.0, log=layers_log, **layers)
        log.repeat(layers_log, about=f'"{self.name}"')
        return ground
