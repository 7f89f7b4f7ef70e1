"""The order in which one doubt outranks another, for a slope and for a map's cell."""

import itertools

import numpy as np
import pytest

from oq_slope.hazard.results.status import (
    STATUS_MEANINGS,
    CellEvidence,
    CellStatus,
    EndShares,
    Evidence,
    decide,
    decide_cells,
)

NO_SHARES = EndShares(first_level=0, last_level=0, unresolved=0, continued=0, past_table=0)
DOUBTS = {  # from the gravest
    "unstable": {"is_unstable": True},
    "below_turning_point": {"is_below_turning_point": True},
    "beyond_range": {"is_beyond_range": True},
    "few_events": {"effective_events": 24.9},
    "curve_too_short": {"curve_ends": NO_SHARES._replace(first_level=0.03, unresolved=0.03, past_table=2)},
    "extrapolated": {"curve_ends": NO_SHARES._replace(past_table=1.06)},
    "outside_range": {"is_outside_range": True},
    "period_gap": {"has_period_gap": True},
    "negligible": {"is_negligible": True},
}


def test_every_status_has_its_evidence_here():
    assert {*DOUBTS, "no_hazard"} == set(STATUS_MEANINGS)


def test_evidence_at_the_limits_casts_no_doubt():
    assert decide(Evidence(effective_events=25, curve_ends=NO_SHARES._replace(unresolved=0.05, past_table=1))) == "ok"


@pytest.mark.parametrize(("graver", "lesser"), list(itertools.combinations(DOUBTS, 2)))
def test_the_graver_of_two_doubts_is_reported(graver, lesser):
    assert decide(Evidence(**DOUBTS[lesser])) == lesser
    assert decide(Evidence(**DOUBTS[lesser] | DOUBTS[graver])) == graver


def test_a_short_catalogue_cannot_show_that_there_is_no_hazard():
    assert decide(Evidence(has_hazard=False)) == "no_hazard"
    assert decide(Evidence(has_hazard=False, effective_events=0)) == "few_events"


def test_a_cell_ranks_its_doubts_as_a_slope_does():
    evidence = CellEvidence(
        has_no_terrain=np.zeros(6, bool),
        has_unknown_unit=np.zeros(6, bool),
        is_unstable=np.array([1, 0, 0, 0, 0, 0], bool),
        computed=np.array([1, 2, 3, 4]),
        weight_below_turning_point=np.array([1.0, 0, 0, 0]),
        is_beyond_range=np.array([1, 1, 0, 0], bool),
        has_doubtful_hazard=np.array([1, 1, 1, 0], bool),
        is_outside_vs30=np.array([1, 1, 0, 0], bool),
        is_outside_range=np.array([1, 1, 1, 0], bool),
    )
    names = [CellStatus(code).name.lower() for code in decide_cells(evidence)]
    assert names == ["unstable", "below_turning_point", "beyond_range", "doubtful_hazard", "ok", "outside_sites"]
