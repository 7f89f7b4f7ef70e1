"""Run by `make test-engines` in an environment that holds only an engine: the plugin must come and go cleanly."""

import os
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

ROOT, BIN = Path(__file__).resolve().parents[1], Path(sys.executable).parent


def pip(*arguments):
    return subprocess.run([BIN / "pip", *arguments], check=True, stdout=subprocess.PIPE, encoding="utf-8").stdout


def installed():
    return set(pip("list", "--format=freeze").split())


before = installed()
pip("install", f"{ROOT}[maps]")
assert before < installed(), f"installing changed {before - installed()}"
pip("uninstall", "--yes", "oq-slope")
assert not list(BIN.parent.glob("lib/*/site-packages/openquake/calculators/postproc/**/slope*"))
with tempfile.TemporaryDirectory() as home:
    Path(home, "oqdata").mkdir()
    for part in ("common", "disaggregation"):
        shutil.copytree(ROOT / "job_templates" / part, home, dirs_exist_ok=True)
    environment = os.environ | {"HOME": home, "USERPROFILE": home, "CI": "true"}
    subprocess.run([BIN / "oq", "run", "job.ini", "--loglevel", "error"], cwd=home, env=environment, check=True)
print("Installing changed no package, and the engine runs after uninstalling.")
