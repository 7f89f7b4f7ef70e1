"""Folders and tables of records as engineers keep them: components, pairs, PEER's report and other files."""

import json
from pathlib import Path

import pytest

import oq_slope
from oq_slope.common.run_log import RunLog
from oq_slope.records.components import component_in_file_name, direction_of
from oq_slope.records.reading import suites
from tests.records.test_reading import at2, columns
from tests.records.test_sliding import noise

PEER_REPORT = """
 PEER Ground Motion Database, Time Series Search Report -- NGA-West2 -- 2000-01-01

 -- Summary of Metadata of Selected Records --
Result ID, Scale Factor, Station Name, Magnitude, Rrup (km), Horizontal-1 Acc. Filename, Horizontal-2 Acc. Filename, \
Vertical Acc. Filename
1, 1.5, "Dam, toe", 6.61, 22.6, A1.AT2, A2.AT2 , A3.AT2
2, 1.0, "Elsewhere", 7.0, -999, B1.AT2, B2.AT2 , -----

 -- Scaled Spectra used in Search & Scaling --
Period (sec), Target pSa (g), Mean pSa (g)
0.01, 0.5, 0.4
"""


def values(seed):
    acceleration = noise(seed, 400).acceleration
    return acceleration - acceleration.mean()


def write(name, text):
    Path(name).parent.mkdir(exist_ok=True)
    Path(name).write_text(text, "utf-8")


def titled(seed, title):
    return at2(values(seed)).replace("Quake, 1/1/2000, Station, 090", title)


def plain(seed, title="Made up"):
    return f"# {title}\nTime (s),Acc (g)\n" + "".join(
        f"{n / 100},{value:.6f}\n" for n, value in enumerate(values(seed))
    )


def slid(cli, *arguments):
    done = cli("slide", *arguments, "--ky", 0.05, "--json")
    assert done.status == 0, done.err
    return json.loads(done.out), done.err


@pytest.mark.parametrize(
    ("style", "components"),
    [
        ("QUAKE 09/20/99 1803, TCU138, {}, (CWB)", ["E", "N", "V"]),
        ("QUAKE; CA:LA;OBSERVATORY; {}   ", ["270", "360", "UP"]),
        ("QUAKE 10/15/79 2316, ARRAY #4, {} (USGS STATION 9", ["140", "230", "DWN"]),
        ("Quake, 10/20/2011, CCM, {}", ["BH100", "BH200", "BHZ00"]),
        ("Tabas, Iran, 9/16/1978, Dayhook, {}", ["L1", "T1", "V1"]),
        ("Quake, 1/1/2000, IWTH25, {}", ["NS2", "EW2", "UD2"]),
        ("# Time Series: Kobe 1995 - TAK-{}", ["000", "090", "UP"]),
        ("# Original Seed: 1979_Array #12_comp_{}", ["140", "230", "UP"]),
    ],
)
def test_every_style_of_title_gives_a_pair_and_a_vertical(cli, style, components):
    for seed, component in enumerate(components):
        title = style.format(component)
        write(f"records/{seed}.dat", plain(seed, title[2:]) if title.startswith("#") else titled(seed, title))
    rows, said = slid(cli, "records")
    assert [(row["record"], row["components"]) for row in rows] == [("0.dat", 2), ("1.dat", 2)]
    assert "Vertical components are left out" in said and "could not tell" not in said


@pytest.mark.parametrize(
    ("name", "direction"),
    [
        ("dam_UP.txt.gz", "vertical"),
        ("RSN57_SFERN_ORRDWN.txt", "vertical"),
        ("Kobe_UD_scaled.csv", "vertical"),
        ("IU.CCM.BHZ.00.txt", "vertical"),
        ("dam E-W.txt", "horizontal"),
        ("TAK-090.csv", "horizontal"),
        ("motion-120.csv", "unknown"),
        ("motion_v1.csv", "unknown"),
        ("REC003.csv", "unknown"),
    ],
)
def test_a_file_s_name_gives_a_direction_only_if_it_can_mean_nothing_else(name, direction):
    assert direction_of(component_in_file_name(Path(name)).component).value == direction


def test_an_unknown_direction_is_said_and_a_table_settles_it(cli):
    write("a.AT2", titled(1, "Quake, 1/1/2000, Station, XXX"))
    write("b.csv", plain(2))
    _, said = slid(cli, "a.AT2", "b.csv")
    assert said.count("could not tell") == 2 and 'a.AT2 ("XXX")' in said
    write("suite.csv", "record,component\na.AT2,vertical\nb.csv,horizontal\n")
    rows, said = slid(cli, "suite.csv")
    assert [row["record"] for row in rows] == ["b.csv"] and "could not tell" not in said


def test_two_versions_of_one_component_are_no_pair(cli):
    for seed in (1, 2):
        write(f"records/{seed}.AT2", at2(values(seed)))
    rows, said = slid(cli, "records")
    assert [row["components"] for row in rows] == [1, 1] and "so they are no pair" in said


@pytest.mark.parametrize("delimiter", [",", ";"])
def test_peer_s_report_gives_magnitudes_distances_and_pairs(cli, delimiter):
    write("download/_SearchResults.csv", PEER_REPORT.replace(",", delimiter))
    for seed in (1, 2, 3):
        write(f"download/A{seed}.AT2", titled(seed, f"A title without a component, {seed}th"))
    rows, said = slid(cli, "download")
    assert [(row["components"], row["magnitude"], row["rrup_km"], row["scale"]) for row in rows] == [
        (2, 6.61, 22.6, 1)
    ] * 2
    assert "scale factors, which are not applied" in said and "not beside it: B1.AT2, B2.AT2" in said
    scaled, _ = slid(cli, "download/_SearchResults.csv")
    assert [row["pga_g"] for row in scaled] == pytest.approx([1.5 * row["pga_g"] for row in rows])


def test_all_that_is_no_record_is_passed_over_by_name(cli):
    others = {
        "readme.txt": 'Selected in\n2024\nby the "consultant\n',
        "empty.txt": "",
        "target.txt": "Period (s)\tSa (g)\n0.01\t0.4\n0.02\t0.5\n0.03\t0.6\n",
        "bare spectrum.txt": "0.01 0.4\n0.1 0.9\n0.5 0.6\n3 0.1\n",
        "properties.csv": "Record,Magnitude,Rrup,Vs30\n1,6.5,10,400\n2,7,20,300\n",
        "a.VT2": "",
        "velocity.txt": at2().replace("ACCELERATION", "VELOCITY"),
        "picture.tif": "II*\0\0\1\2",
    }
    for name, text in {"a.AT2": at2(), "old/b.AT2": at2(), **others}.items():
        Path("records").mkdir(exist_ok=True)
        write(f"records/{name}", text)
    rows, said = slid(cli, "records")
    assert [row["record"] for row in rows] == ["a.AT2"]
    assert [name for name in (*others, "old") if name not in said] == []


@pytest.mark.parametrize(
    ("name", "text"),
    [("b.AT2", at2()[:2000]), ("b.AT2", "Not found"), ("b.csv", columns().replace("\n2.00,", "\n2.004,"))],
    ids=["cut short", "an error page", "uneven"],
)
def test_a_damaged_record_stops_the_run(cli, name, text):
    write("records/a.AT2", at2())
    write(f"records/{name}", text)
    done = cli("slide", "records", "--ky", 0.1)
    assert done.status == 2 and name in done.err


@pytest.mark.parametrize("header", ["record,RSN,earthquake,station,Vs30,scale", "File name,Record,a,b,c,Scale factor"])
def test_a_table_may_have_any_further_columns_and_a_scale(cli, header):
    write("a.csv", plain(1))
    write("suite.csv", f"{header}\na.csv,1,Made up,Toe,450,1.5\na.csv,2,Made up,Toe,450,\n")
    rows, said = slid(cli, "suite.csv")
    record = oq_slope.read_record("a.csv")
    assert [row["scale"] for row in rows] == [1.5, 1]
    assert rows[0]["normal_cm"] == pytest.approx(oq_slope.slide(record.scaled(1.5), 0.05).displacement_cm)
    assert "these columns are not used" in said
    assert [row["scale"] for row in slid(cli, "suite.csv", "--scale", 2)[0]] == [3, 2]


def test_a_header_s_step_holds_against_the_option_in_a_mixed_folder(cli):
    for seed, header in enumerate(["# Acceleration (g), dt=0.00500000s\n", ""]):
        write(f"records/{seed}.txt", header + "".join(f"{value:.6f}\n" for value in values(seed)))
    write("records/2.AT2", at2(line="NPTS=  400, DT= .0200 SEC"))
    rows, said = slid(cli, "records", "--dt", 0.01, "--unit", "g")
    assert [row["dt_s"] for row in rows] == [0.005, 0.01, 0.02]
    assert said.count("is used in place of 0.01 s") == 2


def test_other_processes_read_a_folder_as_this_one_does(tmp_path, monkeypatch):
    for seed, component in enumerate(["000", "UP", "XXX"]):
        (tmp_path / f"{seed}.AT2").write_text(at2(values(seed), component), "utf-8")
    (tmp_path / "notes.txt").write_text("Notes", "utf-8")
    outcomes = []
    for worth_processes in (10**9, 0):
        monkeypatch.setattr(suites, "_BYTES_WORTH_PROCESSES", worth_processes)
        log = RunLog()
        records = suites.read_suite([tmp_path], None, 0.02, log)
        outcomes.append(([(record.name, record.acceleration.tolist()) for record in records], log))
    assert outcomes[0] == outcomes[1]
    (tmp_path / "1.AT2").write_text(at2()[:2000], "utf-8")
    with pytest.raises(oq_slope.InputError, match=r"1\.AT2"):
        suites.read_suite([tmp_path], None, None, RunLog())
