"""The comparisons in tests/verification agree, and docs/verification.md shows their current values."""

import math
import re

import pytest
from PIL import Image

from tests.verification import page

pytestmark = pytest.mark.engine
NUMBER = re.compile(r"(\d+\.\d+(?:e-?\d+)?)")


@pytest.fixture(scope="module")
def groups(reference_calculation, reference_exports, tmp_path_factory):
    """The checks of each section of the page, by its title."""
    return page.all_checks(reference_calculation, reference_exports, tmp_path_factory.mktemp("verification"))


@pytest.mark.parametrize("title", page.INTRODUCTIONS)
def test_outside_values_are_reproduced(groups, title):
    checks = groups[title]
    assert checks
    assert [check for check in checks if check.agrees == (check.case in page.NOT_REPRODUCED)] == []


def test_nishigo_gives_the_range_that_its_inputs_imply(groups):
    ours = {check.case: check.ours for check in groups["Twelve slope case histories"]}
    assert (round(ours["Nishigo: 16%, cm"]), round(ours["Nishigo: 84%, cm"])) == (12, 52)


def test_the_page_is_up_to_date(groups):
    # Each list holds words and numbers in turn.
    written = NUMBER.split(page.PAGE.read_text(encoding="utf-8"))
    live = NUMBER.split(page.render(groups))
    assert written[::2] == live[::2], "run `make verification`"
    # Another machine may round the last printed digit the other way.
    pairs = zip(map(float, written[1::2]), map(float, live[1::2]), strict=True)
    assert [pair for pair in pairs if not math.isclose(*pair, rel_tol=1.1e-4)] == [], "run `make verification`"


def test_the_figure_is_up_to_date():
    assert Image.open(page.FIGURE).text["Description"] == str(page.figure_values().tolist())
