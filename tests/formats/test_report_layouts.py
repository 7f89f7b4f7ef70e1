"""The layouts of reports and national tables give the hazard that they hold, however they are saved."""

import re

import numpy as np
import pytest
from openpyxl import load_workbook

import oq_slope
from oq_slope import InputError
from oq_slope.formats.layouts.free_table.stated_points import stated_rate
from oq_slope.formats.reading.headings import read_heading
from tests.formats import layouts
from tests.formats.report_layouts import HAZARD, LEVELS, WRITERS, YEARS, Tagged, saved, shared_levels, spectra
from tests.formats.test_layouts import CONFIG, listed, reference_cm
from tests.support import design_cm

RATES = Tagged().rates(LEVELS)
MOTIONS = Tagged().motions(YEARS)
CURVE = list(zip(LEVELS, RATES, strict=True))


@pytest.fixture(scope="module")
def expected(tmp_path_factory):
    return pytest.approx(reference_cm(tmp_path_factory.mktemp("plain"), HAZARD), rel=0.02)


def run(folder, rows, **keys):
    path = saved(folder, rows)
    return oq_slope.run(None, listed(path, **keys)) if keys else oq_slope.run(path, CONFIG)


def said(results):
    return " ".join([*results.notes, *results.warnings])


def with_decimal_commas(text):
    return "\n".join(line if "#" in line else re.sub(r"(?<=\d)\.(?=\d)", ",", line) for line in text.split("\n"))


SAVINGS = {
    "semicolons and decimal commas": (";", with_decimal_commas, "utf-8-sig"),
    "tabs in UTF-16": ("\t", str, "utf-16"),
    "capitals and Windows line ends": (",", lambda text: text.upper().replace("\n", "\r\n"), "utf-8"),
    "a title in Windows-1252": (",", lambda text: f"Barrage de Génissiat\n\n{text}\nRévision B\n", "cp1252"),
    "padded": (",", lambda text: text.replace("\n", ",,\n"), "utf-8"),
}


@pytest.mark.parametrize("writer", WRITERS, ids=lambda writer: writer.__name__)
def test_each_layout_gives_its_hazard_however_it_is_saved(writer, tmp_path, expected):
    table = writer([Tagged("Mean")])
    clean = design_cm(oq_slope.run(saved(tmp_path, table), CONFIG))
    assert clean == expected
    if isinstance(table, dict):
        return
    for saving, (delimiter, change, encoding) in SAVINGS.items():
        path = saved(tmp_path, table, delimiter)
        path.write_bytes(change(path.read_text("utf-8")).encode(encoding))
        assert design_cm(oq_slope.run(path, CONFIG)) == pytest.approx(clean), saving
    workbook = layouts.write_workbook(tmp_path / "hazard.xlsx", {"Sheet1": table})
    assert design_cm(oq_slope.run(workbook, CONFIG)) == pytest.approx(clean)


@pytest.mark.parametrize(
    ("text", "years"),
    [
        ("475 years", 475),
        ("2,475-yr", 2475),
        ("2.475 yr", 2475),
        ("10 000 years", 10000),
        ("RP475", 475),
        ("Tr = 975", 975),
        ("1 in 475", 475),
        ("1:10,000", 10000),
        ("1/2475", 2475),
        ("1 in 10 AEP", -1 / np.log(0.9)),
        ("1% AEP", -1 / np.log(0.99)),
        ("AFE = 1e-3", 1000),
        ("10% in 50 years", -50 / np.log(0.9)),
        ("2% probability of exceedance in 50 yrs", -50 / np.log(0.98)),
        ("Probability in 50 years", None),
        ("50-yr PoE", None),
        ("1/2 s", None),
        ("1/yr", None),
    ],
)
def test_rates_in_words(text, years):
    stated = stated_rate(text)
    assert (stated and 1 / stated.number) == pytest.approx(years)


@pytest.mark.parametrize(
    ("text", "imt"),
    [
        *[(text, "SA(0.1)") for text in ("0p1s", "SA0P1", "T0p1", "Sa(0p1)", "0pt1 sec", "Period (s), 0.1", "10 Hz")],
        ("1p0s", "SA(1.0)"),
        *[(text, None) for text in ("0_1s", "0-1s", "01s", "0.1 to 1 s", "Ts = 0.33 s")],
    ],
)
def test_a_period_is_read_whole_or_not_at_all(text, imt):
    heading = read_heading(text)
    assert heading.imt == imt
    assert bool(heading.rest) == (imt is None)


@pytest.mark.parametrize(
    "header",
    [
        [["Sa in g"], ["", "Return period (years)"], ["Period (s)", *YEARS]],
        [["Sa in g"], ["", "", "", "Return period (years)"], ["Period (s)", *YEARS]],
        [["Sa in g"], ["Period (s)", "Return period (years)"], ["", *YEARS]],
        [["Sa in g"], ["", *["Return period (years)"] * len(YEARS)], ["Period (s)", *YEARS]],
        [["Sa in g, by return period"], ["Period (s)", *(f"{years:,}" for years in YEARS)]],
        [["Sa in g"], ["", "Return period"], ["Period (s)", *(f"{years:,}".replace(",", " ") for years in YEARS)]],
        [["Sa in g"], ["", "Return period"], ["Period (s)", *(f"{years:,}".replace(",", ".") for years in YEARS)]],
        [["Spectra by return period"], ["", "Spectral acceleration (g)"], ["Period (s)", *YEARS]],
        [["Period", *YEARS], ["(s)", *["years"] * len(YEARS)], ["Sa in g"]],
        [
            ["Sa (g)"],
            ["", "Probability of exceedance in 10 years"],
            ["Period (s)", *(f"{-100 * np.expm1(-10 / years):.5g}%" for years in YEARS)],
        ],
        [["Period (s)", *(f"{years} yr ({-100 * np.expm1(-50 / years):.3g}% in 50 yr) [g]" for years in YEARS)]],
        [["Sa (g)"], ["Period (s)", *(f"{years} yr" + " (MDE)" * int(years == 2475) for years in YEARS)]],
    ],
    ids=range(12),
)
def test_the_headers_of_spectra(header, tmp_path, expected):
    rows = [[period, *Tagged().motions(YEARS, imt)] for imt, period in layouts.PERIODS.items()]
    assert design_cm(run(tmp_path, [*header, *rows])) == expected


def test_a_point_that_is_headed_unlike_the_others_is_warned_of(tmp_path):
    header = ["Period (s)", *(f"{years} yr (g)" for years in YEARS[:-1]), "50k"]
    assert any('"50k" is not written as' in text for text in run(tmp_path, [header, [0.5, *MOTIONS]]).warnings)


def test_a_cell_that_states_no_rate_among_those_that_do_is_refused(tmp_path):
    rows = [[f"1 in {years}" if years != 475 else "OBE", motion] for years, motion in zip(YEARS, MOTIONS, strict=True)]
    with pytest.raises(InputError, match='line 5, column Event: "OBE" states no rate'):
        run(tmp_path, [["Event", "Sa(0.5) (g)"], *rows])


def test_aep_is_an_annual_probability():
    assert (read_heading("AEP").quantity, read_heading("AEP").years) == ("probability", 1)


def test_periods_as_bare_numbers_or_as_frequencies(tmp_path, expected):
    columns = [Tagged().motions(YEARS, imt) for imt in layouts.PERIODS]
    rows = [[f"{years:,}", *motions] for years, *motions in zip(YEARS, *columns, strict=True)]
    assert (
        design_cm(run(tmp_path, [["Sa (g)"], ["", "Period (s)"], ["Return period", "PGA", 0.5, 1], *rows])) == expected
    )
    rows = [[hertz, *motions] for hertz, motions in zip((100, 2, 1), columns, strict=True)]
    assert design_cm(run(tmp_path, [["Frequency (Hz)", *(f"{years} yr (g)" for years in YEARS)], *rows])) == expected


@pytest.mark.parametrize(
    "rows",
    [
        [["Return period (yr)", *YEARS], ["Sa(0.5) (g)", *MOTIONS]],
        [["Acceleration (g)", *LEVELS], ["PGA rate", *RATES / 2], ["Sa(0.5) rate", *RATES]],
        [["Annual rate"], ["", "Sa(0.5) (g)"], ["Site", *LEVELS], ["A", *RATES]],
        [["T", *(f"{years} yr (g)" for years in YEARS)], [0.5, *MOTIONS]],
        [["Sa(0.5) in g; return period in years"], ["lon", "lat", *YEARS], [1, 2, *MOTIONS]],
        [["IMT", "Unit", "Level", "Annual rate"], *(["SA(0.5)", "gal", 980.665 * x, y] for x, y in CURVE)],
        [["Sa(0.5) (g)", "Annual rate (%)"], *([x, 100 * y] for x, y in CURVE)],
        [["Annual rate", "Sa(0.5)"], ["Sa (g)", "16%", "Mean", "84%"], *([x, y / 2, y, 2 * y] for x, y in CURVE)],
        [["Sa(0.5) (g)", "Annual rate", "Mode M"], *([*point, 6.5 + n % 2] for n, point in enumerate(CURVE))],
        [
            ["Case", "Sa(0.5) (g)"],
            *(
                [f"{y}-yr {s}", k * x]
                for s, k in (("84th", 2), ("mean", 1))
                for y, x in zip(YEARS, MOTIONS, strict=True)
            ),
        ],
    ],
    ids=range(10),
)
def test_other_arrangements(rows, tmp_path, expected):
    assert design_cm(run(tmp_path, rows)) == expected


def test_a_national_table_runs_for_one_named_place(tmp_path, expected):
    rows = [
        [-123 + n, 49, 0.5, *Tagged(factor=factor).motions(YEARS), n, name, "PE"]
        for n, (name, factor) in enumerate([("Upper Falls", 0.5), ("100 Mile Inn", 1), ("Horizontal Bay", 2)])
    ]
    rows.append([*rows[-1][:-2], "Horizontal Bay East", "PE"])  # two names at one place
    header = ["Longitude", "Latitude", "Parameter", *-np.expm1(-1 / YEARS), "Ref No.", "Location", "Prov."]
    path = saved(
        tmp_path, [["Sa(0.5) values"], ["mean values, soil class C"], ["", "", "", "Annual probability"], header, *rows]
    )
    with pytest.raises(InputError, match="does not say the unit"):
        oq_slope.run(path, CONFIG)
    by_site = listed(path, unit="g") | {"slope": [CONFIG["slope"][0] | {"site": "100 mile inn"}]}
    for config in (by_site, listed(path, unit="g", where={"location": "100 Mile Inn"})):
        results = oq_slope.run(None, config)
        assert design_cm(results) == expected
        assert list(results.design.lon) == [-122, -122]
        assert '"Parameter"' in said(results)


def test_bare_numbers_that_could_be_either_are_asked_about(tmp_path):
    rows = [
        ["Annual probability and Sa(0.5) (g)"],
        ["Site", 0.02, 0.01, 0.002],
        ["A", 0.001, 0.01, 0.1],
        ["B", 0.002, 0.02, 0.2],
    ]
    with pytest.raises(InputError, match=r'line 2: nothing shows whether headings such as "0\.02" are levels'):
        run(tmp_path, rows)


@pytest.mark.parametrize("delimiter", [",", "\t", " "])
def test_columns_without_a_header_are_read_as_the_slope_file_says(tmp_path, expected, delimiter):
    keys = {"imt": "SA(0.5)", "unit": "g", "quantity": "rate"}
    path = saved(tmp_path, [["# run 3 for the dam"], *CURVE], delimiter)
    assert design_cm(oq_slope.run(None, listed(path, **keys))) == expected
    with pytest.raises(InputError, match=r"(?s)does not say which measure.*imt = .*unit = .*quantity = "):
        oq_slope.run(path, CONFIG)
    saved(tmp_path, [point[::-1] for point in CURVE], delimiter)
    with pytest.raises(InputError, match=r"(?s)which column holds the rates.*column = 1"):
        oq_slope.run(None, listed(path, **keys))
    assert design_cm(oq_slope.run(None, listed(path, column=1, **keys))) == expected
    saved(tmp_path, [(level, 2 * rate, rate) for level, rate in CURVE], delimiter)
    with pytest.raises(InputError, match="column = "):
        oq_slope.run(None, listed(path, **keys))
    assert design_cm(oq_slope.run(None, listed(path, column=3, **keys))) == expected


@pytest.mark.parametrize(
    ("heading", "values", "keys"),
    [
        ("Annual frequency of exceedance", RATES, {}),
        ("Valeur", RATES, {"quantity": "rate"}),
        ("Probability in 50 years", -np.expm1(-50 * RATES), {}),
        ("Probability in 50 years (%)", -np.expm1(-50 * RATES), {}),
        ("P50", -np.expm1(-50 * RATES), {"quantity": "percent", "years": 50}),
    ],
)
def test_a_cell_that_is_shown_in_percent_counts_as_it_is_stored(tmp_path, expected, heading, values, keys):
    path = saved(tmp_path, {"Hazard": [["Sa(0.5) (g)", heading], *zip(LEVELS, values, strict=True)]})
    book = load_workbook(path)
    for cell in book.active["B"][1:]:
        cell.number_format = "0.0%"
    book.save(path)
    assert design_cm(oq_slope.run(None, listed(path, **keys))) == expected


def test_unknown_numbers_where_levels_could_stand_are_refused(tmp_path):
    rows = [[level / 2, rate, level, rate] for level, rate in CURVE]
    with pytest.raises(InputError, match='the column "Niveau" may hold the levels of "AFE Sa'):
        run(tmp_path, [["Level (g)", "AFE PGA", "Niveau", "AFE Sa(0.5)"], *rows])


@pytest.mark.parametrize(
    ("above", "below", "warning"),
    [
        ("Rates x 1000", "", "may change what its numbers mean"),
        ("Accelerations in gal", "", "says the unit gal"),
        ("Mean and 84th percentile", "", "says the statistic 84th percentile"),
        ("Horizontal and vertical hazard", "", "says the component vertical"),
        ("", "Note: all values are RotD100", "says the component maximum direction"),
        ("84th percentile", "", "is the curve of 84th percentile, not the mean"),
    ],
)
def test_a_title_or_a_footnote_that_is_not_followed_is_warned_of(tmp_path, above, below, warning):
    results = run(tmp_path, [[above], ["Sa(0.5) (g)", "Mean annual rate"], *CURVE, [below]])
    assert any(warning in text for text in results.warnings)


def test_words_and_columns_that_are_not_understood_are_named(tmp_path, expected):
    rows = [[*point, 3.5 + n, "check" * (n == 3)] for n, point in enumerate(CURVE)]
    results = run(
        tmp_path, [["Table 4. Hazard at Zork Dam"], ["Sa(0.5) frob (g)", "Annual rate", "Quux", "Remarks"], *rows]
    )
    assert design_cm(results) == expected
    assert [words for words in ('"zork dam"', '"frob"', '"Quux"', '"Remarks"') if words not in said(results)] == []
    assert not results.warnings


def test_labels_on_parts_of_one_curve_do_not_cut_it(tmp_path, expected):
    rows = [
        [years, motion, "computed" if years < 5000 else "extended"]
        for years, motion in zip(YEARS, MOTIONS, strict=True)
    ]
    results = run(tmp_path, [["Return period", "Sa(0.5) (g)", "Basis"], *rows])
    assert design_cm(results) == expected
    assert any('differ in the column "Basis"' in text for text in results.warnings)


def test_a_comment_under_the_header_does_not_replace_it(tmp_path):
    with pytest.raises(InputError, match="holds probabilities, but not in how many years"):
        run(tmp_path, [["Sa", "Probability"], ["# mean", "rock"], *CURVE], imt="SA(0.5)", unit="g")


def test_a_title_above_a_programs_table_counts_too(tmp_path):
    path = layouts.toshi(tmp_path, HAZARD)
    path.write_text("Vertical hazard\n" + path.read_text("utf-8"), "utf-8")
    with pytest.raises(InputError, match="is for the component vertical"):
        oq_slope.run(path, CONFIG)


def test_a_sheet_of_numbers_that_is_not_understood_is_warned_of(tmp_path):
    sheets = {"Notes": [["Revision", 2]], "A": shared_levels([Tagged()]), "B": [["Niveau", "Taux"], *CURVE]}
    assert [text for text in run(tmp_path, sheets).warnings if "has no table" in text and '"B"' not in text] == []
    assert any('sheet "B" has no table' in text for text in run(tmp_path, sheets).warnings)


def test_files_beside_the_curves_that_are_not_used_are_named(tmp_path):
    layouts.usgs_dynamic(tmp_path, HAZARD)
    saved(tmp_path, spectra([Tagged()]))
    saved(tmp_path, {"Hazard": shared_levels([Tagged()])})
    (tmp_path / "old.xls").write_bytes(b"\xd0\xcf\x11\xe0")
    (tmp_path / "readme.txt").write_text("From the client.", "utf-8")
    results = oq_slope.run(tmp_path, CONFIG)
    assert any("hazard.xlsx, old.xls" in text for text in results.warnings)
    assert re.search(r"not used: readme\.txt.*hold hazard too, but are not used: hazard\.csv", said(results))
