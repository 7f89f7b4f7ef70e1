"""A sounding is read only when the unit of each of its columns is stated."""

import pytest

from oq_slope import InputError
from oq_slope.common.run_log import RunLog
from oq_slope.formats.layouts.soundings import read_cpt


@pytest.mark.parametrize(
    "header",
    [
        "depth_m,qc_mpa,fs_kpa",
        "Depth,qc,fs\nm,MPa,kPa",
        "Depth (m),qc [MPa],fs (kPa)",
        "depth_m,qc_mpa,fs_kpa\nm,MPa,kPa",
    ],
)
def test_a_soundings_units_stand_in_its_names_or_under_them(tmp_path, header):
    (path := tmp_path / "cpt.csv").write_text(f"{header}\n1,5,40\n2,6,50\n", "utf-8")
    sounding = read_cpt(path, log := RunLog())
    assert {key: list(values) for key, values in sounding.items()} == {
        "depth": [1, 2],
        "qc": [5000, 6000],
        "sleeve": [40, 50],
    }
    assert not log.warnings


@pytest.mark.parametrize(
    ("header", "message"),
    [
        ("depth_m,qc_kpa,fs_kpa\nm,MPa,kPa", 'unit "mpa"'),
        ("depth,qc,fs\n(m),(kN),(kN)", 'unit "kn"'),
        ("depth_m,qc,fs", "qc_kpa or"),
    ],
)
def test_a_unit_that_is_contradicted_unknown_or_missing_is_refused(tmp_path, header, message):
    (path := tmp_path / "cpt.csv").write_text(f"{header}\n1,5,40\n", "utf-8")
    with pytest.raises(InputError, match=message):
        read_cpt(path, RunLog())
