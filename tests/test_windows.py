"""What goes wrong on Windows, tried in ways that any system can run."""

import ast
import os
import shutil
import subprocess
import sys

import pytest

import oq_slope
from oq_slope import InputError
from oq_slope.common.paths import command_line
from tests import support
from tests.support import ROOT

NAME = "Atatürk Barajı"  # noqa: RUF001
CODE_PAGE = {"LC_ALL": "C", "PYTHONUTF8": "0", "PYTHONCOERCECLOCALE": "0", "PYTHONIOENCODING": "cp1252"}
SLOPE = '[[slope]]\nname = "dam"\nky = 0.1\nts = 0\n'


@pytest.mark.parametrize("path", [r"hazard\table.csv", r"a\rates.csv", r"\new.csv", r"Bogotá\curva.csv", r"C:\Users\a"])
@pytest.mark.parametrize(
    "keys", ['slopes_csv = "{}"', 'model_files = ["{}"]', '[[curve]]\nsetting = "crustal"\nfile = "{}"']
)
def test_a_backslash_between_double_quotes_is_named(cli, tmp_path, keys, path):
    (tmp_path / "slope.toml").write_text(f"{keys.format(path)}\n{SLOPE}", "utf-8")
    done = cli("run", "-c", "slope.toml")
    assert done.status == 2
    assert "with / instead" in done.err
    assert path in done.err


def test_a_backslash_between_single_quotes_works_on_any_system(cli, tmp_path):
    (tmp_path / "hazard").mkdir()
    support.power_law(tmp_path / "hazard" / "table.csv")
    curve = "[[curve]]\nsetting = 'crustal'\nfile = 'hazard\\table.csv'\nimt = 'PGA'\n[magnitudes]\ncrustal = 7\n"
    (tmp_path / "slope.toml").write_text(SLOPE + curve, "utf-8")
    assert cli("run", "-c", "slope.toml", "--no-report").status == 0


def test_a_backslash_in_a_python_string_is_named_too(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    seattle = ROOT / "demo_sites" / "seattle"
    for call in (
        lambda: oq_slope.run("hazard\table.csv"),
        lambda: oq_slope.run(seattle, "dam\new.toml"),
        lambda: oq_slope.read_record("suite\north.at2"),
        lambda: oq_slope.run(seattle).write("dam\results"),
    ):
        with pytest.raises(InputError, match="a backslash and the letter after it"):
            call()
    assert not list(tmp_path.iterdir())


def test_a_printed_command_gives_its_words_to_this_system_s_shell():
    words = ["my dam/job.ini", "R&D (2026)", "it's", "plain.toml"]
    command = command_line([sys.executable, "-c", "import sys; print(sys.argv[1:])", *words])
    assert ast.literal_eval(subprocess.check_output(command, shell=True, encoding="utf-8")) == words


def test_a_command_for_windows_has_no_single_quotes():
    words = ["oq-slope", "run", r"C:\My dam\calc_1.hdf5", "-c", r"C:\dam\slope.toml"]
    assert command_line(words, windows=True) == r'oq-slope run "C:\My dam\calc_1.hdf5" -c C:\dam\slope.toml'


def test_redirected_output_is_utf_8_whatever_the_code_page(tmp_path):
    (tmp_path / "cases.csv").write_text(f"name,ky,ts,sa,mag\n{NAME},0.14,0.33,0.47,9\n", "utf-8")
    command = ["-m", "oq_slope", "scenario", "--model", "BrayEtAl2018", "--cases", tmp_path / "cases.csv"]
    assert NAME in support.succeed(sys.executable, *command, env=os.environ | CODE_PAGE).out


@pytest.mark.engine
def test_the_engine_s_log_keeps_a_name_outside_the_code_page(tmp_path):
    job = support.small_job(tmp_path)
    (tmp_path / "slope.toml").write_text(SLOPE.replace("dam", NAME), "utf-8")
    command = [sys.executable, "-m", "oq_slope", "run", job, "--no-report"]
    done = support.succeed(*command, cwd=tmp_path, env=os.environ | CODE_PAGE)
    assert "Logging error" not in done.err
    assert NAME in (tmp_path / "slope_results" / "engine.log").read_text("utf-8")


def test_an_install_that_can_keep_no_compiled_code_still_slides(tmp_path):
    pytest.importorskip("numba")
    package = shutil.copytree(ROOT / "oq_slope", tmp_path / "oq_slope", ignore=shutil.ignore_patterns("__pycache__"))
    # A file in place of each folder stops even the superuser from making it.
    for blocked in (package / "records" / "__pycache__", tmp_path / "home"):
        blocked.write_bytes(b"")
    home = dict.fromkeys(["HOME", "USERPROFILE", "XDG_CACHE_HOME", "NUMBA_CACHE_DIR"], str(tmp_path / "home"))
    code = "import oq_slope as o; print(o.slide(o.Record([0, 0.3, 0.3, 0.3, 0], 0.1), ky=0.1).displacement_cm > 0)"
    done = support.succeed(sys.executable, "-c", code, cwd=tmp_path, env=os.environ | home)
    assert done.out.strip() == "True"


def names_no_encoding(call):
    name = getattr(call.func, "attr", getattr(call.func, "id", ""))
    texts = [node.value for node in call.args if isinstance(node, ast.Constant) and isinstance(node.value, str)]
    keywords = {keyword.arg for keyword in call.keywords}
    if "encoding" in keywords:
        return False
    if name in ("read_text", "write_text") and isinstance(call.func, ast.Attribute):
        return len(call.args) < (1 if name == "read_text" else 2)
    is_path_open = name == "open" and len(call.args) == len(texts) <= 1 and "dstore" not in ast.unparse(call.func)
    return ("text" in keywords and name in ("run", "Popen")) or (is_path_open and "b" not in "".join(texts))


def test_every_text_file_is_opened_with_a_named_encoding():
    """Without one, Windows takes the local code page."""
    folders = ("oq_slope", "tests", "benchmarks", "demo_sites", "hook")
    paths = [ROOT / "tasks.py", *(path for folder in folders for path in (ROOT / folder).rglob("*.py"))]
    calls = [(path, node) for path in paths for node in ast.walk(ast.parse(path.read_bytes()))]
    unnamed = [
        f"{path}:{node.lineno}" for path, node in calls if isinstance(node, ast.Call) and names_no_encoding(node)
    ]
    assert unnamed == []


def test_the_tests_have_a_home_of_their_own():
    """The engine keeps its calculations and its database there."""
    assert os.path.expanduser("~") == os.environ["USERPROFILE"] == os.environ["HOME"]  # noqa: PTH111
    assert "oq-slope-tests-" in os.environ["HOME"]
