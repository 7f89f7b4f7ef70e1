"""The rules that all the tables that people fill in have in common, shown on tables of cases, slopes and soil."""

import json

import pytest
from openpyxl import load_workbook

from oq_slope import InputError
from oq_slope.common.run_log import RunLog
from oq_slope.config.tables.slope_table import read_slope_table
from oq_slope.config.tables.unit_table import read_unit_rows
from tests.formats.layouts import write_workbook

OPTIONS = ("--model", "BrayMacedo2019", "--ky", 0.1, "--ts", 0.3, "--sa", 0.8, "--mag", 7)
BASE_CM = 22.75  # of those options, by hand from the equation of Bray and Macedo (2019)


@pytest.fixture
def cases(cli, tmp_path):
    def run(text):
        (tmp_path / "cases.csv").write_text(text, "utf-8")
        return cli("scenario", "--cases", "cases.csv", "--json", *OPTIONS)

    return run


@pytest.mark.parametrize(
    ("text", "names"),
    [
        ("name,ky,sa\nA,,\nB,0.15,\n", ["A", "B"]),
        ("name,ky\n(base),\nB,0.15\n", ["(base)", "B"]),
        ("case,ky\n#1,0.1\n#2,0.15\n", ["#1", "#2"]),
        ("ky\n0.1\n0.2\n", ["1", "2"]),
        ("Sensitivity to ky and ts\nlabel,remark,ky\nx,y,0.1\n", ["1"]),
        ("#,ky\n1,0.1\n", ["1"]),
        ("# ky,sa\n0.1,0.8\n", ["1"]),
        ("name,ky (g),Ts (s),Sa (g),Mag (Mw)\ncrest,0.1,0.3,0.8,7\n", ["crest"]),
        ("name,ky_%g,Sa [gal]\ncrest,10,784.5\n", ["crest"]),
        ("name;ky;sa\n-;%g;m/s²\ncrest;10;7,845\n", ["crest"]),
        ("name ky (g) sa (g)\ncrest 0.1 0.8\n", ["crest"]),
    ],
)
def test_tables_of_cases(cases, text, names):
    rows = json.loads(cases(text).out)
    assert [row["case"] for row in rows] == names
    assert rows[0]["median_cm"] == pytest.approx(BASE_CM, rel=1e-3)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("name,Ky (g)\nA,0.1\nB,abc\n", 'line 3: "abc" is not a plain number in the column Ky (g)'),
        ("name,Ky (g)\nA,-1\n", "line 2: Ky (g) must be greater than 0"),
        ("name,Sa (ft)\nA,1\n", 'line 1: the column Sa (ft) has the unit "ft", which it cannot take. Give it in g or'),
        ("name,Sa (g)\n,gal\nA,1\n", 'has the unit "g" and the unit "gal"'),
        ("name,Sa\nA,785\n", "line 2: Sa is 785, but it must be in g"),
        ('name,ky\n"A,0.1\nB,0.2\nC",0.3\n', "line 2: a quote that opens here takes in the rows down to line 4"),
        ("name,ky,KY\nA,0.1,0.2\n", "appears twice"),
    ],
)
def test_a_refusal_names_the_line_and_the_column_as_they_are_written(cases, text, message):
    done = cases(text)
    assert done.status == 2
    assert message in done.err


def test_whatever_is_not_used_is_named(cases):
    done = cases("Big Dam\nname,ky,ky_min,,case\nA,0.1,0.05,x,y\n#old,0.2\n# checked\n")
    for words in (
        '"Big Dam"',
        "ky_min, column 4, which has no heading, case",
        "line 4: a row that",
        "line 5: this is not",
    ):
        assert words in done.err
    assert [row["case"] for row in json.loads(done.out)] == ["A", "#old"]


def test_a_workbook_serves_as_a_table_with_its_stored_values(tmp_path):
    rows = [["Slopes"], ["Name", "Site", "ky", "Ts (s)"], ["dam", "A", 0.125, 1.25]]
    path = write_workbook(tmp_path / "slopes.xlsx", {"Notes": [["Revision", 2]], "Slopes": rows})
    book = load_workbook(path)
    book["Slopes"]["C3"].number_format = "0%"
    book["Slopes"]["D3"].number_format = "0"
    book.save(path)
    [slope] = read_slope_table(path, log := RunLog())
    assert (slope.ky.values, slope.ts.values) == ((0.125,), (1.25,))
    assert any('the sheet "Slopes", and not from "Notes"' in text for text in log.notes)
    write_workbook(path, {"Old": rows, "New": rows})
    with pytest.raises(InputError, match='the sheets "Old", "New" each hold such a table'):
        read_slope_table(path, RunLog())


def test_a_slopes_fault_is_named_by_its_heading(tmp_path):
    (path := tmp_path / "slopes.csv").write_text("Name,Site,KY [g],Ts\ndam,A,0,0.3\n", "utf-8")
    with pytest.raises(InputError, match=r"line 2: KY \[g\]: must be greater than 0"):
        read_slope_table(path, RunLog())


def test_soil_is_headed_as_people_head_it(tmp_path):
    header = "Unit,Cohesion (psf),Friction angle (deg),Unit weight (kN/m³),Depth,depth_m_cov"
    (path := tmp_path / "units.csv").write_text(f"{header}\n#4 fill,209,32,19,3,0.2\n", "utf-8")
    [row] = read_unit_rows(path, log := RunLog())
    assert row.unit == "#4 fill"
    assert row.soil.cohesion_kpa.values == pytest.approx([10], rel=1e-3)
    assert (row.soil.friction_deg.values, row.soil.unit_weight_kn_m3.values, row.soil.depth_m) == ((32,), (19,), None)
    assert "Depth (which does not say its unit)" in log.warnings[0]
    assert "line 2, column depth_m_cov: this is not used" in log.warnings[1]
