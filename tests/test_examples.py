"""The examples in the package's docstrings, run as printed."""

import doctest
import shutil
from importlib import import_module

import pytest

from tests.support import ROOT

MODULES = [
    ".".join(path.relative_to(ROOT).with_suffix("").parts).removesuffix(".__init__")
    for path in sorted(ROOT.glob("oq_slope/**/*.py"))
    if ">>> " in path.read_text(encoding="utf-8")
]


@pytest.mark.parametrize("module", MODULES)
def test_the_examples_in_a_module_s_docstrings_print_what_they_show(module, tmp_path, monkeypatch):
    """They run in an empty folder but for demo_sites, as the manual's commands do."""
    shutil.copytree(ROOT / "demo_sites", tmp_path / "demo_sites", ignore=shutil.ignore_patterns("victoria"))
    monkeypatch.chdir(tmp_path)
    outcome = doctest.testmod(import_module(module), optionflags=doctest.NORMALIZE_WHITESPACE | doctest.ELLIPSIS)
    assert outcome.attempted > 0
    assert outcome.failed == 0
