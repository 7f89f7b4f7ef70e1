"""Floors under the package's plainness, read from its syntax trees."""

import ast
import inspect
import re
from collections import Counter

import pytest

import oq_slope
from oq_slope import settlement
from tests.support import ROOT

TREES = {path.relative_to(ROOT): ast.parse(path.read_text("utf-8")) for path in ROOT.glob("oq_slope/**/*.py")}


def nodes_of(kind):
    return [(path, node) for path, tree in TREES.items() for node in ast.walk(tree) if isinstance(node, kind)]


def public_functions():
    """Each function that the package offers, and each method of its classes, by name."""
    found = {}
    for module in (oq_slope, settlement):
        for name in module.__all__:
            value = getattr(module, name)
            members = vars(value).items() if inspect.isclass(value) else []
            found |= {f"{name}.{key}": member for key, member in members if not key.startswith("_")}
            found[name] = value
    return {name: value for name, value in found.items() if inspect.isfunction(value)}


def test_no_folder_holds_more_than_18_modules():
    counts = Counter(path.parent for path in TREES)
    assert [folder for folder, count in counts.items() if count > 18] == []


def test_no_two_public_classes_share_a_name():
    counts = Counter(node.name for _, node in nodes_of(ast.ClassDef) if not node.name.startswith("_"))
    assert [name for name, count in counts.items() if count > 1] == []


def test_no_call_passes_seven_positional_arguments():
    assert [f"{path}:{node.lineno}" for path, node in nodes_of(ast.Call) if len(node.args) >= 7] == []


def test_every_module_and_class_has_a_docstring():
    nodes = nodes_of((ast.Module, ast.ClassDef))
    assert [(path, getattr(node, "name", "")) for path, node in nodes if not ast.get_docstring(node)] == []


@pytest.mark.parametrize("name", public_functions())
def test_a_public_function_documents_its_parameters_and_has_an_example(name):
    function = public_functions()[name]
    docstring = inspect.getdoc(function)
    parameters = docstring.partition("Parameters\n----------\n")[2].partition("\n---")[0]
    documented = {word for names in re.findall(r"^(\S.*?) :", parameters, re.MULTILINE) for word in names.split(", ")}
    assert set(inspect.signature(function).parameters) - {"self"} <= {word.lstrip("*") for word in documented}
    assert ">>> " in docstring


def test_the_architecture_page_names_only_files_and_types_that_exist():
    page = (ROOT / "docs" / "architecture.md").read_text("utf-8")
    paths = [path.as_posix() for path in TREES]
    named_paths = re.findall(r"`([\w/]+(?:\.py|/))`", page)
    assert [name for name in named_paths if not any(f"/{name}" in f"/{path}" for path in paths)] == []
    classes = {node.name for _, node in nodes_of(ast.ClassDef)}
    assert set(re.findall(r"`([A-Z][a-z]\w+)`", page)) - classes == set()
