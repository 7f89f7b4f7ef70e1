"""Two series in one table are never merged: the first is used and the second is named, or the user is asked."""

import re
import tomllib

import numpy as np
import pytest

import oq_slope
from oq_slope import InputError
from tests.formats.report_layouts import LEVELS, WRITERS, Tagged, saved
from tests.formats.test_layouts import CONFIG, listed
from tests.support import design_cm

# The heading of a column of labels, the labels of the first series, those of the second, and what must be named.
DIFFERENCES = [
    ("Statistic", ["", "Mean"], ["84th percentile", "Median", "fractile 0.84"], "84|median"),
    ("Site class", ["Site class B"], ["Site class D"], "site.class"),
    ("Ground", ["Vs30 = 760"], ["Vs30 = 300"], "vs30|ground"),
    ("Damping", ["", "5% damping"], ["10% damping", "2%-damped"], "damping"),
    ("Component", ["", "Horizontal", "RotD50"], ["Vertical", "RotD100", "Max direction"], "component"),
    ("Zork", ["", "Quux"], ["Frob"], "zork|frob"),
]


def following_advice(path, error):
    """Return the slope file that the lines of a refusal ask for."""
    lines = [line for line in str(error).split("\n") if line.startswith("    ")]
    advised = tomllib.loads("\n".join(lines[lines.index("    [[curve]]") :]))
    assert advised["curve"][0]["file"] == path.as_posix()
    return CONFIG | advised


@pytest.mark.parametrize("writer", WRITERS, ids=lambda writer: writer.__name__)
def test_a_second_series_never_mixes_with_the_first(writer, tmp_path):
    random = np.random.default_rng(list(writer.__name__.encode()))
    for heading, first_tags, second_tags, named in DIFFERENCES * 2:
        heading = str(random.choice([heading, "Case"]))
        first = Tagged(str(random.choice(first_tags)), heading)
        # A second series close to the first, at points of its own, would thread into a curve that looks sound.
        second = Tagged(str(random.choice(second_tags)), heading, random.choice([1.05, 1.4]), random.choice([1, 1.2]))
        alone = {}
        for series in (first, second):
            plain = saved(tmp_path, writer([series._replace(tag="")]))
            alone[series] = design_cm(oq_slope.run(plain, CONFIG))
        path = saved(tmp_path, writer([first, second][:: random.choice([1, -1])]))
        case = f"{first} and {second}:\n{path.read_text('latin-1')[:600]}"
        try:
            results = oq_slope.run(path, CONFIG)
        except InputError as error:
            assert re.search(f"{named}|{second.tag}|apart by (table|sheet)", str(error), re.IGNORECASE), case
            chosen = design_cm(oq_slope.run(None, following_advice(path, error)))
            assert any(chosen == pytest.approx(own, rel=1e-6) for own in alone.values()), case
            continue
        assert design_cm(results) == pytest.approx(alone[first], rel=1e-6), case
        said = " ".join(text for text in (*results.notes, *results.warnings) if not text.startswith("Read "))
        assert re.search(f"{named}|{second.tag}", said, re.IGNORECASE), case


@pytest.mark.parametrize("writer", WRITERS, ids=lambda writer: writer.__name__)
@pytest.mark.parametrize(
    ("tag", "key"), [("RotD100", "component"), ("Vertical", "component"), ("2% damping", "damping")]
)
def test_a_motion_that_the_models_do_not_take_is_used_only_by_name(writer, tag, key, tmp_path):
    own = design_cm(oq_slope.run(saved(tmp_path, writer([Tagged()])), CONFIG))
    path = saved(tmp_path, writer([Tagged(tag)]))
    with pytest.raises(InputError, match=f"is for the {key} .* but the displacement models take") as refusal:
        oq_slope.run(path, CONFIG)
    results = oq_slope.run(None, following_advice(path, refusal.value))
    assert design_cm(results) == pytest.approx(own)
    assert any("It is used as it is" in text for text in results.warnings)


@pytest.mark.parametrize(
    "writer", [writer for writer in WRITERS if "long" in writer.__name__ and "merged" not in writer.__name__]
)
@pytest.mark.parametrize("shift", [1, 1.2])
def test_two_series_with_no_label_at_all_are_refused(writer, shift, tmp_path):
    if writer.__name__.endswith("in_turn") and shift != 1:
        shift = 1  # sorted into one falling curve, two series at different points leave no trace
    path = saved(tmp_path, writer([Tagged(), Tagged(factor=1.05, shift=shift)]))
    with pytest.raises(InputError, match=r"line \d+: a second curve seems to start here"):
        oq_slope.run(path, CONFIG)


def test_advice_to_choose_by_a_second_label_keeps_the_first(tmp_path):
    rows = [["Site class", "Branch", "Return period", "Sa(0.5) (g)"]]
    for soil, branch, factor in (("B", "x", 1), ("B", "y", 1.2), ("D", "x", 1.4), ("D", "y", 1.6)):
        series = Tagged(factor=factor)
        rows += [[soil, branch, *point] for point in zip(series.years(), series.motions(series.years()), strict=True)]
    with pytest.raises(InputError, match=re.escape('where = { "site class" = "D", branch = "x" }   # in place of')):
        oq_slope.run(None, listed(saved(tmp_path, rows), where={"site class": "D"}))


def test_periods_of_different_ground_are_not_joined(tmp_path):
    sheets = {
        f"{imt}, site class {soil}": [["Sa (g)", "Annual rate"], *zip(LEVELS, Tagged().rates(LEVELS, imt), strict=True)]
        for imt, soil in (("PGA", "B"), ("SA(1.0)", "D"))
    }
    with pytest.raises(InputError, match=r"different site classes \(B, D\)"):
        oq_slope.run(saved(tmp_path, sheets), CONFIG)
