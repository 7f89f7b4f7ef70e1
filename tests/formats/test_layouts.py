"""One hazard gives one answer in every layout, and no layout is misread without a word."""

import json
import re
import shutil

import numpy as np
import pytest

import oq_slope
from oq_slope import InputError
from tests.formats import layouts
from tests.formats.layouts import FIXED, FREE_TABLES, PER_G, QUANTITIES, SPECTRA, Hazard
from tests.support import design_cm, write_curve

CONFIG = {
    "slope": [{"name": "dam", "ky": 0.1, "ts": 0.5 / 1.3}],
    "magnitudes": {"crustal": 7.0},
    "deaggregation": False,
}
HAZARD = Hazard()


def listed(path, setting="crustal", **keys):
    """Return the slope file that lists a file as its only [[curve]], with these keys."""
    return CONFIG | {"curve": [{"setting": setting, "file": str(path), **keys}]}


def reference_cm(folder, hazard):
    """Return the design displacements that the hazard gives in the plainest layout."""
    path = write_curve(folder / "plain.csv", hazard.levels, hazard.rates("SA(0.5)"))
    return design_cm(oq_slope.run(None, listed(path, imt="SA(0.5)")))


@pytest.fixture(scope="module")
def expected(tmp_path_factory):
    return reference_cm(tmp_path_factory.mktemp("plain"), HAZARD)


def random_hazard(random):
    return Hazard(random.uniform(0.3, 0.8), random.uniform(2.0, 2.8))


@pytest.mark.parametrize("writer", [*FIXED, *FREE_TABLES, *SPECTRA], ids=lambda writer: writer.__name__)
def test_every_layout_gives_the_same_as_a_source_and_as_a_curve(writer, tmp_path):
    hazard = random_hazard(np.random.default_rng(list(writer.__name__.encode())))
    (folder := tmp_path / "given").mkdir()
    path, wanted = writer(folder, hazard), reference_cm(tmp_path, hazard)
    for results in (oq_slope.run(path, CONFIG), oq_slope.run(None, listed(path))):
        assert design_cm(results) == pytest.approx(wanted, rel=0.1 if writer in SPECTRA else 0.005)
        assert any("measures: " in note for note in results.notes if note.startswith("Read "))
    archive = shutil.make_archive(tmp_path / "all", "zip", folder)
    assert design_cm(oq_slope.run(archive, CONFIG)) == pytest.approx(design_cm(results))


@pytest.mark.parametrize("writer", FREE_TABLES, ids=lambda writer: writer.__name__)
def test_every_unit_and_quantity_gives_the_same(writer, tmp_path):
    random = np.random.default_rng(list(writer.__name__.encode()))
    wanted = reference_cm(tmp_path, hazard := random_hazard(random))
    for unit in PER_G:
        for quantity in QUANTITIES:
            results = oq_slope.run(writer(tmp_path, hazard, unit, quantity), CONFIG)
            assert design_cm(results) == pytest.approx(wanted, rel=0.005), (unit, quantity)


@pytest.mark.parametrize("writer", FREE_TABLES, ids=lambda writer: writer.__name__)
@pytest.mark.parametrize("word", ["", "Zork", "Tasa anual"])
def test_blank_or_unknown_headings_are_refused_or_warned_of(writer, word, tmp_path, expected, monkeypatch):
    for unit, quantity in [
        ("g", "Annual frequency of exceedance"),
        *zip(list(PER_G)[1:], list(QUANTITIES)[1:], strict=True),
    ]:
        for lost in ("unit", "quantity"):
            monkeypatch.setitem(
                PER_G if lost == "unit" else QUANTITIES, word, PER_G[unit] if lost == "unit" else QUANTITIES[quantity]
            )
            path = writer(tmp_path, HAZARD, *((word, quantity) if lost == "unit" else (unit, word)))
            monkeypatch.undo()
            for source, config in ((path, CONFIG), (None, listed(path, imt="SA(0.5)"))):
                try:
                    results = oq_slope.run(source, config)
                except InputError:
                    continue
                assert writer is layouts.two_columns, (unit, quantity, lost)
                assert source is None, (unit, quantity, lost)
                assert any(f"does not say the {lost}" in text for text in results.warnings)


@pytest.mark.parametrize(
    ("writer", "known"),
    [
        (layouts.export, "poe-|investigation_time"),
        (layouts.toshi, "investigation_time|mean|imt"),
        (layouts.new_zealand, "annual poe|mean|period| g"),
        (layouts.usgs_dynamic, "Annual Frequency|\\(g\\)|xvalues|Total|Fault"),
        (layouts.haz45, "Wt_Total|AMP|Attenuation"),
        (layouts.nrml, "investigationTime|poEs|IMT|mean"),
        (layouts.engine_spectra, "~|investigation_time"),
        (layouts.canadian_spectra, "Probability of exceedance|\\[g\\]|\\[%\\]|50 years"),
        (layouts.spectra_by_period, " yr|\\(g\\)|Period"),
    ],
    ids=lambda value: getattr(value, "__name__", ""),
)
def test_a_fixed_layout_with_an_unknown_word_is_right_refused_or_warned_of(writer, known, tmp_path):
    clean = oq_slope.run(path := writer(tmp_path, HAZARD), CONFIG)
    for pattern in known.split("|"):
        for file in writer(tmp_path, HAZARD).iterdir() if path.is_dir() else [writer(tmp_path, HAZARD)]:
            file.write_text(re.sub(pattern, "zork", file.read_text("utf-8")), "utf-8")
        try:
            results = oq_slope.run(path, CONFIG)
        except InputError:
            continue
        assert set(results.warnings) - set(clean.warnings) or design_cm(results) == pytest.approx(
            design_cm(clean), rel=0.005
        )


def table(tmp_path, header, values=None, per_g=1):
    """Write the hazard as two columns under this header, with its levels in a unit of which `per_g` make 1 g."""
    values = HAZARD.rates("SA(0.5)") if values is None else values
    return write_curve(tmp_path / "curve.csv", HAZARD.levels * per_g, values, header)


def test_two_columns_that_are_not_understood_run_with_a_warning_until_settled(tmp_path, expected):
    path = table(tmp_path, "Aceleración,Tasa anual")
    results = oq_slope.run(None, listed(path, imt="SA(0.5)"))
    assert design_cm(results) == pytest.approx(expected)
    assert any('"Tasa anual"' in text and 'unit = "g", quantity = "rate"' in text for text in results.warnings)
    settled = oq_slope.run(None, listed(path, imt="SA(0.5)", unit="g", quantity="rate"))
    assert not any("heading" in text for text in settled.warnings)


@pytest.mark.parametrize(
    ("header", "years", "per_g", "reason"),
    [
        ("Sa,P50", 50, 1, "may change its meaning"),
        ("Sa,Tasa (%)", 0, 1, "may change its meaning"),
        ("Sa,Rate x 1000", 0, 1, "may change its meaning"),
        ("Sa,Non-exceedance rate", 0, 1, "may change its meaning"),
        ("Sa (mg),Rate", 0, 1, "may change its meaning"),
        ("Sa,Valor", 50, 1, "level off"),
        ("Sa,Rate", 0, 100, "too high to be true"),
        ("Sa,Rate", 0, 9.81, "too high to be true"),
    ],
)
def test_two_columns_are_refused_if_anything_speaks_against_the_usual_reading(tmp_path, header, years, per_g, reason):
    values = -np.expm1(-years * HAZARD.rates("SA(0.5)")) if years else None
    with pytest.raises(InputError, match=rf"(?s){reason}.*Add to .*curve\[1\]:\n    (unit|quantity) = "):
        oq_slope.run(None, listed(table(tmp_path, header, values, per_g), imt="SA(0.5)"))


def test_the_slope_file_says_what_the_file_does_not_and_cannot_contradict_it(tmp_path, expected):
    values = -np.expm1(-50 * HAZARD.rates("SA(0.5)"))
    keys = {"imt": "SA0P5", "unit": "%g", "quantity": "probability", "years": 50}
    results = oq_slope.run(None, listed(table(tmp_path, "Amplitude,P50", values, 100), **keys))
    assert design_cm(results) == pytest.approx(expected, rel=0.002)
    for header, key in (("Sa (gal),P50", "unit"), ("Sa,Annual rate", "quantity"), ("Sa,PoE in 30 years", "years")):
        with pytest.raises(InputError, match=f"Correct or remove {key}"):
            oq_slope.run(None, listed(table(tmp_path, header, values, 100), **keys))


def test_return_periods_under_unknown_headings_need_their_column(tmp_path, expected):
    path = write_curve(tmp_path / "t.csv", 1 / HAZARD.rates("SA(0.5)"), HAZARD.levels * 980.665, "Retorno,Acel")
    keys = {"imt": "SA(0.5)", "unit": "gal", "quantity": "return_period"}
    with pytest.raises(InputError, match='column = "Retorno"'):
        oq_slope.run(None, listed(path, **keys))
    assert design_cm(oq_slope.run(None, listed(path, column="Retorno", **keys))) == pytest.approx(expected)


def test_a_rounded_return_period_beside_its_rate_is_not_a_second_curve(tmp_path, expected):
    rates = HAZARD.rates("SA(0.5)")
    rows = zip(np.ceil(1 / rates), rates, HAZARD.levels, 7 + 0 * rates, strict=True)
    path = layouts.write(tmp_path / "t.csv", [["Return period", "Annual rate", "Sa(0.5) (g)", "Mean magnitude"], *rows])
    assert design_cm(oq_slope.run(path, CONFIG)) == pytest.approx(expected)


def test_text_amid_the_numbers_is_never_passed_over(tmp_path):
    lines = table(tmp_path, "Sa(0.5) (g),rate").read_text("utf-8").splitlines()
    for at in (20, 40):
        (tmp_path / "cut.csv").write_text("\n".join([*lines[:at], "n/a,n/a", *lines[at:]]), "utf-8")
        with pytest.raises(InputError, match=f"line {at + 2}"):
            oq_slope.run(tmp_path / "cut.csv", CONFIG)


def test_sheets_and_columns_are_chosen_by_name(tmp_path, expected):
    path = layouts.sheet_for_each_period(tmp_path, HAZARD)
    entries = [
        {"setting": "crustal", "file": str(path), "sheet": "sa(0.5)", "column": name}
        for name in ("Fault", "grid", "Total")
    ]
    assert design_cm(oq_slope.run(None, CONFIG | {"curve": entries[:2]})) == pytest.approx(expected, rel=0.002)
    with pytest.raises(InputError, match="would count twice"):
        oq_slope.run(None, CONFIG | {"curve": entries})
    for keys, message in (({"sheet": "Sa 9"}, "has no sheet"), ({"column": "Faults"}, "It has: Fault, Grid, Total")):
        with pytest.raises(InputError, match=message):
            oq_slope.run(None, listed(path, **keys))


def test_rows_at_one_place_are_told_apart_or_refused(tmp_path, expected):
    path = layouts.new_zealand(tmp_path, HAZARD, soils=(200, 400))
    with pytest.raises(InputError, match=r"(?s)told apart by vs30 \(200, 400\).*where = \{ vs30 = 200 \}"):
        oq_slope.run(path, CONFIG)
    assert design_cm(oq_slope.run(None, listed(path, where={"vs30": 400}))) == pytest.approx(expected, rel=0.002)
    upper = oq_slope.run(None, listed(path, where={"vs30": 400, "statistic": 0.9}))
    assert any("not the mean" in text for text in upper.warnings)
    assert (design_cm(upper) > expected).all()
    with pytest.raises(InputError, match=r"told apart by attenuation \(2, 5\)"):
        oq_slope.run(None, listed(layouts.haz45(tmp_path, HAZARD, copies=2), imt="SA(0.5)"))


def test_sites_at_one_place_are_matched_by_name_never_by_row(tmp_path):
    first = layouts.export(tmp_path / "a", HAZARD, names=("rock", "soil"))
    second = layouts.export(tmp_path / "b", HAZARD, names=("soil", "rock"))
    slope = CONFIG["slope"][0]
    with pytest.raises(InputError, match='Name one as its site: "rock", "soil"'):
        oq_slope.run(first, CONFIG | {"slope": [slope | {"site": [layouts.LON, layouts.LAT]}]})
    for path in second.iterdir():
        path.write_text(path.read_text("utf-8").replace("checksum=7", "checksum=8"), "utf-8")
    files = [{"setting": "crustal", "file": str(folder)} for folder in (first, second)]
    both = oq_slope.run(None, CONFIG | {"curve": files, "slope": [slope | {"site": "rock"}]})
    threefold = oq_slope.run(layouts.export(tmp_path / "c", HAZARD, factor=3), CONFIG)
    assert design_cm(both) == pytest.approx(design_cm(threefold), rel=1e-3)


def test_a_total_is_not_added_to_its_parts(tmp_path):
    folder = layouts.usgs_folder(tmp_path / "usgs", HAZARD) / "SA0P5"
    copies = [
        write_curve(tmp_path / f"{part}.csv", HAZARD.levels, HAZARD.rates("SA(0.5)", part))
        for part in (None, "Fault", "Grid")
    ]
    for paths in (
        copies,
        [folder / "total.csv", folder / "source/Grid.csv"],
        [folder / "gmm/BA_08.csv", folder / "source/Grid.csv"],
    ):
        files = [{"setting": "crustal", "file": str(path), "imt": "SA(0.5)"} for path in paths]
        with pytest.raises(InputError, match="count twice"):
            oq_slope.run(None, CONFIG | {"curve": files})


def test_a_usgs_folder_tells_the_measure_and_must_hold_every_part(tmp_path):
    folder = layouts.usgs_folder(tmp_path, HAZARD)
    with pytest.raises(InputError, match=r"holds SA\(1.0\), by its folder"):
        oq_slope.run(None, listed(folder / "SA1P0" / "total.csv", imt="SA(0.5)"))
    (folder / "SA0P5" / "source" / "Grid.csv").unlink()
    with pytest.raises(InputError, match="One is missing"):
        oq_slope.run(folder, CONFIG)


def test_source_types_become_settings_with_their_own_magnitudes(tmp_path):
    layouts.usgs_dynamic(tmp_path, HAZARD, names=("Interface", "Slab"))
    given = oq_slope.run(tmp_path, CONFIG | {"magnitudes": {"interface": 8.8, "intraslab": 7.1}})
    layouts.usgs_deaggregation(tmp_path, HAZARD, {"Interface": 8.8, "Slab": 7.1})
    results = oq_slope.run(tmp_path, {"slope": CONFIG["slope"]})
    assert design_cm(results) == pytest.approx(design_cm(given), rel=1e-3)
    assert {tuple(row) for row in results.deagg[["setting", "mag"]].round(1).to_numpy()} >= {("intraslab", 7.1)}
    layouts.usgs_deaggregation(tmp_path, HAZARD, {"Interface": 8.0, "Slab": 6.5}, years=475)
    assert (design_cm(oq_slope.run(tmp_path, {"slope": CONFIG["slope"]})) < design_cm(results)).all()


@pytest.mark.parametrize(("keys", "message"), [({"level_factor": 1.5}, "different models"), ({"vs30": "260"}, "Vs30")])
def test_a_deaggregation_of_another_hazard_is_refused(tmp_path, keys, message):
    layouts.usgs_dynamic(tmp_path, HAZARD)
    layouts.usgs_deaggregation(tmp_path, HAZARD, {"Fault": 7.0}, **keys)
    with pytest.raises(InputError, match=message):
        oq_slope.run(tmp_path, CONFIG)


def test_deaggregations_at_several_return_periods_keep_the_whole_rate(tmp_path):
    layouts.usgs_dynamic(tmp_path, HAZARD)
    config = {"slope": CONFIG["slope"]}
    layouts.usgs_deaggregation(tmp_path, HAZARD, {"Fault": 7.0})
    of_one = design_cm(oq_slope.run(tmp_path, config))
    for years in (100, 475):
        layouts.usgs_deaggregation(tmp_path, HAZARD, {"Fault": 7.0}, years=years)
    assert design_cm(oq_slope.run(tmp_path, config)) == pytest.approx(of_one, rel=1e-4)


@pytest.mark.parametrize("newer", [False, True])
def test_a_text_deaggregation_gives_the_magnitudes(tmp_path, newer):
    folder = layouts.usgs_folder(tmp_path, HAZARD, newer)
    given = oq_slope.run(folder, CONFIG | {"magnitudes": {"crustal": {"values": [6.2, 7.4], "weights": [0.5, 0.5]}}})
    layouts.usgs_text_deaggregation(folder, HAZARD, [6.2, 7.4], newer)
    assert design_cm(oq_slope.run(folder, {"slope": CONFIG["slope"]})) == pytest.approx(design_cm(given), rel=1e-3)


def test_unknown_source_types_are_asked_about(tmp_path, expected):
    path = layouts.usgs_dynamic(tmp_path, HAZARD, names=("Volcano", "Slab"))
    with pytest.raises(InputError, match=r'\[settings\]\n    "Volcano" = '):
        oq_slope.run(path, {"slope": CONFIG["slope"]})
    mapped = oq_slope.run(path, CONFIG | {"settings": {"Volcano": "crustal", "Slab": "crustal"}})
    assert design_cm(mapped) == pytest.approx(expected, rel=0.002)


def test_the_options_of_the_newer_service(tmp_path, expected):
    cut = oq_slope.run(layouts.usgs_version_2(tmp_path, HAZARD, truncate=True), CONFIG)
    assert design_cm(cut) == pytest.approx(expected, rel=0.02)
    assert any("truncate=false" in text for text in cut.warnings)
    with pytest.raises(InputError, match="maxdir=false"):
        oq_slope.run(layouts.usgs_version_2(tmp_path, HAZARD, maxdir=True), CONFIG)


def test_realizations_give_the_mean_rate_and_a_mean_of_probabilities_is_warned_of(tmp_path, expected):
    weights, factors = (0.8, 0.2), (0.25, 4.0)
    for imt in layouts.PERIODS:
        mean = sum(w * -np.expm1(-50 * f * HAZARD.rates(imt)) for w, f in zip(weights, factors, strict=True))
        header = ["custom_site_id", "lon", "lat", *(f"poe-{level:.7f}" for level in HAZARD.levels)]
        rows = [layouts._comment("mean", 50, imt), header, ["", layouts.LON, layouts.LAT, *mean]]
        layouts.write(tmp_path / f"hazard_curve-mean-{imt}_3.csv", rows)
    alone = oq_slope.run(tmp_path, CONFIG)
    assert design_cm(alone)[0] < 0.95 * expected[0]
    assert any("can be low" in text for text in alone.warnings)
    for number, factor in enumerate(factors):
        layouts.export(tmp_path, HAZARD, f"rlz-{number:03d}", 50, factor)
    layouts.write(tmp_path / "realizations_3.csv", [["#", '"checksum=7"'], ["rlz_id", "weight"], *enumerate(weights)])
    results = oq_slope.run(tmp_path, CONFIG)
    assert design_cm(results) == pytest.approx(expected, rel=0.002)
    assert not any("can be low" in text for text in results.warnings)
    layouts.export(tmp_path, HAZARD, "rlz-000", 50, 2 * factors[0])  # now they do not average to the mean
    mismatched = oq_slope.run(tmp_path, CONFIG)
    assert list(design_cm(mismatched)) == list(design_cm(alone))
    assert any("can be low" in text for text in mismatched.warnings)


def test_a_spectrum_is_continued_and_says_how_much_rests_on_that(tmp_path):
    results = oq_slope.run(layouts.canadian_spectra(tmp_path, HAZARD), CONFIG | {"return_periods": [475, 2475, 9000]})
    assert list(results.design.status) == ["ok", "ok", "extrapolated"]
    assert any("slope is continued" in text for text in results.warnings)
    # The share, by a direct sum over the continued power law.
    rates, levels = layouts._spectra(HAZARD)
    last, slope = levels["SA(0.5)"][-1], np.diff(np.log(rates[-2:]))[0] / np.diff(np.log(levels["SA(0.5)"][-2:]))[0]
    edges = last * np.geomspace(1, 20, 2000)
    model = oq_slope.get_model("BrayMacedo2019").predict(
        ky=0.1, ts=0.5 / 1.3, sa=np.sqrt(edges[1:] * edges[:-1]), mag=7
    )
    direct = 2475 * model.exceedance(design_cm(results)[1]) @ -np.diff(rates[-1] * (edges / last) ** slope)
    assert results.tables["slope_curve_ends"].continued_share[1] == pytest.approx(direct, rel=0.01)


def test_interpolating_under_the_spectral_peak_has_its_own_status(tmp_path):
    slopes = [{"name": name, "ky": ky, "ts": ts} for name, ky, ts in (("a", 0.1, 0.1), ("b", 3, 0.1), ("c", 0.1, 0.6))]
    config = CONFIG | {"slope": slopes, "return_periods": [475], "allowable_displacements_cm": [5]}
    results = oq_slope.run(layouts.usgs_static(tmp_path, HAZARD), config)
    assert list(results.design.status) == list(results.coefficients.status) == ["period_gap", "period_gap", "ok"]


def test_inspect_says_what_was_understood_and_what_was_not(tmp_path, cli):
    account = json.loads(cli("inspect", layouts.usgs_dynamic(tmp_path, HAZARD), "--json").out)
    assert account["measures"] == list(layouts.PERIODS)
    assert account["parts"] == ["Total", "Fault", "Grid"]
    assert account["places"] == ["(-122.3, 47.6)"]
    assert account["units"] == ["g"]
    assert account["quantity"] == ["annual rates"]
    assert re.search(r'quantity +not said \("P50"\)', cli("inspect", table(tmp_path, "Sa (gal),P50")).out)


def test_a_row_of_units_is_understood_in_a_table_of_slopes(tmp_path, expected):
    source, table = layouts.usgs_static(tmp_path, HAZARD), tmp_path / "slopes.csv"
    row = f"dam,{layouts.LON},{layouts.LAT},10,{0.5 / 1.3}\n"
    config = {"slopes_csv": table, "magnitudes": {"crustal": 7}}
    for header in ("name,lon,lat,ky,ts\n,deg,deg,%g,s\n", "name,lon,lat,ky (%g),Ts [s]\n"):
        table.write_text(header + row, "utf-8")
        assert design_cm(oq_slope.run(source, config)) == pytest.approx(expected)
    table.write_text("name,lon,lat,ky,ts\n,,,(g),(Hz)\n" + row, "utf-8")
    with pytest.raises(InputError, match='ts has the unit "hz"'):
        oq_slope.run(source, config)


@pytest.mark.parametrize("writer", [layouts.column_for_each_period, layouts.canadian_spectra, layouts.long_table])
def test_columns_come_in_any_order(writer, tmp_path):
    before = design_cm(oq_slope.run(path := writer(tmp_path, HAZARD), CONFIG))
    rows = [line.split(",")[::-1] for line in path.read_text("utf-8").replace(",0.5,", ",5.0E-01,").splitlines()]
    assert design_cm(oq_slope.run(layouts.write(path, rows), CONFIG)) == pytest.approx(before)
