"""Helpers that several test files share."""

import gzip
import os
import re
import shutil
import subprocess
import sysconfig
from importlib.metadata import version
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd
import pytest

from oq_slope.engine.installed import engine_installed

ROOT = Path(__file__).resolve().parents[1]
DATA = ROOT / "tests" / "data"
REFERENCE = DATA / "three_settings"
DEMO_EXPORTS = ROOT / "demo_sites" / "dam_from_exports" / "exports"
BIN = Path(sysconfig.get_path("scripts"))
USER_ENVIRONMENT = dict(os.environ)  # before conftest.py moves HOME; installers keep their settings there

DAM = {"name": "dam", "ky": 0.14, "ts": 0.33}
RIGID = {"name": "rigid", "ky": 0.1, "ts": 0}
HOOK_LINES = {"postproc_func": "slope.main", "postproc_args": "{'config': 'slope.toml'}"}

# Run as `python -c WITHOUT_ENGINE arguments...`: the command line, where importing the engine is an error.
WITHOUT_ENGINE = "import sys; sys.modules['openquake'] = None; from oq_slope.cli import main; main()"


class Finished(NamedTuple):
    status: int
    out: str
    err: str


def needs_posix(reason):
    """Return the mark of a test that cannot run on Windows."""
    return pytest.mark.skipif(os.name == "nt", reason=f"not on Windows: {reason}")


def at_home(folder):
    """Return the environment variables that move the home folder. Windows reads the second."""
    return {"HOME": str(folder), "USERPROFILE": str(folder)}


def shell(*command, **options):
    done = subprocess.run(
        list(map(str, command)), capture_output=True, encoding="utf-8", errors="replace", timeout=900, **options
    )
    return Finished(done.returncode, done.stdout, done.stderr)


def succeed(*command, **options):
    done = shell(*command, **options)
    assert done.status == 0, done.err[-3000:]
    return done


def edit_job(job, **lines):
    """Set lines of a job.ini; None removes one."""
    text = job.read_text("utf-8")
    for key, value in lines.items():
        text = re.sub(rf"^{key} *=.*\n( +.*\n)*", "", text, flags=re.MULTILINE)
        if value is not None:
            text += f"\n{key} = {value}\n"
    job.write_text(text, "utf-8")
    return job


def copy_job(source, folder, name="job.ini", **lines):
    shutil.copytree(source, folder, dirs_exist_ok=True, ignore=shutil.ignore_patterns("exports", "expected"))
    return edit_job(folder / name, **lines)


def small_job(folder, **lines):
    """The three-setting margin, discretised coarsely enough to run in a second. It has no slope step."""
    shutil.copytree(ROOT / "job_templates" / "common", folder, dirs_exist_ok=True)
    coarse = {"rupture_mesh_spacing": 25, "area_source_discretization": 50, "width_of_mfd_bin": 0.4}
    return copy_job(ROOT / "job_templates" / "site", folder, **dict.fromkeys(HOOK_LINES) | coarse | lines)


def feature_job(name, folder, **lines):
    return copy_job(DATA / "jobs" / name, folder, **lines)


def engine_is(release):
    return engine_installed() and version("openquake.engine").startswith(f"{release}.")


def run_job(job, parent=None, **parameters):
    """Run the real engine in this process, and return its datastore. `parent` is a datastore, as for --hc."""
    from openquake.commonlib import dbapi, readinput
    from openquake.engine.engine import create_jobs, run_jobs
    from openquake.server.db.actions import upgrade_db

    upgrade_db(dbapi.db)
    parent_id = int(parent.stem[5:]) if parent else None
    [done] = run_jobs(create_jobs([readinput.get_params(str(job)) | parameters], "warn", hc_id=parent_id))
    return Path.home() / "oqdata" / f"calc_{done.calc_id}.hdf5"


def last_calculation():
    return max((Path.home() / "oqdata").glob("calc_*[0-9].hdf5"), key=lambda path: int(path.stem[5:]))


def unpack_exports(folder):
    for path in (REFERENCE / "exports").iterdir():
        content = gzip.decompress(path.read_bytes()) if path.suffix == ".gz" else path.read_bytes()
        (folder / path.name.removesuffix(".gz")).write_bytes(content)
    return folder


def thin_ladder(exports, folder, poes):
    """A copy of some exports, with only these disaggregated levels."""
    shutil.copytree(exports, folder)
    [path] = folder.glob("TRT_Mag_Dist*")
    comment, header, *rows = path.read_text("utf-8").splitlines()
    path.write_text("\n".join([comment, header, *(row for row in rows if float(row.split(",")[2]) in poes)]), "utf-8")
    return folder


def read_output(path):
    return pd.read_csv(path, skiprows=1)


def mean(table):
    return table[table.stat == "mean"]


def self_check_of(results):
    """The numbers behind a run's self-check lines, which the public interface gives only as text."""
    return results._run_results.log.self_check


def rates(results, setting="total"):
    curves = mean(results.curves)
    return curves[curves.setting == setting].annual_rate.to_numpy()


def design_cm(results):
    return mean(results.design).displacement_cm.to_numpy()


def curve_errors(curves, name):
    """The relative error of each mean rate against the separate quadrature over the ruptures."""
    expected = pd.read_csv(REFERENCE / "expected" / f"{name}_curves.csv").astype({"displacement_cm": float})
    both = expected.merge(mean(curves).astype({"displacement_cm": float}), on=["setting", "displacement_cm"])
    assert len(both) == len(expected)
    return both.assign(error=both.annual_rate_y / both.annual_rate_x - 1)


def write_curve(path, levels, values, header="sa_g,annual_rate"):
    path.write_text(
        "\n".join([header, *(f"{x:.9g},{y:.9g}" for x, y in zip(levels, values, strict=True))]) + "\n", "utf-8"
    )
    return path


def power_law(path, scale=1e-4, slope=2.5, levels=None):
    levels = np.geomspace(0.002, 40, 60) if levels is None else np.asarray(levels)
    return write_curve(path, levels, scale * levels**-slope)


def curve_config(path, imt="SA(0.429)", **keys):
    curve = {"setting": "crustal", "file": str(path)} | ({"imt": imt} if imt else {})
    return {"slope": [DAM], "magnitudes": {"crustal": 7.0}, "curve": [curve]} | keys


def snapshot(folder):
    return {path.relative_to(folder): path.read_bytes() for path in folder.rglob("*") if path.is_file()}


def without_leftovers(folder):
    """A snapshot without the hidden folder and the lock that a killed command leaves, and that the next removes."""
    return {
        name: data for name, data in snapshot(folder).items() if name.parts[0] not in (".oq-slope", ".oq-slope-lock")
    }
