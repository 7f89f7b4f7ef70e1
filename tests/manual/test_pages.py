"""The manual's commands and snippets, run page by page as a reader would."""

import configparser
import os
import re
import runpy
import shlex
import shutil
import sys

import pytest

import oq_slope
from oq_slope.hazard.results.tables import TABLES
from oq_slope.models.catalogue import BUILT_IN
from oq_slope.version import __version__
from tests import support
from tests.support import ROOT

PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md")), *sorted(ROOT.glob("demo_sites/*/README.md"))]
# A comment above a block may say "set-up", which test_install.py runs, or "file: NAME", under which it is saved.
BLOCK = re.compile(r"^(?:<!-- ([^\n]*) -->\n)?```(\w+)\n(.*?)^```", re.DOTALL | re.MULTILINE)
TOOLS = ROOT / "docs" / "tools"


def blocks_of(page):
    """The comment, language and text of each block. The recipes change the package, so test_recipes.py runs those."""
    return BLOCK.findall(page.read_text("utf-8").partition("\n## Recipes\n")[0])


def missing_from(printed, shown):
    """Return the first passage of a page's output that is not printed in its turn. A line "..." leaves some out."""
    rest = " ".join(printed.replace("\\", "/").split())
    for passage in re.split(r"^\.\.\.$", shown, flags=re.MULTILINE):
        words = " ".join(passage.split())
        if words not in rest:
            return words
        rest = rest[rest.index(words) + len(words) :]
    return None


def page_id(page):
    return str(page.relative_to(ROOT))


def run_command(line, cli):
    """Run one line of a page, and return what it prints."""
    program, *arguments = shlex.split(line, comments=True)
    if program == "make":  # these run this very suite, so only check that they exist
        assert re.search(rf"^(\S+ )*{arguments[0]}( \S+)*:", (ROOT / "Makefile").read_text("utf-8"), re.MULTILINE)
    elif arguments[:1] == ["tasks.py"]:
        assert arguments[1] in runpy.run_path(str(ROOT / "tasks.py"))["TASKS"]
    elif program == "oq-slope":
        done = cli(*arguments)
        assert done.status == 0, f"{line}\n{done.err}"
        return done.out + done.err
    else:
        variables = {}
        if "=" in program:
            variables = dict([program.split("=")])
            program, *arguments = arguments
        path = {"python": sys.executable, "oq": support.BIN / "oq"}[program]
        done = support.succeed(path, *arguments, env=os.environ | variables)
        assert "FAILED" not in done.err
        return done.out + done.err
    return ""


@pytest.mark.engine
@pytest.mark.parametrize("page", [page for page in PAGES if blocks_of(page)], ids=page_id)
def test_a_page_s_commands_and_snippets_run_and_print_what_it_shows(page, cli, tmp_path, capsys):
    shutil.copytree(ROOT / "demo_sites", tmp_path / "demo_sites")
    names, printed = {}, ""
    for comment, language, text in blocks_of(page):
        if comment.startswith("file: "):
            (tmp_path / comment.removeprefix("file: ")).write_text(text, "utf-8")
        elif comment == "set-up":
            continue
        elif language == "sh":
            printed = "".join(run_command(line, cli) for line in text.splitlines())
        elif language == "python":
            capsys.readouterr()
            exec(text, names)
            printed = capsys.readouterr().out
        elif language == "output":
            assert missing_from(printed, text) is None, printed
        elif language == "toml":
            (tmp_path / "slope.toml").write_text(text, "utf-8")
        elif language != "text":
            assert language == "ini"
            configparser.ConfigParser().read_string(f"[general]\n{text}")


def test_a_wrong_number_or_order_in_a_page_s_output_is_noticed():
    assert missing_from("a  1\nb  2\nc  3", "a 1\n...\nc 3\n") is None
    assert missing_from("a  1\nb  2\nc  3", "a 1\n...\nc 4\n") == "c 4"
    assert missing_from("a  1\nb  2\nc  3", "c 3\n...\na 1\n") == "a 1"


def test_the_pages_that_come_from_the_code_are_up_to_date():
    for name, page in runpy.run_path(str(TOOLS / "write_references.py"))["PAGES"].items():
        assert (ROOT / "docs" / name).read_text("utf-8") == page(), "Run: make references"


def test_the_python_reference_has_every_public_name():
    listed = re.findall(r"^\.\. auto\w+:: oq_slope\.(\w+)", (ROOT / "docs" / "api.md").read_text("utf-8"), re.MULTILINE)
    assert sorted(listed) == sorted(set(oq_slope.__all__) - {"__version__"})


@pytest.mark.engine
def test_the_script_draws_every_picture_of_the_manual(tmp_path):
    support.succeed(sys.executable, TOOLS / "draw_figures.py", tmp_path)
    shown = {name for page in PAGES for name in re.findall(r"figures/([\w-]+\.png)\)", page.read_text("utf-8"))}
    assert {path.name for path in tmp_path.iterdir()} == shown - {"case-histories.png"}  # of the verification page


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


def test_the_manual_names_every_column_and_model():
    text = "".join(page.read_text("utf-8") for page in PAGES)
    columns = [column for table in TABLES.values() if table.has_file for column in table.row_class._fields]
    assert [name for name in columns if not re.search(rf"`\[*{name}\]*`", text)] == []
    assert [name for name in BUILT_IN if name not in (ROOT / "docs" / "models.md").read_text("utf-8")] == []
    assert f"version: {__version__}\n" in (ROOT / "CITATION.cff").read_text("utf-8")
