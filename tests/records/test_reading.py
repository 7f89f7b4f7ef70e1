"""Reading records: each format's file of the same accelerations, and then the agencies' own files."""

import gzip
import json

import numpy as np
import pytest

from oq_slope import InputError, read_record
from oq_slope.common import limits
from tests.formats.test_samples import SAMPLES
from tests.records.test_sliding import noise

VALUES = noise(3, 400).acceleration - noise(3, 400).acceleration.mean()
GAL = 980.665 * VALUES
PEAK = f"{np.abs(GAL).max():.3f}"


def rows(values, form, per_line):
    """Return lines of `per_line` values, each written with the %-format `form`."""
    return (
        "\n".join(
            "".join(form % value for value in values[at : at + per_line]) for at in range(0, len(values), per_line)
        )
        + "\n"
    )


def at2(values=VALUES, component="090", line="NPTS=  400, DT= .0100 SEC,"):
    return f"PEER NGA\nQuake, 1/1/2000, Station, {component}\nACCELERATION TIME SERIES IN UNITS OF G\n{line}\n" + rows(
        values, "%15.7E", 5
    )


def csmip(direction="90 DEG", number=1, factor=1):
    head = (
        f"Corrected accelerogram  1-A\nChan  {number}: {direction}\nPeak acceleration = {factor * float(PEAK)} "
        "cm/sec/sec\n"
    )
    data = " 400 points of accel data equally spaced at  .010 sec, in cm/sec2. (8f10.5)\n" + rows(
        factor * GAL, "%10.5f", 8
    )
    return f"{head}{data} 2 points of veloc data equally spaced at .010 sec\n  1.0  2.0\n/&  End of data\n"


def cosmos():
    reals = np.where(np.arange(100) == 61, 10.0, -999)
    return (
        "Corrected acceleration (Format v01.20 with 13 text lines)\n"
        f" 100 Integer-header values follow on 10 lines, Format= (10I8)\n{rows([90] * 100, '%8d', 10)}"
        f" 100 Real-header values follow on 20 lines, Format= (5F15.6)\n{rows(reals, '%15.6f', 5)}"
        " 400 acceleration pts, approx 4 secs, "
        f"units=cm/sec2(04),Format=(8F10.5)\n{rows(GAL, '%10.5f', 8)}End-of-data\n"
    )


def esm():
    keys = (
        f"SAMPLING_INTERVAL_S: 0.01\nNDATA: 400\nSTREAM: HNE\nUNITS: cm/s^2\nPGA_CM/S^2: {PEAK}\nDATA_TYPE: "
        "ACCELERATION\n"
    )
    return keys + rows(GAL, "%.6f", 1)


def kiknet():
    keys = "Sampling Freq(Hz) 100Hz\nDuration Time(s)  4\nDir.              4\nScale Factor      2000(gal)/8388608\n"
    return f"{keys}Max. Acc. (gal)   {PEAK}\nMemo.\n" + rows(np.round(GAL * 8388608 / 2000) + 500, "%9d", 8)


def columns(header="Time (s),Acceleration (m/s2)", delimiter=","):
    return header + "\n" + "".join(f"{n / 100:.2f}{delimiter}{value / 100:.7f}\n" for n, value in enumerate(GAL))


TEXTS = {
    "at2": at2(),
    "old at2": at2(line="  400   0.0100   NPTS, DT"),
    "csmip": csmip(),
    "cosmos": cosmos(),
    "esm": esm(),
    "kiknet": kiknet(),
    "columns": columns(),
    "decimal commas": columns("\ufeff# time;acc [m/s²]", ";").replace(".", ","),
}


def read(tmp_path, text, **keys):
    """Write text or bytes to a file whose name says nothing of its format, and read it as a record."""
    (tmp_path / "record").write_bytes(text if isinstance(text, bytes) else text.encode())
    return read_record(tmp_path / "record", **keys)


@pytest.mark.parametrize("name", TEXTS)
def test_each_format_is_recognised_by_its_content(tmp_path, name):
    for text in (TEXTS[name], gzip.compress(TEXTS[name].replace("\n", "\r\n").encode())):
        record = read(tmp_path, text)
        assert record.acceleration == pytest.approx(VALUES, abs=1e-6)
        assert record.dt == pytest.approx(0.01)


@pytest.mark.parametrize(
    ("name", "old", "new", "message"),
    [
        ("at2", "ACCELERATION", "VELOCITY", "not an acceleration"),
        ("at2", "400", "401", "401 points, but it holds 400"),
        ("at2", "OF G", "OF G/10", 'the unit "G/10"'),
        ("csmip", " 400 points", " 399 points", "399 points"),
        ("csmip", f"= {float(PEAK)}", "= 12.0", "a peak of 12.0"),
        ("cosmos", "cm/sec2(04)", "counts(50)", "raw counts"),
        ("cosmos", " 400 accel", " 392 accel", "392 points"),
        ("esm", ": ACCELERATION", ": VELOCITY", "not an acceleration"),
        ("kiknet", "(s)  4", "(s)  5", "500 points"),
        ("columns", "\n2.00,", "\n2.004,", "line 202: the time step is uneven"),
        ("columns", " (m/s2)", "", "--unit"),
        ("columns", "Acceleration (m/s2)", "Velocity (m/s)", "Give accelerations"),
        ("columns", "\n0.00,", "\nn/a,", 'line 2: "n/a" is not a plain number'),
        ("columns", "\n0.00,", "\n0.00,x", "line 2: .* is not a plain number"),
    ],
)
def test_a_file_that_cannot_be_trusted_is_refused(tmp_path, name, old, new, message):
    assert old in TEXTS[name]
    with pytest.raises(InputError, match=message):
        read(tmp_path, TEXTS[name].replace(old, new))


def test_a_single_column_needs_its_step_and_a_unit_that_is_plausible(tmp_path):
    text = rows(GAL, "%.5f", 1)
    assert read(tmp_path, text, unit="gal", dt=0.01).acceleration == pytest.approx(VALUES, abs=1e-6)
    for keys, message in (
        ({"unit": "gal"}, "--dt"),
        ({"unit": "g", "dt": 0.01}, "Check its unit"),
        ({"unit": "gal", "dt": 10}, "in seconds"),
    ):
        with pytest.raises(InputError, match=message):
            read(tmp_path, text, **keys)
    with pytest.raises(InputError, match="the limit is 1,000,000"):
        read(tmp_path, "0.1\n" * (limits.RECORD_POINTS + 1), unit="g", dt=0.01)
    with pytest.raises(InputError, match="the limit is 50,000,000"):
        read(tmp_path, gzip.compress(bytes(limits.RECORD_BYTES + 9), 1))


def test_a_vertical_component_is_named_and_left_out(tmp_path, cli):
    with pytest.warns(UserWarning, match="vertical"):
        assert read(tmp_path, at2(component="UP")).vertical
    assert "vertical motion" in cli("slide", "record", "--ky", 0.1).err
    with pytest.warns(UserWarning, match="2 channels, of which this is 2"):
        read(tmp_path, csmip("UP", 1, 0.5) + csmip(number=2))
    done = cli("slide", "record", "--ky", 0.1, "--json")
    assert [row["record"] for row in json.loads(done.out)] == ["record, channel 2"]
    assert "channel 1" in done.err


@pytest.mark.skipif(not SAMPLES.is_dir(), reason="the sample files are not here")
@pytest.mark.filterwarnings("ignore:.*vertical")
@pytest.mark.parametrize(
    ("name", "channel", "points", "dt", "peak"),
    [
        ("RSN763_LOMAP_GIL067.AT2", 1, 7999, 0.005, -351.60),
        ("ce36456p_CE36456.V2", 1, 3251, 0.02, -267.957),
        ("ce36456p_CE36456.V2", 2, 3250, 0.02, -94.805),
        ("ce36456p_CE36456.V2", 3, 3250, 0.02, -256.231),
        ("CE58667_channel1.V2", 1, 7500, 0.01, 27.114),
        ("AKBMR.BNZ.acc.V2c.gz", 1, 42000, 0.005, -6.852),
        ("Cosmos12TimeSeriesTest.v1", 1, 7000, 0.01, -161.962),
        ("HL.DLFA..HNE.D.20190728.160908.C.ACC.ASC", 1, 13876, 0.005, -0.227973),
        ("test.knet", 1, 5900, 0.01, 4.383),
    ],
)
def test_the_agencies_own_files(name, channel, points, dt, peak):
    record = read_record(SAMPLES / "records" / name, channel=channel)
    signed = 980.665 * record.acceleration[np.abs(record.acceleration).argmax()]
    assert (len(record.acceleration), record.dt, signed) == pytest.approx((points, dt, peak), rel=1e-4)
    assert record.vertical == (channel == 2 or "BNZ" in name)
    if name.startswith("RSN"):
        measures = [
            record.pgv,
            record.arias,
            record.cav,
            record.cav_dp,
            record.duration,
            *record.sa([0.3, 1]),
            record.tm,
        ]
        assert measures == pytest.approx([31.08, 0.909, 0.6006, 0.531, 5.00, 0.9178, 0.2428, 0.370], rel=0.006)
