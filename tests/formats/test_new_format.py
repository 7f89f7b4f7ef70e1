"""A format that a contributor adds to the registry is found wherever its files are, and disturbs no other format."""

import shutil
from functools import partial

import numpy as np
import pytest

from oq_slope import InputError
from oq_slope.common.run_log import RunLog
from oq_slope.formats import registry
from oq_slope.formats.contents import NOWHERE, Contents, Format, Hints, Points, Series

FREE_TABLE = "PGA (g),Annual rate\n0.1,0.01\n0.2,0.002\n0.4,0.0003\n"
NEW_FILE = f"MYHAZ 1\n{FREE_TABLE}"  # a table of free form too, under a title


def read(file, hints, log):
    levels, rates = np.loadtxt(file.text(log).splitlines()[2:], delimiter=",", unpack=True)
    points = partial(Points, sites=[NOWHERE], levels=levels, values=rates)
    return Contents(series=[Series(name=file.name, points=points, imt="PGA")])


NEW = Format(name="MYHAZ", recognises=lambda file: file.head.startswith("MYHAZ 1"), read=read, suffixes=(".haz",))


@pytest.fixture
def folder(tmp_path, monkeypatch):
    """Return an empty folder, with the new format listed at the end of the registry."""
    monkeypatch.setattr(registry, "FORMATS", (*registry.FORMATS, NEW))
    (tmp_path / "hazard").mkdir()
    return tmp_path / "hazard"


def formats_read(path):
    return registry.read_hazard(path, Hints(), RunLog()).formats


@pytest.mark.parametrize("name", ["site.haz", "SITE.HAZ"])
def test_it_is_found_in_a_folder_and_in_a_zip_by_its_own_suffix(folder, name):
    (folder / name).write_text(NEW_FILE, "utf-8")
    assert formats_read(folder) == ["MYHAZ"]
    shutil.make_archive(folder, "zip", folder)
    assert formats_read(folder.with_suffix(".zip")) == ["MYHAZ"]


@pytest.mark.parametrize("name", ["site.haz", "site.csv", "download"])
def test_given_by_name_it_comes_before_the_table_of_free_form_whatever_its_suffix(folder, name):
    (folder / name).write_text(NEW_FILE, "utf-8")
    assert formats_read(folder / name) == ["MYHAZ"]


def test_its_suffix_does_not_make_other_formats_read_more_of_a_folder(folder):
    (folder / "other.haz").write_text(FREE_TABLE, "utf-8")
    assert formats_read(folder / "other.haz") == ["table"]
    with pytest.raises(InputError, match="no hazard curves"):
        formats_read(folder)
