"""The manual's commands and snippets, run page by page as a reader would."""

import configparser
import os
import re
import runpy
import shlex
import shutil
import sys

import pytest

from oq_slope.config.map_keys import MapEntry
from oq_slope.config.rates_keys import RatesKeys
from oq_slope.config.schema import CurveEntry, SlopeEntry, SlopeFile, TitleBlock
from oq_slope.config.tables.earthquake_table import EarthquakeEntry
from oq_slope.hazard.results.status import STATUS_MEANINGS
from oq_slope.hazard.results.tables import TABLES
from oq_slope.models.catalogue import BUILT_IN
from oq_slope.version import __version__
from tests import support
from tests.support import ROOT

PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md")), *sorted(ROOT.glob("demo_sites/*/README.md"))]
BLOCK = re.compile(r"^```(\w+)\n(.*?)^```", re.DOTALL | re.MULTILINE)


def blocks_of(page):
    """The language and the text of each block. The recipes change the package, so test_recipes.py runs those."""
    return BLOCK.findall(page.read_text("utf-8").partition("\n## Recipes\n")[0])


def page_id(page):
    return str(page.relative_to(ROOT))


def run_command(line, cli):
    program, *arguments = shlex.split(line, comments=True)
    if program == "make":  # these run this very suite, so only check that they exist
        assert re.search(rf"^(\S+ )*{arguments[0]}( \S+)*:", (ROOT / "Makefile").read_text("utf-8"), re.MULTILINE)
    elif arguments[:1] == ["tasks.py"]:
        assert arguments[1] in runpy.run_path(str(ROOT / "tasks.py"))["TASKS"]
    elif program == "oq-slope":
        done = cli(*arguments)
        assert done.status == 0, f"{line}\n{done.err}"
    else:
        variables = {}
        if "=" in program:
            variables = dict([program.split("=")])
            program, *arguments = arguments
        path = {"python": sys.executable, "oq": support.BIN / "oq"}[program]
        assert "FAILED" not in support.succeed(path, *arguments, env=os.environ | variables).err


@pytest.mark.engine
@pytest.mark.parametrize("page", [page for page in PAGES if blocks_of(page)], ids=page_id)
def test_a_page_s_commands_and_snippets_run(page, cli, tmp_path):
    shutil.copytree(ROOT / "demo_sites", tmp_path / "demo_sites")
    names = {}
    for language, text in blocks_of(page):
        if language == "sh":
            for line in text.splitlines():
                run_command(line, cli)
        elif language == "python":
            exec(text, names)
        elif language == "toml":
            (tmp_path / "slope.toml").write_text(text, "utf-8")
        elif language != "text":
            assert language == "ini"
            configparser.ConfigParser().read_string(f"[general]\n{text}")


@pytest.mark.parametrize("page", PAGES, ids=page_id)
def test_links_lead_somewhere(page):
    for target, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text("utf-8")):
        path = page.parent / target if target else page
        assert path.exists(), target
        if anchor:
            assert anchor in [
                re.sub(r"[^\w -]", "", title.lower()).replace(" ", "-")  # as GitHub makes an anchor
                for title in re.findall(r"^#+ (.*)", path.read_text("utf-8"), re.MULTILINE)
            ]


def test_the_manual_names_every_key_column_status_and_model():
    text = "".join(page.read_text("utf-8") for page in PAGES)
    keys = [
        key
        for section in (SlopeFile, SlopeEntry, CurveEntry, EarthquakeEntry, MapEntry, RatesKeys, TitleBlock)
        for key in section.model_fields
    ]
    columns = [column for table in TABLES.values() if table.has_file for column in table.row_class._fields]
    assert [name for name in (*keys, *columns, *STATUS_MEANINGS) if not re.search(rf"`\[*{name}\]*`", text)] == []
    assert [name for name in BUILT_IN if name not in (ROOT / "docs" / "models.md").read_text("utf-8")] == []
    assert f"version: {__version__}\n" in (ROOT / "CITATION.cff").read_text("utf-8")
