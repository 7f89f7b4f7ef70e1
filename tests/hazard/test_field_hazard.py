"""A lone field has no scatter to smooth the grid's error, so it is the hardest case for the convolution."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import oq_slope
from oq_slope.hazard.rates.field_hazard import FieldHazard
from oq_slope.hazard.rates.grids import Shaking
from oq_slope.hazard.rates.occurrence import Site
from oq_slope.hazard.rates.simulation import SiteEvents
from oq_slope.hazard.study import Term
from oq_slope.hazard.sums.convolution import convolve
from oq_slope.hazard.sums.rate_table import tabulate
from oq_slope.models.measures import PGA


@given(pga=st.floats(0.1, 2), ky=st.floats(0.02, 0.1), mag=st.floats(5.5, 7.5))
def test_one_field_gives_the_model_s_own_probabilities(pga, ky, mag):
    model, shaking, displacements = (
        oq_slope.get_model("BrayMacedo2019"),
        Shaking(primary=PGA),
        np.geomspace(0.1, 300, 9),
    )
    event = SiteEvents(
        number=np.zeros(1, int), mag=np.array([mag]), source=np.zeros(1, int), is_near_fault=np.zeros(1, bool)
    )
    hazard = FieldHazard(
        site=Site(0, 0, 0),
        settings=("crustal",),
        events={"crustal": event},
        motions={("crustal", PGA): np.log([pga])},
        rates={("crustal", PGA): np.ones(1)},
    )
    term = Term(setting="crustal", model=model, shaking=shaking, ts=0.0)
    [ours] = convolve(tabulate(hazard.occurrence("crustal", shaking), shaking), term, ky, displacements)
    exact = model.predict(ky=ky, pga=pga, mag=mag).exceedance(displacements)
    assert ours[exact > 0.01] == pytest.approx(exact[exact > 0.01], rel=0.005)
