"""Failures that would leave a user stuck come with the way out, and unknown features with a warning."""

import os
import re
import socket
import subprocess
import sys
import zipfile

import pytest

import oq_slope
from oq_slope import InputError
from tests.support import BIN, DAM, HOOK_LINES, feature_job, shell, small_job, succeed

pytestmark = pytest.mark.engine


def test_every_parameter_and_kind_of_source_of_this_engine_is_classified():
    from openquake.commonlib.oqvalidation import OqParam
    from openquake.hazardlib import lt, tom, valid
    from openquake.hazardlib.source.base import get_code2cls

    from oq_slope.engine.gate import features

    parameters = [name for name, value in vars(OqParam).items() if isinstance(value, valid.Param)]
    assert len(parameters) > 100
    assert [name for name in (*parameters, *OqParam.KNOWN_INPUTS) if not features.is_classified(name)] == []
    assert not features.HANDLED & features.NO_EFFECT
    assert {kind.__name__ for kind in get_code2cls().values()} <= features.SOURCE_KINDS
    assert set(lt.apply_uncertainty) <= features.UNCERTAINTIES
    models = {name for name, kind in vars(tom).items() if isinstance(kind, type) and issubclass(kind, tom.BaseTOM)}
    assert models - {"BaseTOM"} == features.OCCURRENCE_MODELS | features.REFUSED_OCCURRENCE_MODELS.keys()


def test_what_a_newer_engine_adds_earns_a_warning(small_calculation, monkeypatch):
    from oq_slope.engine.gate import features

    assert not [text for text in oq_slope.run(small_calculation, {"slope": [DAM]}).warnings if "not know" in text]
    unknown = {"pointsource_distance", "PointSource", "maxMagGRAbsolute"}
    for name in ("HANDLED", "SOURCE_KINDS", "UNCERTAINTIES"):
        monkeypatch.setattr(features, name, getattr(features, name) - unknown)
    warnings = " ".join(oq_slope.run(small_calculation, {"slope": [DAM]}).warnings)
    for name in unknown:
        assert f"{name}, which this oq-slope does not know" in warnings


def test_an_engine_that_fails_to_import_is_told(tmp_path):
    code = "import sys; sys.modules['shapely'] = None; from oq_slope.cli import main; main()"
    for source in (small_job(tmp_path), "1"):
        done = shell(sys.executable, "-c", code, "run", source, cwd=tmp_path)
        assert done.status == 2
        assert "installed but fails to import" in done.err
        assert "pip install shapely" in done.err


def test_a_killed_job_does_not_leave_the_next_waiting(small_calculation, tmp_path):
    from openquake.commonlib import logs

    gone = subprocess.Popen([sys.executable, "-c", ""])
    gone.wait()
    number = int(small_calculation.stem[5:])
    running = {"status": "executing", "is_running": 1, "pid": gone.pid, "host": socket.gethostname()}
    logs.dbcmd("update_job", number, running)
    job = feature_job("short_period", tmp_path)
    try:
        with pytest.raises(InputError, match=f"oq abort {number}$"):
            oq_slope.run(job)
        succeed(BIN / "oq", "abort", number)
        assert len(oq_slope.run(job).design)
    finally:
        logs.dbcmd("update_job", number, {"status": "complete", "is_running": 0, "pid": os.getpid()})


def test_a_zipped_job_says_that_its_slope_file_was_left_out(tmp_path, cli):
    job = feature_job("short_period", tmp_path / "job", **HOOK_LINES)
    archive = tmp_path / "job.zip"
    succeed(BIN / "oq", "zip", job, archive)
    assert "slope.toml" not in zipfile.ZipFile(archive).namelist()
    log = succeed(BIN / "oq", "run", archive).err
    assert "`oq zip` packs only" in log
    assert f"-c {tmp_path / 'slope.toml'}" in log
    assert "Unpack it and give its job.ini" in cli("run", archive, "-c", job.parent / "slope.toml").err


@pytest.mark.parametrize(
    ("region", "setting"),
    [("Subduction IntraSlab", "intraslab"), ("Active Shallow Crust", "crustal"), ("Subduction Interface", "...")],
)
def test_a_setting_is_suggested_only_where_the_ruptures_leave_no_doubt(tmp_path, region, setting):
    job = small_job(tmp_path)
    for path in tmp_path.glob("*.xml"):
        path.write_text(path.read_text(encoding="utf-8").replace(region, "Zone 7"), encoding="utf-8")
    with pytest.raises(InputError, match=re.escape(f'"Zone 7" = "{setting}"   # ') + r".*\d km deep"):
        oq_slope.run(job)


def test_a_job_that_the_engine_cannot_create_is_told(small_calculation, tmp_path):
    from openquake.commonlib import logs

    [(last,)] = logs.dbcmd("SELECT max(id) FROM job")
    in_the_way = small_calculation.with_name(f"calc_{last + 1}.hdf5")
    in_the_way.touch()
    try:
        with pytest.raises(InputError, match=r"the engine stopped\. .*pre-existing file"):
            oq_slope.run(feature_job("short_period", tmp_path))
    finally:
        in_the_way.unlink()


def test_the_engine_s_advice_reaches_the_user_without_a_traceback(tmp_path, cli):
    done = cli("run", feature_job("engine_error_traceback", tmp_path / "job"))
    assert done.status == 2
    assert re.search(r"Error: .*job\.ini: the engine stopped\. .*vs30_tolerance", done.err)
    assert "Traceback" not in done.err


@pytest.mark.parametrize("inside_a_task", [False, True])
@pytest.mark.parametrize(
    ("error", "sentence"),
    [
        (KeyError("z1pt0"), "It failed with KeyError: 'z1pt0'."),
        (AssertionError(), "It failed with AssertionError."),
        (NotImplementedError("this model cannot do that"), "this model cannot do that."),
        (OSError(28, "No space left on device"), "No space left on device"),
    ],
)
def test_an_engine_error_of_any_type_is_a_sentence(tmp_path, monkeypatch, error, sentence, inside_a_task):
    def fail(*arguments, **options):
        raise error

    job = feature_job("short_period", tmp_path)
    in_task = "openquake.hazardlib.contexts.ContextMaker.gen_poes"
    in_calculator = "openquake.calculators.classical.ClassicalCalculator.execute"
    with monkeypatch.context() as patch:
        patch.setattr(in_task if inside_a_task else in_calculator, fail)
        with pytest.raises(InputError, match="the engine stopped") as stopped:
            oq_slope.run(job)
    reason, log = str(stopped.value).splitlines()
    assert sentence in reason
    assert log.startswith("Its log is ")
