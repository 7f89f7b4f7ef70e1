"""The contexts of alike point sources, built in one call, against the engine's own for one source at a time."""

import copy

import numpy as np
import pandas as pd
import pytest

from tests.engine.test_job_features import GRID
from tests.support import run_job, small_job

pytestmark = [pytest.mark.engine, pytest.mark.filterwarnings("ignore")]


@pytest.fixture(scope="module")
def area(tmp_path_factory):
    """The ContextMaker and the points of an area source, with a dozen sites."""
    from oq_slope.engine.calculations.calculation import open_calculation

    sites = ", ".join(f"-76.4 {-12.2 + float(place.split()[1]):g}" for place in GRID.split(", "))
    path = run_job(small_job(tmp_path_factory.mktemp("area"), sites=sites, pointsource_distance=50))
    with open_calculation(path, "") as calculation:
        group = max(calculation.groups, key=lambda group: sum(source.code == b"P" for source in group.sources))
        return group.maker, calculation.sitecol, [source for source in group.sources if source.code == b"P"]


def moved(sites, points, east, north):
    from openquake.hazardlib.geo import Point

    sites, points = copy.deepcopy((sites, points))
    sites.array["lon"] = (sites.array["lon"] + east + 180) % 360 - 180
    sites.array["lat"] += north
    for number, point in enumerate(points):
        point.location = Point((point.location.x + east + 180) % 360 - 180, point.location.y + north)
        point.mfd = copy.copy(point.mfd)
        point.scaling_rate = 1 + number  # as in a grid of smoothed seismicity
        point.offset = 1000 * number
    return sites, points


def table_of(blocks):
    contexts = np.concatenate([np.asarray(block) for block in blocks])
    table = pd.DataFrame({name: contexts[name] for name in contexts.dtype.names if contexts[name].ndim == 1})
    order = [name for name in ("rup_id", "sids", "mag", "hypo_depth", "strike", "dip", "rake", "rrup") if name in table]
    return table.sort_values(order, ignore_index=True)


@pytest.mark.parametrize(("east", "north"), [(0, 0), (256.4, 75)], ids=["as it is", "across 180 in the far north"])
def test_one_call_gives_every_point_s_contexts(area, east, north, monkeypatch):
    from oq_slope.engine import compat
    from oq_slope.engine.rates import alike_points

    maker, (sites, points) = area[0], moved(*area[1:], east, north)
    one_by_one = table_of(compat.build_contexts(maker, sites, points))
    calls, build = [], compat.build_contexts
    monkeypatch.setattr(compat, "build_contexts", lambda *arguments: calls.append(1) or build(*arguments))
    together = table_of(alike_points.build_contexts(maker, sites, points))
    assert len(calls) < len(points) / 5
    assert together.shape == one_by_one.shape
    for name in together:
        tolerance = 0.05 if name in maker.REQUIRES_DISTANCES | {"rrup"} else 0  # in km
        assert together[name].to_numpy(float) == pytest.approx(
            one_by_one[name].to_numpy(float), abs=tolerance, rel=1e-6
        )


def test_points_of_other_shapes_and_models_that_know_the_place_are_left_alone(area):
    from oq_slope.engine.rates.alike_points import _shape_of, may_share_calls

    maker, _, (first, second, *_) = area
    assert _shape_of(first) == _shape_of(second)
    for name, value in {"rupture_aspect_ratio": 3.3, "an_attribute_of_a_newer_engine": 1}.items():
        other = copy.copy(second)
        setattr(other, name, value)
        assert _shape_of(other) != _shape_of(first)
    assert may_share_calls(maker, first)
    assert not may_share_calls(maker.copy(REQUIRES_RUPTURE_PARAMETERS={"mag", "hypo_lon"}), first)
