"""Fixtures that draw a map on hazard from a download, with no engine."""

import pytest
import rasterio

import oq_slope
from tests import support
from tests.formats import layouts


@pytest.fixture
def curves(tmp_path):
    """The keys of a slope file that give it a single PGA hazard curve."""
    path = support.write_curve(
        tmp_path / "pga.csv", layouts.Hazard.levels, layouts.Hazard().rates("PGA"), "PGA (g),rate"
    )
    return {"curve": [{"setting": "crustal", "file": str(path)}], "magnitudes": {"crustal": 7}}


@pytest.fixture
def draw(curves, tmp_path, caplog):
    """A function that maps the keys of [map], and returns each layer by its name, "logged", "results" and "areas"."""

    def run(keys=None, source=None, **table):
        caplog.clear()
        config = {"map": table} | ({"magnitudes": {"crustal": 7}} if source else curves) | (keys or {})
        results = oq_slope.run(source, config)
        results.write(tmp_path / "out", report=False)
        layers = {
            "logged": caplog.text,
            "results": results,
            "areas": support.read_output(tmp_path / "out" / "map_areas.csv"),
        }
        for path in (tmp_path / "out").glob("map_*.tif"):
            with rasterio.open(path) as file:
                layers[path.stem.removeprefix("map_")] = file.read(1, masked=path.stem != "map_status")
        return layers

    return run
