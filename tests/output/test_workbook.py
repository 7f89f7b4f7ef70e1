"""results.xlsx, as openpyxl and LibreOffice read it."""

import csv
import math
import os
import shutil

import openpyxl
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from openpyxl.utils.escape import unescape

import oq_slope
from oq_slope.hazard.results.tables import TABLES
from oq_slope.hazard.results.units import unit_of
from oq_slope.output.files import xlsx
from tests import support
from tests.support import DAM, DEMO_EXPORTS

NAMES = ["007", "=1+1", "Atatürk <Barajı> & 'co'", "1,5", "2024-01-02", "TRUE"]  # noqa: RUF001
OFFICE = shutil.which("soffice")


@pytest.fixture(scope="module")
def results():
    slopes = [DAM | {"name": name, "ky": 0.125} for name in NAMES]
    return oq_slope.run(DEMO_EXPORTS, {"slope": [*slopes, DAM | {"ky": 0.004}], "deaggregation": False})


@pytest.fixture(scope="module")
def folder(results, tmp_path_factory):
    folder = tmp_path_factory.mktemp("workbook")
    results.write(folder)
    return folder


def cells_of(table):
    rows = [[None if pd.isna(value) else value for value in row] for row in table.itertuples(index=False)]
    return [list(table.columns), *rows]


def test_each_table_has_a_sheet_with_its_numbers_and_its_text(results, folder):
    workbook = openpyxl.load_workbook(folder / "results.xlsx")
    assert workbook.sheetnames[0] == "about"
    assert set(workbook.sheetnames[1:]) == {path.stem for path in folder.glob("*.csv")}
    for name, table in results.tables.items():
        assert list(map(list, workbook[name].values)) == cells_of(table)
    assert {cell.data_type for cell in workbook["slope_design"]["A"]} == {"s"}
    assert workbook["slope_design"].column_dimensions["A"].width > max(map(len, NAMES))


def test_about_has_the_version_the_hazard_the_warnings_and_the_units(results, folder):
    about = list(openpyxl.load_workbook(folder / "results.xlsx")["about"].values)
    assert ("Computed by", f"oq-slope {oq_slope.__version__}") in about
    assert ("Hazard", str(DEMO_EXPORTS)) in about
    assert results.warnings
    assert [text for item, text in about if item == "Warning"] == results.warnings
    assert ("Unit of annual_rate", "per year") in about


def test_a_long_text_wraps_in_a_row_that_has_room_for_it(tmp_path):
    xlsx.write_sheets(tmp_path / "book.xlsx", {"sheet": pd.DataFrame({"text": ["short", "word " * 70]})})
    sheet = openpyxl.load_workbook(tmp_path / "book.xlsx")["sheet"]
    assert sheet["A3"].alignment.wrap_text
    assert [sheet.row_dimensions[row].height for row in (2, 3)] == [None, 60]


def test_every_column_that_has_a_unit_states_it():
    columns = {column for table in TABLES.values() if table.has_file for column in table.columns}
    text = {
        "slope",
        "building",
        "setting",
        "stat",
        "status",
        "imt",
        "hazard",
        "model",
        "source",
        "limit",
        "node",
        "state",
    }
    plain_numbers = {"site_id", "branch", "branches", "events", "at_least", "amplification", "lbs"}
    assert {column for column in columns if not unit_of(column)} == text | plain_numbers


def test_a_table_that_is_too_long_is_named(results, tmp_path, monkeypatch):
    monkeypatch.setattr(xlsx, "MOST_ROWS", len(results.curves) - 1)
    results.write(tmp_path)
    workbook = openpyxl.load_workbook(tmp_path / "results.xlsx")
    assert "slope_curves" not in workbook
    assert dict(workbook["about"].values)["Left out"].startswith(f"slope_curves has {len(results.curves):,} rows")


@given(st.lists(st.tuples(st.text(min_size=1), st.floats(allow_infinity=False)), min_size=1))
def test_any_text_and_any_number_come_back(tmp_path_factory, rows):
    path = tmp_path_factory.mktemp("sheet") / "book.xlsx"
    xlsx.write_sheets(path, {"sheet": pd.DataFrame(rows, columns=["text", "number"], dtype=object)})
    _, *found = openpyxl.load_workbook(path)["sheet"].values
    expected = [(text, None if math.isnan(number) else number) for text, number in rows]
    assert [(unescape(text), number) for text, number in found] == expected


@pytest.mark.skipif(not OFFICE, reason="needs LibreOffice")
def test_libreoffice_in_german_has_the_same_numbers(results, folder, tmp_path):
    profile = tmp_path / "profile"
    (profile / "user").mkdir(parents=True)
    (profile / "user" / "registrymodifications.xcu").write_text(
        '<oor:items xmlns:oor="http://openoffice.org/2001/registry"><item oor:path="/org.openoffice.Setup/L10N">'
        '<prop oor:name="ooSetupSystemLocale"><value>de-DE</value></prop></item></oor:items>',
        "utf-8",
    )
    every_sheet = "csv:Text - txt - csv (StarCalc):59,34,76,1,,0,false,true,false,false,false,-1"
    options = [f"-env:UserInstallation={profile.as_uri()}", "--headless", "--convert-to", every_sheet]
    support.succeed(OFFICE, *options, folder / "results.xlsx", cwd=tmp_path, env=os.environ | {"LANG": "de_DE.UTF-8"})
    assert ";0,125;" in (tmp_path / "results-slope_properties.csv").read_text("utf-8")
    for name, table in results.tables.items():
        with (tmp_path / f"results-{name}.csv").open(encoding="utf-8", newline="") as file:
            shown = list(csv.reader(file, delimiter=";"))
        for found, expected in zip(shown, cells_of(table), strict=True):
            for text, value in zip(found, expected, strict=True):
                if isinstance(value, int | float):
                    assert float(text.replace(",", ".")) == pytest.approx(value, rel=1e-9)
                else:
                    assert text == (value or "")
