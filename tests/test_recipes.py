"""The recipes of the contributing page, carried out as printed on a copy of the package."""

import os
import re
import shlex
import shutil
import sys
import tomllib

import numpy as np
import pytest
from scipy.stats import norm

import oq_slope
from tests import support
from tests.support import ROOT

PAGE = (ROOT / "docs" / "contributing.md").read_text("utf-8")
# A block, with the path that ends the sentence before it, if there is one.
BLOCK = re.compile(r"(?:`([^`\n]+)`:\n\n)?^```(\w+)\n(.*?)^```", re.DOTALL | re.MULTILINE)


def apply_diff(path, diff):
    text = path.read_text("utf-8")
    for hunk in diff.split("@@\n"):
        lines = hunk.splitlines(keepends=True)
        old = "".join(line[1:] for line in lines if not line.startswith("+"))
        assert text.count(old) == 1, old
        text = text.replace(old, "".join(line[1:] for line in lines if not line.startswith("-")))
    path.write_text(text, "utf-8")


def install(package, clone):
    """Leave what pip would, without asking a registry for a tool to build with: the module and its entry points."""
    project = tomllib.loads((package / "pyproject.toml").read_text("utf-8"))["project"]
    shutil.copy(package / f"{package.name}.py", clone)
    metadata = clone / f"{package.name}-{project['version']}.dist-info"
    metadata.mkdir()
    (metadata / "METADATA").write_text(f"Name: {project['name']}\nVersion: {project['version']}\n", "utf-8")
    with (metadata / "entry_points.txt").open("w", encoding="utf-8") as file:
        for group, entries in project["entry-points"].items():
            print(f"[{group}]", *(f"{name} = {target}" for name, target in entries.items()), sep="\n", file=file)


def carry_out(title, clone):
    """Follow a recipe in a new clone, and return what its commands printed."""
    for folder in ("oq_slope", "demo_sites/seattle"):
        shutil.copytree(ROOT / folder, clone / folder)
    recipe = PAGE.partition(f"\n### {title}\n")[2].partition("\n### ")[0]
    printed = ""
    for path, language, text in BLOCK.findall(recipe):
        if language == "diff":
            apply_diff(clone / path, text)
        elif language != "sh":
            (clone / path).parent.mkdir(exist_ok=True)
            (clone / path).write_text(text, "utf-8")
        else:
            printed += "".join(run_command(line, clone) for line in text.splitlines())
    return printed


def run_command(line, clone):
    program, *arguments = shlex.split(line)
    if program == "pip":
        install(clone / arguments[-1], clone)
        return ""
    assert program == "oq-slope"
    assert "--method" not in arguments
    environment = os.environ | {"PYTHONPATH": str(clone)}
    return support.succeed(sys.executable, "-m", "oq_slope", *arguments, cwd=clone, env=environment).out


def total_curve(folder):
    curves = support.mean(support.read_output(folder / "slope_curves.csv"))
    return curves[curves.setting == "total"]


def test_a_new_format_gives_what_its_curve_gives_as_a_plain_table(tmp_path):
    printed = carry_out("Adding a file format", tmp_path)
    assert "MYHAZ curves" in printed
    gal, rates = np.loadtxt(tmp_path / "myhaz_study" / "site.haz", skiprows=1, unpack=True)
    table = support.write_curve(tmp_path / "curve.csv", gal / 980.665, rates, header="pga_g,annual_rate")
    expected = oq_slope.run(None, support.curve_config(table, "PGA", slope=[support.RIGID]))
    assert list(total_curve(tmp_path / "myhaz_results").annual_rate) == pytest.approx(support.rates(expected), rel=1e-6)


def test_a_new_source_gives_the_integral_over_its_earthquakes(tmp_path):
    printed = carry_out("Adding a source of hazard", tmp_path)
    assert "Method: catalogue" in printed
    curve = total_curve(tmp_path / "quake_results").query("1 <= displacement_cm <= 100")
    epsilons = np.linspace(-7, 7, 1401)
    weights = norm.pdf(epsilons) / norm.pdf(epsilons).sum()
    expected = np.zeros(len(curve))
    for mag, _, rate, median, sigma in np.loadtxt(tmp_path / "quake_study" / "site.cat", skiprows=1, delimiter=","):
        sliding = oq_slope.get_model("BrayMacedo2019").predict(ky=0.1, pga=median * np.exp(sigma * epsilons), mag=mag)
        expected += [rate * weights @ sliding.exceedance(cm) for cm in curve.displacement_cm]
    assert list(curve.annual_rate) == pytest.approx(expected, rel=0.005)


def test_a_new_model_is_used_for_every_setting(tmp_path):
    printed = carry_out("Adding a model", tmp_path)
    assert "Author (year)" in printed
    used = support.read_output(tmp_path / "model_results" / "slope_pseudo_probabilistic.csv")
    assert set(used.model) == {"MyModel"}
    assert list(used.displacement_cm) == pytest.approx((used.level_g / 0.1) ** 2, rel=1e-6)
