"""Results that earlier releases stored are exported whole.

Commit 973c3a0 wrote format 1, c43751a format 2, and ce34e81 format 3. The results of format 3 have a slope, a building
and a map, and its scenario has a slope and a map.
"""

import json
import re
from dataclasses import replace

import h5py
import numpy as np
import pytest

from oq_slope.output.deliver import export_one
from oq_slope.output.files import store
from tests import support
from tests.maps.test_maps import raster

FILES = ["results_format_1", "results_format_2", "results_format_3", "scenario_format_3"]
WITHOUT_FILES = {"run", "ky_table", "plot_curves", "sweep_curves", "sweep_design"}


def stored_tables(name):
    """Every stored table that has rows and a CSV file, read without the package."""
    tables = {}
    with h5py.File(support.DATA / f"{name}.hdf5") as file:
        groups = {key: file[key] for key in file if key != "slope_report"}
        for key in file["slope_report"].keys() - WITHOUT_FILES:
            groups[key if key.startswith("settlement") else f"slope_{key}"] = file["slope_report"][key]
        for key, group in groups.items():
            columns = {column: group[column][:] for column in group if not column.endswith(".labels")}
            for column in columns:
                if f"{column}.labels" in group:
                    columns[column] = np.array(json.loads(group[f"{column}.labels"][:].tobytes()))[columns[column]]
            if len(next(iter(columns.values()))):
                tables[key] = columns
    return tables


@pytest.fixture(scope="module")
def exported(tmp_path_factory):
    """The folder of each file's exports, as the engine asks for them."""
    folders = {}
    for name in FILES:
        folders[name] = folder = tmp_path_factory.mktemp(name)
        with h5py.File(support.DATA / f"{name}.hdf5") as file:
            results, outputs = store.load(file), list(file)
        if results.map_inputs:
            terrain = replace(results.map_inputs, layers={"ky": raster(folder / "ky.tif", 0.1)})
            results = replace(results, map_inputs=terrain)
        for key in outputs:
            export_one(results, key, folder, "")
    return folders


@pytest.mark.parametrize("name", FILES)
def test_every_stored_value_is_exported(exported, name):
    tables = stored_tables(name)
    assert len(tables) >= 3
    for table, columns in tables.items():
        written = support.read_output(exported[name] / f"{table}.csv")
        for column, values in columns.items():
            if values.dtype.kind == "U":
                assert list(written[column].astype(str)) == list(values), (table, column)
            else:
                assert list(written[column]) == pytest.approx(values, rel=1e-7, nan_ok=True), (table, column)


@pytest.mark.parametrize(
    ("name", "headings"),
    [
        ("results_format_1", {"Design displacements"}),
        ("results_format_2", {"Design displacements"}),
        ("results_format_3", {"Design displacements", "Shear-induced settlement of buildings", "Maps"}),
        ("scenario_format_3", {"Displacement in the scenario", "Maps"}),
    ],
)
def test_the_report_has_every_stored_kind_of_result(exported, name, headings):
    page = (exported[name] / "slope_report.html").read_text("utf-8")
    assert headings <= set(re.findall(r"<h2>(.*?)</h2>", page))


def test_a_stored_scenario_is_not_taken_for_a_return_period_of_two_years(exported):
    folder = exported["scenario_format_3"]
    assert (folder / "map_scenario.tif").exists()
    assert "2 years" not in (folder / "slope_report.html").read_text("utf-8")


def test_the_slider_of_format_3_keeps_its_targets():
    with h5py.File(support.DATA / "results_format_3.hdf5") as file:
        sweep = store.load(file).tables["slope_sweep_design"]
    assert list(sweep.exceedance.unique()) == pytest.approx([1 / 475, 1 / 2475])
