"""The built package, in new environments outside the checkout. These tests download from the package index."""

import os
import shlex
import shutil
import sys
import tarfile
import zipfile

import pytest

from tests import support
from tests.manual.test_pages import blocks_of, missing_from
from tests.support import ROOT, succeed

pytestmark = pytest.mark.install
INSTALLING = {"env": support.USER_ENVIRONMENT}


@pytest.fixture(scope="module")
def built(tmp_path_factory):
    """The wheel is built from the sdist, so it shows that the sdist is whole."""
    folder = tmp_path_factory.mktemp("dist")
    succeed(sys.executable, "-m", "build", "--outdir", folder, ROOT, **INSTALLING)
    return next(folder.glob("*.whl")), next(folder.glob("*.tar.gz"))


def new_environment(folder, requirement):
    succeed(sys.executable, "-m", "venv", folder / "venv", **INSTALLING)
    commands = folder / "venv" / ("Scripts" if os.name == "nt" else "bin")
    succeed(commands / "pip", "install", requirement, **INSTALLING)
    return commands


def run_the_site_template(commands, folder):
    succeed(commands / "oq-slope", "init", "site", "study", cwd=folder)
    (folder / "home").mkdir()  # as on a machine where the engine has never run
    done = succeed(
        commands / "oq-slope", "run", "study/job.ini", cwd=folder, env=os.environ | support.at_home(folder / "home")
    )
    assert "Method: ruptures" in done.out
    assert (folder / "slope_results" / "report.html").exists()
    assert "compiles itself on first use" in done.err
    assert len((done.out + done.err).splitlines()) < 40


def test_the_distributions_hold_their_data(built):
    names = zipfile.ZipFile(built[0]).namelist()
    for name in (
        "py.typed",
        "models/pgv_correlations.csv",
        "output/report/templates/vendor/uPlot.LICENSE",
        "config/sa_pgv_template.toml",
        "job_templates/map/slope.tif",
    ):
        assert f"oq_slope/{name}" in names
    assert [name for name in names if name.startswith("openquake")] == ["openquake/calculators/postproc/slope.py"]
    assert any(name.endswith("licenses/LICENSE") for name in names)
    with tarfile.open(built[1]) as sdist:
        assert any(name.endswith("CITATION.cff") for name in sdist.getnames())


def test_the_wheel_works_alone_and_then_with_the_engine(built, tmp_path):
    commands = new_environment(tmp_path, built[0])
    shutil.copytree(support.DEMO_EXPORTS.parent, tmp_path / "demo")
    assert (
        "Method: disaggregation" in succeed(commands / "oq-slope", "run", "demo/exports", "-o", "out", cwd=tmp_path).out
    )
    succeed(commands / "oq-slope", "run", ROOT / "demo_sites" / "seattle", "-o", "download", cwd=tmp_path)
    assert "8.87" in (tmp_path / "download" / "report.html").read_text("utf-8")
    refused = support.shell(commands / "oq-slope", "run", "demo/job.ini", cwd=tmp_path)
    assert refused.status == 2
    assert "oq-slope[engine]" in refused.err
    succeed(commands / "pip", "install", f"{built[0]}[engine]", **INSTALLING)
    run_the_site_template(commands, tmp_path)


def test_the_tutorial_s_set_up_gives_the_tutorial_s_output(tmp_path):
    succeed("git", "clone", "--quiet", ROOT, tmp_path)
    commands = tmp_path / "env" / ("Scripts" if os.name == "nt" else "bin")
    printed = ""
    for comment, language, text in blocks_of(ROOT / "docs" / "tutorial.md"):
        if language == "sh":
            program, *arguments = shlex.split(text)
            path = sys.executable if program == "python" else commands / program
            done = succeed(path, *arguments, cwd=tmp_path, **INSTALLING if comment == "set-up" else {})
            printed = done.out + done.err
        elif language == "toml":
            (tmp_path / "slope.toml").write_text(text, "utf-8")
        else:
            assert missing_from(printed, text) is None, printed


def test_an_install_from_git_runs_the_site_template(tmp_path):
    address = ROOT.as_uri().replace("file://", "file://localhost", 1)  # Python 3.11's own pip insists on a host
    run_the_site_template(new_environment(tmp_path, f"oq-slope[engine] @ git+{address}"), tmp_path)
