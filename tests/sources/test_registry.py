"""Choosing a source of hazard, and the checks that every source passes through, with a source that is added here."""

import numpy as np
import pytest

import oq_slope
from oq_slope import InputError
from oq_slope.hazard.rates.occurrence import Site
from oq_slope.hazard.rates.realizations import Realizations
from oq_slope.hazard.ruptures.motions import Motions
from oq_slope.hazard.ruptures.rupture_hazard import RuptureHazard
from oq_slope.models.measures import PGA
from oq_slope.runner.request import RunRequest
from oq_slope.sources import registry
from oq_slope.sources.base import HazardSource
from tests.support import DAM, RIGID, power_law


class OneEarthquake(HazardSource):
    """A crustal earthquake that has only a PGA, for any file whose name ends in .quake."""

    method = "quake"

    @classmethod
    def serves(cls, hazard_input):
        return hazard_input.path.suffix == ".quake"

    def sites(self):
        return [Site(id=0, lon=0.0, lat=0.0)]

    def settings(self, sites):
        return ["crustal"]

    def build_hazards(self, plan):
        zero = np.zeros(1, int)
        motions = Motions(
            site=zero,
            branch=zero,
            source=zero,
            rate=np.array([0.01]),
            mag=np.array([7.0]),
            dist=np.array([20.0]),
            mean=np.log([0.3]),
            sigma=np.array([0.6]),
        )
        hazard = RuptureHazard(
            site=plan.sites[0],
            settings=plan.settings,
            realizations=Realizations.mean_only(),
            motions={("crustal", PGA): [motions]},
        )
        return [[hazard]]


class LazyEarthquake(OneEarthquake):
    """The same earthquake, from a source that puts off its work."""

    def build_hazards(self, plan):
        self.log.note("The work was done.")
        yield from super().build_hazards(plan)


@pytest.fixture
def quake(tmp_path, monkeypatch):
    """A file that no built-in source can read. The source that serves it comes last."""
    monkeypatch.setattr(registry, "SOURCES", (*registry.SOURCES, OneEarthquake))
    path = tmp_path / "site.quake"
    path.write_text("not a table\n", encoding="utf-8")
    return path


@pytest.mark.parametrize("method", [None, "quake"])
def test_a_source_is_asked_although_earlier_sources_cannot_read_the_file(quake, method):
    assert oq_slope.run(quake, {"slope": [RIGID]}, method=method).method == "quake"


def test_a_source_is_asked_although_its_file_could_be_taken_for_a_hazard_curve(quake):
    power_law(quake)
    assert oq_slope.run(quake, {"slope": [RIGID]}).method == "quake"


def test_a_file_that_no_source_serves_gets_the_reader_s_message(quake):
    with pytest.raises(InputError, match=r"site\.csv: no hazard curves or disaggregations were found"):
        oq_slope.run(quake.rename(quake.with_suffix(".csv")), {"slope": [RIGID]})


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"slope": [DAM]}, r"site\.quake: the slopes need SA\(0\.429\), which the crustal hazard does not have"),
        ({"models": {"crustal": "SaygiliRathje2008PGV"}}, "Sa and PGV jointly, which the quake method does not give"),
        ({"models": {"crustal": "RathjeAntonakos2011"}}, "Give the slope a tm"),
    ],
)
def test_what_a_source_lacks_is_named_before_anything_is_computed(quake, keys, message):
    with pytest.raises(InputError, match=message):
        RunRequest(quake, {"slope": [RIGID]} | keys, None).check()


def test_work_that_is_put_off_is_checked_only_when_it_is_done(quake, monkeypatch):
    monkeypatch.setattr(registry, "SOURCES", (LazyEarthquake,))
    request = RunRequest(quake, {"slope": [DAM]}, None)
    request.check()
    assert "The work was done." not in request.log.notes
    with pytest.raises(InputError, match=r"the slopes need SA\(0\.429\)"):
        oq_slope.run(quake, {"slope": [DAM]})
