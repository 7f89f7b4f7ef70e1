"""Written files: their contract, users' text in them, and what a failure leaves behind."""

import csv
import os
import re
import shutil
import sys
import tempfile
from pathlib import Path

import h5py
import pytest

import oq_slope
from oq_slope import InputError
from oq_slope.hazard.results.kinds import KINDS
from oq_slope.hazard.results.tables import TABLES
from oq_slope.output.files import store
from tests import support
from tests.support import DAM, DEMO_EXPORTS

AWKWARD = '<b>=1+1, "é"'
CONTRACT = {
    "curves": "setting,stat,displacement_cm,annual_rate",
    "design": "stat,return_period,displacement_cm,pseudo_probabilistic_cm,status",
    "deagg": "return_period,displacement_cm,setting,mag,dist,eps,fraction",
    "coefficients": "return_period,allowable_cm,k,status",
}


@pytest.fixture(scope="module")
def results():
    return oq_slope.run(DEMO_EXPORTS, DEMO_EXPORTS.parent / "slope.toml")


def test_files_have_provenance_and_the_contract_s_columns(results, tmp_path):
    results.write(tmp_path, report=False)
    for name, columns in CONTRACT.items():
        comment, header, *rows = (tmp_path / f"slope_{name}.csv").read_text("utf-8").splitlines()
        assert re.match(r"#.*oq-slope \d.*method='disaggregation'.*engine 3\.25.*slope\.toml:[0-9a-f]{16}", comment)
        assert header == f"slope,site_id,lon,lat,{columns}" == ",".join(getattr(results, name).columns)
        assert len(rows) == len(getattr(results, name)) > 0


def test_a_slope_s_name_stays_text(tmp_path):
    names = [AWKWARD, "=HYPERLINK(1)", "../$x^$ #1"]
    config = {"slope": [DAM | {"name": name} for name in names], "return_periods": [475]}
    paths = oq_slope.run(DEMO_EXPORTS, config).write(tmp_path / "out")
    assert all(
        re.fullmatch(r"(figures/)?[a-z0-9_-]+\.[a-z]+", path.relative_to(tmp_path / "out").as_posix()) for path in paths
    )
    with (tmp_path / "out" / "slope_design.csv").open(encoding="utf-8") as file:
        assert [row[0] for row in csv.reader(file)][2:] == [AWKWARD, "'=HYPERLINK(1)", "../$x^$ #1"]
    page = (tmp_path / "out" / "report.html").read_text("utf-8")
    assert "<b>" not in page
    assert "&lt;b&gt;=1+1, &#34;é&#34;" in page


def test_stored_results_come_back_whole(results, tmp_path):
    with h5py.File(tmp_path / "stored.hdf5", "w") as file:
        store.save(results._run_results, file)
        loaded = store.load(file)
        assert {file[key].attrs["format_version"] for key in file} == {store.FORMAT_VERSION}
        assert len(file) == 5
        file["slope_report"].attrs["format_version"] = store.FORMAT_VERSION + 1
        with pytest.raises(InputError, match="from a newer oq-slope"):
            store.load(file)
    assert (loaded.info, loaded.log) == (results._run_results.info, results._run_results.log)
    for name, table in results._run_results.tables.items():
        assert loaded.tables[name].to_csv() == table.to_csv()


def test_the_tables_that_the_engine_lists_are_the_main_tables_of_the_kinds():
    """Any other table that has a label would not be stored."""
    main_tables = {name for kind in KINDS.values() for name in kind.main_tables}
    assert {name for name, table in TABLES.items() if table.engine_label} == main_tables


def test_a_run_replaces_the_last_one_and_nothing_else(results, tmp_path):
    (tmp_path / "notes.txt").write_text("mine", "utf-8")
    results.write(tmp_path)
    paths = results.write(tmp_path, report=False)
    assert {path for path in tmp_path.rglob("[!.]*") if path.is_file()} == {*paths, tmp_path / "notes.txt"}


def test_an_input_is_never_overwritten(tmp_path):
    (table := tmp_path / "slope_design.csv").write_text("name,lon,lat,ky,ts\ndam,-76.4,-11.9,0.14,0.33\n", "utf-8")
    before = support.snapshot(tmp_path)
    with pytest.raises(InputError, match="is an input"):
        oq_slope.run(DEMO_EXPORTS, {"slopes_csv": table}).write(tmp_path, report=False)
    assert support.snapshot(tmp_path) == before


KILLED = """
import os
from unittest.mock import patch
patch("oq_slope.output.deliver.write_geojson", lambda *_: os._exit(9)).start()  # which tidies nothing, like a kill
"""
DISK_FULL = "import resource; resource.setrlimit(resource.RLIMIT_FSIZE, (8000, 8000))"


@pytest.mark.parametrize(
    ("trouble", "status"),
    [(KILLED, 9), pytest.param(DISK_FULL, 1, marks=support.needs_posix("it has no limit on a file's size"))],
    ids=["killed", "disk full"],
)
def test_a_failed_write_leaves_the_earlier_results(cli, tmp_path, trouble, status):
    earlier = {"slope": [DAM | {"ky": {"mean": 0.2, "cov": 0.2}}]}
    oq_slope.run(DEMO_EXPORTS, earlier).write(tmp_path / "out", report=False)
    before = support.snapshot(tmp_path / "out")
    command = ("run", DEMO_EXPORTS, "-o", tmp_path / "out", "--no-report")
    done = support.shell(sys.executable, "-c", f"{trouble}\nfrom oq_slope.cli import main; main()", *command)
    assert done.status == status
    assert "Traceback" not in done.err
    assert support.without_leftovers(tmp_path / "out") == before
    assert cli(*command).status == 0
    assert cli("run", DEMO_EXPORTS, "-o", "alone", "--no-report").status == 0
    assert support.snapshot(tmp_path / "out") == support.snapshot(tmp_path / "alone") != before


@support.needs_posix("it has no permission bits")
def test_a_read_only_folder_is_refused_before_computing(results, cli):
    folder = Path(tempfile.mkdtemp())  # unlike tmp_path, another user can reach it
    results.write(folder, report=False)
    before, user = support.snapshot(folder), os.geteuid()
    cli("run", "nowhere")  # loads the modules, which that user may be unable to read
    folder.chmod(0o555)
    os.seteuid(user or 65534)  # root may write anywhere
    try:
        done = cli("run", DEMO_EXPORTS, "-o", folder)
    finally:
        os.seteuid(user)
        folder.chmod(0o755)
    assert done.status == 2
    assert "cannot write there" in done.err
    assert "Computing" not in done.err
    assert support.snapshot(folder) == before
    assert cli("run", DEMO_EXPORTS, "-o", folder, "--no-report").status == 0
    shutil.rmtree(folder)


def test_init_does_not_overwrite(cli):
    assert cli("init", "site", "study").status == 0
    assert cli("init", "map", "study")[::2] == (
        2,
        f"Error: {Path('study', 'gmm_tree.xml')} exists already. Choose a new folder.\n",
    )
