"""The step inside a job, through the engine's own commands."""

import hashlib
import os
import shlex
import shutil
import sys
from unittest.mock import Mock

import pytest

import oq_slope
from oq_slope.output.deliver import write_all
from oq_slope.output.files.store import load_if_present
from tests import support
from tests.support import BIN, DAM, HOOK_LINES, REFERENCE, last_calculation, read_output, run_job, small_job, succeed

pytestmark = pytest.mark.engine
OQ = BIN / "oq"
TABLES = ("curves", "design", "deagg", "coefficients")


def hooked_job(folder, **lines):
    job = small_job(folder, **HOOK_LINES | lines)
    shutil.copy(REFERENCE / "scalar.toml", folder / "slope.toml")
    return job


def test_every_way_of_running_gives_the_same_numbers(tmp_path, cli):
    job = hooked_job(tmp_path / "job", export_dir="exported")
    succeed(OQ, "run", job, "-e", "csv")
    first = last_calculation()
    listing = succeed(OQ, "engine", "--run", job, "--exports", "csv")
    second = last_calculation()
    assert "Slope Design Displacements" in listing.out + listing.err
    assert "Slope Displacement Report" in listing.out + listing.err
    before = hashlib.sha256(first.read_bytes()).digest()
    assert cli("run", first, "-o", "alone", "--no-report").status == 0
    assert hashlib.sha256(first.read_bytes()).digest() == before
    assert cli("run", second.stem[5:], "-o", "by_id", "--no-report").status == 0
    assert "intraslab" in cli("run", job, "-o", "from_job", "--no-report").out.splitlines()[-1]
    for name in TABLES:
        paths = [
            job.parent / "exported" / f"slope_{name}_{calculation.stem[5:]}.csv" for calculation in (first, second)
        ]
        paths += [tmp_path / folder / f"slope_{name}.csv" for folder in ("alone", "by_id", "from_job")]
        tables = [read_output(path) for path in paths]
        assert len(tables[0])
        assert all(table.equals(tables[0]) for table in tables)


def test_the_report_is_drawn_when_it_is_exported(tmp_path):
    calculation = run_job(hooked_job(tmp_path))
    assert not list(tmp_path.rglob("*.html"))
    (tmp_path / "slope.toml").unlink()
    succeed(OQ, "export", "slope_report", calculation.stem[5:], cwd=tmp_path)
    assert "intraslab" in (tmp_path / f"slope_report_{calculation.stem[5:]}.html").read_text("utf-8")
    assert list(tmp_path.glob("slope_figures_*/*curves.png"))


def test_a_failed_step_leaves_the_hazard_and_says_how_to_redo_it(tmp_path, cli):
    job = hooked_job(tmp_path / "my job", export_dir="exported")
    config = job.parent / "slope.toml"
    config.write_text(config.read_text("utf-8").replace("0.14", "-1"), "utf-8")
    log = succeed(OQ, "engine", "--run", job, "--exports", "csv").err
    assert "slope[1].ky: must be greater than 0" in log
    assert "Traceback" not in log
    assert list(job.parent.glob("exported/hazard_curve-mean*"))
    assert not list(job.parent.glob("exported/slope*"))
    [command] = [line for line in log.splitlines() if line.strip().startswith("oq-slope run")]
    shutil.copy(REFERENCE / "scalar.toml", config)
    assert cli(*shlex.split(command)[1:], "--no-report").status == 0


def test_a_disaggregation_job_runs_the_step_once_from_an_inline_config(tmp_path, monkeypatch):
    from oq_slope.plugin import step

    bins = {"mag_bin_width": 1, "distance_bin_width": 100, "coordinate_bin_width": 10, "num_epsilon_bins": 1}
    inline = repr({"config": {"slope": [DAM]}})
    job = hooked_job(tmp_path, calculation_mode="disaggregation", poes_disagg=0.002, postproc_args=inline, **bins)
    (tmp_path / "slope.toml").unlink()
    monkeypatch.setattr(step, "run_step", counted := Mock(wraps=step.run_step))
    calculation = run_job(job)
    assert counted.call_count == 1
    assert next(load_if_present([calculation])).info.method == "ruptures"
    assert set(oq_slope.run(calculation).design.slope) == {"dam"}


def test_a_child_calculation_uses_its_parent_s_ruptures(small_calculation, tmp_path):
    child = run_job(hooked_job(tmp_path), hazard_calculation_id=int(small_calculation.stem[5:]))
    [stored] = load_if_present([child])
    expected = oq_slope.run(small_calculation, REFERENCE / "scalar.toml")
    assert list(stored.tables["slope_design"].displacement_cm) == list(expected.design.displacement_cm)


@pytest.mark.parametrize(
    ("file", "old", "new", "message"),
    [
        ("slope.toml", "BrayEtAl2018", "Bray2018", 'Did you mean "BrayEtAl2018"'),
        ("slope.toml", "ts = 0.33", "ts = 8", "BooreEtAl2014.*does not give SA(10.4)"),
        ("slope.toml", "ts = 0.33", "ts = 0.33\nsite = [0, 0]", "from the nearest hazard site"),
        ("*.xml", "Subduction IntraSlab", "Deep Seismicity", '"Deep Seismicity" = "intraslab"'),
        (
            "*.[xt]*ml",
            "ChiouYoungs2014|BrayMacedo2019|[models]\n",
            'SadighEtAl1997|BrayMacedo2019D50|[conditional]\nPGV = { crustal = "job" }\n[models]\n',
            "SadighEtAl1997.*does not give PGV",
        ),
        ("job.ini", "= classical", "= event_based", "the fields have only PGA"),
        ("job.ini", "truncation_level = 3", "truncation_level = x", "the engine cannot read this job"),
        ("job.ini", "'config'", "'confg'", 'Did you mean "config"'),
    ],
)
def test_bad_input_stops_before_the_engine_starts(small_calculation, tmp_path, cli, file, old, new, message):
    job = hooked_job(tmp_path / "job")
    for path in job.parent.glob(file):
        for pair in zip(old.split("|"), new.split("|"), strict=True):
            path.write_text(path.read_text("utf-8").replace(*pair), "utf-8")
    before = last_calculation()
    done = cli("run", job)
    assert done.status == 2, done.err
    assert all(part in done.err for part in message.split(".*")), done.err
    assert last_calculation() == before
    assert not (tmp_path / "slope_results").exists()


def test_a_fault_in_the_source_model_is_told_without_a_traceback(tmp_path, cli):
    done = cli("run", hooked_job(tmp_path, rupture_mesh_spacing=90))
    message = done.err[done.err.rindex("Error: /") :]
    assert done.status == 2
    assert "mesh spacing 90.0 is too high" in message
    assert 'File "' not in message


def test_check_says_what_would_be_computed(tmp_path, cli):
    printed = cli("check", hooked_job(tmp_path)).out
    assert "Method: ruptures" in printed
    assert "interface: BrayEtAl2018, weight 0.4, from SA(0.495)" in printed


def test_the_hook_is_cheap_and_also_loads_through_the_import_path():
    code = "import sys, openquake.calculators.postproc as p; assert p.slope.main; print(sorted(sys.modules))"
    modules = succeed(sys.executable, "-c", code, env=os.environ | {"OQ_IMPORT_PATH": "oq_slope.engine.plugin"}).out
    assert "oq_slope.plugin.hook" in modules
    assert "oq_slope.api" not in modules
    assert "pydantic" not in modules


def test_a_broken_plugin_does_not_stop_the_engine():
    code = "import sys; sys.modules['oq_slope'] = None; import openquake.calculators.postproc as p; p.slope.main(None)"
    assert "oq-slope failed to load" in succeed(sys.executable, "-c", code).err


@pytest.mark.parametrize(("version", "expected"), [(1, [24.92, 104.2]), (2, [8.873, 42.98])])
def test_results_of_earlier_formats_still_open(tmp_path, version, expected):
    """Commit 973c3a0 wrote the first, and c43751a the second, from the Seattle demo."""
    [stored] = load_if_present([support.DATA / f"results_format_{version}.hdf5"])
    write_all(stored, tmp_path, report=True)
    design = support.mean(read_output(tmp_path / "slope_design.csv"))
    assert list(design.displacement_cm) == pytest.approx(expected, rel=0.01)
