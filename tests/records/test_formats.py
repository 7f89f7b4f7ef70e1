"""GeoNet's and the USGS's formats, the binary ones, and those that are only named."""

import sys

import numpy as np
import pytest

from oq_slope import InputError, read_record
from tests import support
from tests.formats.test_samples import SAMPLES
from tests.records.test_reading import GAL, PEAK, VALUES, read, rows


def geonet(component="N28W", count=400):
    text = ["Corrected accelerogram 20000101_ABC_20 GNS Science", *["Made up"] * 7, "Depth 15km Mw 6.52"]
    text += [f"Number of points {count}", "Instrument corrected data at 0.010 sec intervals", ""]
    text += [f"Component {component}  Axis", f"Acceleration:  peak  {10 * float(PEAK):.1f} mm/s/s at 1 sec", "", ""]
    return (
        "\n".join(text) + "\n" + rows(np.zeros(100), "%8d", 10) + rows(10 * GAL, "%8.2f", 10) + rows(GAL, "%8.2f", 10)
    )


def smc(kind="2 CORRECTED ACCELEROGRAM", from_up=90):
    integers, reals = np.full(48, -32768), np.full(50, 1.7e38)
    integers[[12, 13, 15, 16]] = from_up, 360, 1, 400
    reals[[1, 5]] = 100, 6.5
    text = [kind, "*", "ABC", "2000 1 1 Made up", "*", "station = Dam component= 360", f"pk = {PEAK}", *"****"]
    return (
        "\n".join(text)
        + "\n"
        + rows(integers, "%10d", 8)
        + rows(reals, "%15.7E", 5)
        + "| A comment\n"
        + rows(GAL, "%10.4f", 8)
    )


def test_geonet_has_three_channels_of_one_motion(tmp_path):
    text = geonet() + geonet("S62W") + geonet("Up")
    first, second = (read(tmp_path, text, channel=number) for number in (1, 2))
    assert first.acceleration == pytest.approx(VALUES, abs=1e-6)
    assert (first.dt, first.magnitude, first.motion) == (0.01, 6.52, second.motion)
    with pytest.warns(UserWarning, match="vertical"):
        read(tmp_path, text, channel=3)
    with pytest.raises(InputError, match="395 points, but it holds 400"):
        read(tmp_path, geonet(count=395))


def test_smc_gives_its_direction_by_an_angle(tmp_path):
    record = read(tmp_path, smc())
    assert record.acceleration == pytest.approx(VALUES, abs=1e-6)
    assert (record.dt, record.magnitude, record.component) == (0.01, 6.5, "360")
    with pytest.warns(UserWarning, match="vertical"):
        read(tmp_path, smc(from_up=0))
    with pytest.raises(InputError, match="not an acceleration"):
        read(tmp_path, smc("3 VELOCITY"))


@pytest.mark.parametrize(
    ("start", "agency"),
    [
        ("#Earthquake Information", "CWB"),
        ("STRONG GROUND MOTION RECORDS OF TURKIYE", "NSMN"),
        ("* VOL1\nCOMP L1", "BHRC"),
    ],
)
def test_another_agency_s_format_is_named_with_the_way_to_convert_it(tmp_path, start, agency):
    with pytest.raises(InputError, match=f"{agency}.*gmprocess"):
        read(tmp_path, f"{start}\n0.00 0.1\n0.01 0.2\n", unit="g")


@pytest.fixture
def binary(tmp_path):
    """Write channels with ObsPy."""
    obspy = pytest.importorskip("obspy")

    def write(format_name, values=GAL, channels=("HNE",), **stats):
        header = {"station": "ABC", "delta": 0.01, **stats}
        traces = [obspy.Trace(values.astype(np.float32), header | {"channel": code}) for code in channels]
        obspy.Stream(traces).write(str(tmp_path / "record"), format=format_name)
        return tmp_path / "record"

    return write


@pytest.mark.parametrize("format_name", ["SAC", "MSEED"])
def test_binary_formats_need_a_unit_and_corrected_values(binary, format_name):
    record = read_record(binary(format_name), unit="gal")
    assert record.acceleration == pytest.approx(VALUES, abs=1e-6)
    assert (record.dt, record.component) == (pytest.approx(0.01), "HNE")
    with pytest.raises(InputError, match="--unit"):
        read_record(binary(format_name))
    with pytest.raises(InputError, match="raw counts"):
        read_record(binary(format_name, GAL.round()), unit="gal")
    path = binary(format_name)
    path.write_bytes(path.read_bytes()[:700])
    with pytest.raises(InputError, match="cannot be read"):
        read_record(path, unit="gal")


def test_binary_velocities_gaps_and_a_missing_library_are_named(binary):
    with pytest.raises(InputError, match="holds velocities"):
        read_record(binary("SAC", sac={"idep": 7}), unit="gal")
    with pytest.raises(InputError, match="gaps or overlaps"):
        read_record(binary("MSEED", channels=("HNE", "HNE")), unit="gal")
    code = "import sys; sys.modules['obspy'] = None; from oq_slope.cli import main; main()"
    assert (
        "format SAC. To read it" in support.shell(sys.executable, "-c", code, "slide", binary("SAC"), "--ky", 0.1).err
    )


@pytest.mark.skipif(not SAMPLES.is_dir(), reason="the sample files are not here")
@pytest.mark.filterwarnings("ignore:.*vertical")
@pytest.mark.parametrize(
    ("name", "channel", "peak_gal", "is_vertical"),
    [
        ("0111a.smc", 1, 104.4, False),
        ("20161113_110259_WTMC_20.V2A.gz", 1, 973.31, False),
        ("20161113_110259_WTMC_20.V2A.gz", 2, 796.64, False),
        ("20161113_110259_WTMC_20.V2A.gz", 3, 1802.19, True),
    ],
)
def test_the_agencies_own_files_have_their_headers_peaks(name, channel, peak_gal, is_vertical):
    record = read_record(SAMPLES / "records" / name, channel=channel)
    assert (980.665 * record.pga, record.vertical) == (pytest.approx(peak_gal, rel=1e-4), is_vertical)
