"""Every warning and status that the program can give is in the manual, and the manual quotes no other."""

import ast
import re
from functools import cache
from pathlib import Path

import oq_slope
from oq_slope.hazard.results.status import STATUS_ADVICE, STATUS_MEANINGS, CellStatus, Verdict
from tests.support import ROOT

PACKAGE = Path(oq_slope.__file__).parent
PAGE = ROOT / "docs" / "warnings.md"
GAP = "\N{HORIZONTAL ELLIPSIS}"  # stands for whatever a message fills in

# Some functions list their warnings, for a caller to log.
WAYS_TO_WARN = (".warn", "cautions.append", "warnings.append")


def wording(node, assigned):
    """Return the fixed text of an expression, with that of the local variables in it. `assigned` has their values."""
    if isinstance(node, ast.Constant):
        return node.value if isinstance(node.value, str) else GAP
    if isinstance(node, ast.Name):
        others = {name: values for name, values in assigned.items() if name != node.id}
        return GAP.join(wording(value, others) for value in assigned.get(node.id, [])) or GAP
    if isinstance(node, ast.FormattedValue):
        return wording(node.value, assigned)
    if isinstance(node, ast.JoinedStr | ast.BinOp | ast.IfExp | ast.List):
        parts = [part for part in ast.iter_child_nodes(node) if isinstance(part, ast.expr)]
        return "".join(wording(part, assigned) for part in parts)
    return GAP


def message_of(node):
    """Return the expression of the warning that a node gives, or None if it gives none."""
    if not isinstance(node, ast.Call) or not node.args:
        return None
    is_remark = "is_warning=True" in map(ast.unparse, node.keywords)
    return node.args[0] if is_remark or ast.unparse(node.func).endswith(WAYS_TO_WARN) else None


@cache
def warnings_in_source():
    """Return the place and the wording of every warning in the package. One that is only passed on has no wording."""
    found = []
    for path in sorted(PACKAGE.rglob("*.py")):
        for function in ast.walk(ast.parse(path.read_text("utf-8"))):
            if not isinstance(function, ast.FunctionDef):
                continue
            assigned = {}
            for node in ast.walk(function):
                if isinstance(node, ast.Assign | ast.AugAssign):
                    target = node.targets[0] if isinstance(node, ast.Assign) else node.target
                    assigned.setdefault(ast.unparse(target), []).append(node.value)
            for message in filter(None, map(message_of, ast.walk(function))):
                found.append((f"{path.relative_to(PACKAGE).as_posix()}:{function.name}", wording(message, assigned)))
    return found


def quoted_on_page():
    """Return the words in quotes in the first column of the page's tables."""
    first_cells = re.findall(r"^\| (.*?) \|", PAGE.read_text("utf-8"), re.MULTILINE)
    return [words.replace("`", "") for cell in first_cells for words in re.findall("\u201c(.*?)\u201d", cell)]


def test_every_warning_is_on_the_page():
    worded = [(place, text) for place, text in warnings_in_source() if re.search("[a-z]{4}", text)]
    assert len(worded) > 200
    quoted = quoted_on_page()
    assert [(place, text) for place, text in worded if not any(words in text for words in quoted)] == []


def test_the_page_quotes_only_real_warnings_and_by_words_that_tell_them_apart():
    counts = {words: sum(words in text for _, text in warnings_in_source()) for words in quoted_on_page()}
    assert {words: count for words, count in counts.items() if not 1 <= count <= 3} == {}


def test_every_status_and_verdict_is_explained():
    def first_cells(page):
        return set(re.findall(r"^\|(?: \d+ \|)? `?(\w+)`? \|", (ROOT / "docs" / page).read_text("utf-8"), re.MULTILINE))

    assert {"ok", *STATUS_MEANINGS} <= first_cells("warnings.md")
    assert STATUS_ADVICE.keys() == STATUS_MEANINGS.keys() - {"negligible"}
    assert {status.name.lower() for status in CellStatus} <= first_cells("maps.md")
    assert set(Verdict) <= first_cells("decision.md")
