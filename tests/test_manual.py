"""The manual's commands and snippets, run page by page as a reader would."""

import configparser
import re
import shlex
import shutil

import pytest

from oq_slope.config.map_keys import MapEntry
from oq_slope.config.schema import CurveEntry, SlopeEntry, SlopeFile, TitleBlock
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
    words = shlex.split(line, comments=True)
    if words[0] == "make":  # these run this very suite, so only check that they exist
        support.succeed("make", "--dry-run", "-C", ROOT, words[1])
    elif words[0] == "oq-slope":
        done = cli(*words[1:])
        assert done.status == 0, f"{line}\n{done.err}"
    else:
        done = support.succeed("env", *(support.BIN / word if word in ("oq", "python") else word for word in words))
        assert "FAILED" not in done.err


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
            (tmp_path / "slope.toml").write_text(text)
        elif language != "text":
            assert language == "ini"
            configparser.ConfigParser().read_string(f"[general]\n{text}")


@pytest.mark.parametrize("page", PAGES, ids=page_id)
def test_links_lead_somewhere(page):
    for target, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text()):
        path = page.parent / target if target else page
        assert path.exists(), target
        if anchor:
            assert anchor in [
                title.lower().replace(" ", "-") for title in re.findall(r"^#+ (.*)", path.read_text(), re.MULTILINE)
            ]


def test_the_manual_names_every_key_column_status_and_model():
    text = "".join(page.read_text() for page in PAGES)
    keys = [
        key for section in (SlopeFile, SlopeEntry, CurveEntry, MapEntry, TitleBlock) for key in section.model_fields
    ]
    columns = [column for table in TABLES.values() if table.has_file for column in table.row_class._fields]
    assert [name for name in (*keys, *columns, *STATUS_MEANINGS) if not re.search(rf"`\[*{name}\]*`", text)] == []
    assert [name for name in BUILT_IN if name not in (ROOT / "docs" / "models.md").read_text()] == []
    assert f"version: {__version__}\n" in (ROOT / "CITATION.cff").read_text()
