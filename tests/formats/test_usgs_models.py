"""Replies of the USGS's 2018 and 2023 models, made up in their layout: source types, magnitudes and what is lacking."""

import json

import numpy as np
import pytest

import oq_slope
from oq_slope import InputError
from tests.formats import layouts
from tests.formats.layouts import LAT, LON, Hazard
from tests.support import RIGID, design_cm

LEVELS = Hazard.levels
SLOPE = {"slope": [RIGID]}
SMALL = 3 * Hazard(0.1, 2.0).rates("PGA")
LARGE = Hazard(0.4, 2.3).rates("PGA")
MEGATHRUST = 0.3 * Hazard(0.3, 2.6).rates("PGA")
FAR_MEGATHRUST = np.where(LEVELS < 0.02, 1e-5 * (0.005 / LEVELS) ** 2, 0)


def values(rates):
    return {"xs": LEVELS.tolist(), "ys": rates.tolist()}


def reply(folder, parts, magnitudes=None):
    data = [
        {"component": name, "values": values(rates)} for name, rates in {"Total": sum(parts.values()), **parts}.items()
    ]
    entry = {"imt": {"value": "PGA"}, "data": data}
    if magnitudes:
        entry["magnitudes"] = [{"magnitude": mag, "values": values(rates)} for mag, rates in magnitudes.items()]
    request = {"longitude": LON, "latitude": LAT, "vs30": 760}
    return layouts._reply(folder / "hazard.json", {"hazardCurves": [entry]}, request=request)


def direct_rate(displacement_cm, terms):
    """Sum the rate of exceeding a displacement over (model, magnitude, hazard curve), apart from the package's sums."""
    edges = np.geomspace(LEVELS[0], LEVELS[-1], 3000)
    total = 0
    for model, mag, rates in terms:
        occurring = -np.diff(np.exp(np.interp(np.log(edges), np.log(LEVELS), np.log(rates))))
        given = oq_slope.get_model(model).predict(ky=0.1, ts=0, sa=np.sqrt(edges[1:] * edges[:-1]), mag=mag)
        total += given.exceedance(displacement_cm) @ occurring
    return total


@pytest.mark.filterwarnings("ignore::UserWarning")
def test_curves_by_magnitude_give_each_level_its_own_magnitudes(tmp_path):
    path = reply(
        tmp_path,
        {"Grid": SMALL, "FaultSystem": LARGE, "Interface": 0.9 * MEGATHRUST, "FaultCluster": 0.1 * MEGATHRUST},
        {5.4: SMALL, 7.2: LARGE, 8.4: 0.5 * MEGATHRUST, 9.0: 0.5 * MEGATHRUST},
    )
    terms = [("BrayMacedo2019", 5.4, SMALL), ("BrayMacedo2019", 7.2, LARGE)]
    terms += [("MacedoEtAl2023Interface", mag, 0.5 * MEGATHRUST) for mag in (8.4, 9.0)]
    results = oq_slope.run(path, SLOPE)
    assert [1 / direct_rate(cm, terms) for cm in design_cm(results)] == pytest.approx([475, 2475], rel=0.02)
    stated = oq_slope.run(path, SLOPE | {"magnitudes": {"crustal": 6.0}})
    share_of_large = np.interp(np.log(2475), -np.log(SMALL + LARGE), LARGE / (SMALL + LARGE))
    assert any(f"mean magnitude of {5.4 + 1.8 * share_of_large:.1f}. To use them" in text for text in stated.notes)


def test_magnitudes_that_mix_two_settings_are_not_shared_out(tmp_path):
    path = reply(tmp_path, {"Grid": SMALL, "Slab": LARGE}, {5.4: SMALL, 7.2: LARGE})
    request = rf"disagg/{LON}/{LAT}/760/2475\?imt=PGA&out=SOURCE,DISAGG_DATA"
    with pytest.raises(InputError, match=f"do not tell the crustal earthquakes from the others.*{request}"):
        oq_slope.run(path, SLOPE)


def test_magnitudes_that_miss_the_total_are_not_used(tmp_path):
    with pytest.raises(InputError, match="needs a magnitude"):
        oq_slope.run(reply(tmp_path, {"Grid": SMALL, "Fault": LARGE}, {5.4: SMALL}), SLOPE)


@pytest.mark.parametrize(
    ("others", "setting"),
    [({}, "crustal"), ({"Interface": FAR_MEGATHRUST}, "crustal"), ({"Interface": 10 * LARGE}, "interface")],
)
def test_a_clusters_setting_is_told_from_the_interface_curve(tmp_path, others, setting):
    path = reply(tmp_path, {"Grid": SMALL, "FaultCluster": LARGE, **others})
    results = oq_slope.run(path, SLOPE | {"magnitudes": {"crustal": 7, "interface": 9}})
    assert any(f"FaultCluster is taken as {setting}" in text for text in results.notes)


def test_a_cluster_that_could_be_either_is_asked_about(tmp_path):
    path = reply(tmp_path, {"FaultCluster": LARGE, "Interface": LARGE / 2})
    config = SLOPE | {"magnitudes": {"crustal": 7, "interface": 9}}
    with pytest.raises(InputError, match=r'\[settings\]\n    "FaultCluster" = '):
        oq_slope.run(path, config)
    assert set(oq_slope.run(path, config | {"settings": {"FaultCluster": "interface"}}).deagg.setting) == {"interface"}


def test_a_negligible_setting_needs_no_magnitude(tmp_path):
    config = SLOPE | {"magnitudes": {"crustal": 7}}
    alone = design_cm(oq_slope.run(reply(tmp_path, {"Fault": LARGE}), config))
    results = oq_slope.run(reply(tmp_path, {"Fault": LARGE, "Interface": FAR_MEGATHRUST}), config)
    assert design_cm(results) == pytest.approx(alone)
    assert any("the interface earthquakes are left out" in text for text in results.notes)
    with pytest.raises(InputError, match=r"interface = 9\.0"):
        oq_slope.run(reply(tmp_path, {"Fault": LARGE, "Interface": LARGE / 100}), config)


def static_entry(site_class, factor=1):
    metadata = {"imt": {"value": "PGA"}, "siteClass": site_class, "xLabel": "Ground Motion (g)"}
    return {"metadata": metadata | {"yLabel": "Annual Frequency of Exceedence"}, "data": values(factor * LARGE)}


def test_the_static_service_has_one_curve_or_a_list(tmp_path):
    config = SLOPE | {"magnitudes": {"crustal": 7}}
    wanted = design_cm(oq_slope.run(reply(tmp_path, {"Fault": LARGE}), config))
    path, request = tmp_path / "static.json", {"longitude": LON, "latitude": LAT}
    for response in (static_entry("BC"), [static_entry("BC")]):
        assert design_cm(oq_slope.run(layouts._reply(path, response, request=request), config)) == pytest.approx(wanted)
    with pytest.raises(InputError, match=r"gives the source types in reply to \S+/dynamic/hazard/"):
        oq_slope.run(path, SLOPE)
    with pytest.raises(InputError, match=r"gives every period in reply to \S+/dynamic/hazard/"):
        oq_slope.run(path, config | {"slope": [RIGID | {"ts": 0.5}]})
    layouts._reply(path, [[static_entry("BC")], [static_entry("D", 2)]], request=request)
    with pytest.raises(InputError, match=r"told apart by site class \(BC, D\)"):
        oq_slope.run(path, config)


def test_a_disaggregation_without_bins_names_the_request_that_has_them(tmp_path):
    path = layouts.usgs_deaggregation(tmp_path, Hazard(), {"Fault": 7.0})
    summary_only = json.loads(path.read_text("utf-8"))
    summary_only["response"][0]["data"] = [summary_only["response"][0]["data"][0] | {"data": None}]
    path.write_text(json.dumps(summary_only), "utf-8")
    with pytest.raises(InputError, match=r"has a summary, but no bins.*out=SOURCE,DISAGG_DATA"):
        oq_slope.run(path, SLOPE)
