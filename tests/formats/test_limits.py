"""Each stated limit is refused by a process that is capped at 1 GB of memory and 20 seconds of processor time."""

import os
import shutil
import sys
import zipfile

import numpy as np
import pytest

from oq_slope.common import limits
from tests import support
from tests.formats.layouts import write_workbook

CAPPED = """
import sys
if sys.platform == "linux":  # elsewhere the refusals are tested, but not what they cost
    import resource
    resource.setrlimit(resource.RLIMIT_AS, (10**9, 10**9))
    resource.setrlimit(resource.RLIMIT_CPU, (20, 20))
from oq_slope.cli import main
main()
"""
BEYOND_MEMORY = 10**10 if sys.platform == "linux" else 2 * 10**8  # bytes; Windows writes a whole sparse file
SLOPE = '[[slope]]\nname = "a"\nky = 0.1\nts = 0.33\n'
CURVE = SLOPE + '[[curve]]\nsetting = "crustal"\nfile = "curve.csv"\nimt = "PGA"\n'


def refusal(folder, slope_file, *source):
    """Return the message with which a capped run refuses this slope file and source."""
    if slope_file:
        (folder / "slope.toml").write_text(slope_file, "utf-8")
    one_thread = os.environ | {"OPENBLAS_NUM_THREADS": "1"}  # each thread reserves address space
    done = support.shell(sys.executable, "-c", CAPPED, "run", *source, "-c", "slope.toml", cwd=folder, env=one_thread)
    assert done.status == 2, done.err
    assert "Traceback" not in done.err, done.err
    return done.err


def sparse_file(path, size):
    with path.open("wb") as file:
        file.truncate(size)


def branches(count):
    return f"{{ values = {np.linspace(0.1, 0.5, count).tolist()}, weights = {[1 / count] * count} }}"


def test_file_sizes(tmp_path):
    sparse_file(tmp_path / "slope.toml", BEYOND_MEMORY)
    assert "the limit is 5,000,000" in refusal(tmp_path, None)
    sparse_file(tmp_path / "curve.csv", BEYOND_MEMORY)
    assert "the limit is 100,000,000" in refusal(tmp_path, CURVE)
    (tmp_path / "curve.csv").write_bytes(b"sa,rate\n" + b"1,1\n" * 24_000_000)
    assert "the limit is 2,000,000" in refusal(tmp_path, CURVE)
    (tmp_path / "curve.csv").write_bytes(b"lon,lat,0.1,0.2\n" + b"1,1,1,1\n" * 12_000_000)
    assert "the limit is 10,000,000" in refusal(tmp_path, CURVE)


LAUGHS = "".join(f'<!ENTITY e{n + 1} "{f"&e{n};" * 10}">' for n in range(12))


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b'{"status": "success", "response": [{"metadata": {"xvals": [0.1, 0.', "cut short"),
        (b'{"status": "error", "message": "Latitude 95 is out of range"}', '"error", and no hazard: "Latitude 95'),
        (b'{"status": "usage", "response": {}}', 'the status "usage"'),
        (b'{"response": ' + b"[" * 100_000, "cut short or damaged"),
        (b"<!DOCTYPE html><html><body>503</body></html>", "a web page"),
        (
            f'<!DOCTYPE nrml [<!ENTITY e0 "ha">{LAUGHS}]><nrml><hazardCurves>&e12;</hazardCurves></nrml>'.encode(),
            "entities",
        ),
        (b"<nrml><sourceModel/></nrml>", "holds sourceModel, not hazardCurves"),
        (b"\xd0\xcf\x11\xe0" + bytes(600), "an old .xls workbook"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_files_that_hold_no_hazard(tmp_path, content, message):
    (tmp_path / "download").write_bytes(content)
    assert message in refusal(tmp_path, SLOPE, "download")


def test_workbooks(tmp_path):
    path = write_workbook(tmp_path / "hazard.xlsx", {"PGA": [["PGA (g)", "rate"], [0.1, 0.01], [0.2, "=B2/10"]]})
    assert 'sheet "PGA", cell B3: this formula has no stored value' in refusal(tmp_path, SLOPE, path)
    with zipfile.ZipFile(path, "a", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
        archive.writestr("xl/worksheets/sheet2.xml", "")
        archive.filelist[-1].file_size = 4 * 10**9  # what the directory says, which is all that is ever unpacked
    assert "the limit is 30,000,000" in refusal(tmp_path, SLOPE, path)


def test_levels(tmp_path):
    support.power_law(tmp_path / "curve.csv", levels=np.geomspace(0.01, 5, limits.CURVE_LEVELS + 1))
    assert "1,001 levels" in refusal(tmp_path, CURVE)
    assert "the limit is 200" in refusal(tmp_path, f"displacements_cm = {list(range(1, 100_000))}\n{SLOPE}")


def test_branches_and_slopes(tmp_path):
    assert "the limit is 25" in refusal(tmp_path, SLOPE.replace("0.1\n", branches(26) + "\n"))
    models = "[models]\ncrustal = { Jibson2007 = 0.5, Jibson2007Mag = 0.5 }\n"
    models += "interface = { BrayEtAl2018 = 0.5, MacedoEtAl2017 = 0.5 }"
    wide = f'[[slope]]\nname = "a"\nky = {branches(25)}\nts = {branches(25)}\n{models}'
    assert "2,500 branches" in refusal(tmp_path, wide)
    assert "200000" in refusal(tmp_path, f"max_branches = 1_000_000_000\n{SLOPE}")
    (tmp_path / "slopes.csv").write_text("name,lon,lat,ky,ts\n" + "a,0,0,0.1,0\n" * (limits.SLOPES + 1), "utf-8")
    assert "100,001 slopes" in refusal(tmp_path, 'slopes_csv = "slopes.csv"')


def test_bins(tmp_path):
    rows = "".join(f"PGA,0.1,0.01,Craton,6,{n / 100},1e-9\n" for n in range(limits.DISAGGREGATION_BINS + 1))
    path = tmp_path / "TRT_Mag_Dist-0.csv"
    path.write_text(f"# investigation_time=1\nimt,iml,poe,trt,mag,dist,mean\n{rows}", "utf-8")
    assert "50,001 bins" in refusal(tmp_path, SLOPE, ".")


def test_archives(tmp_path):
    with zipfile.ZipFile(tmp_path / "many.zip", "w") as archive:
        for number in range(limits.ARCHIVE_FILES + 1):
            archive.writestr(f"{number}.csv", "")
    assert "20,001 files" in refusal(tmp_path, SLOPE, "many.zip")
    with zipfile.ZipFile(tmp_path / "large.zip", "w") as archive:
        archive.writestr("hazard_curve-mean-PGA.csv", "")
        archive.filelist[0].file_size = 10**10  # what the directory says, without spending time on the content
    assert "bytes packed in" in refusal(tmp_path, SLOPE, "large.zip")


@pytest.mark.engine
def test_raster_size(tmp_path):
    import rasterio

    from tests.maps.test_maps import DEGREES, raster

    job = support.small_job(tmp_path / "job", **support.HOOK_LINES)
    (job.parent / "slope.toml").write_text(f'[map]\nky = "{raster(tmp_path / "ky.tif", 0.1)}"\n', "utf-8")
    calculation = shutil.copy(support.run_job(job), tmp_path)
    storage = {"dtype": "float32", "tiled": True, "sparse_ok": True, "bigtiff": "yes"}
    rasterio.open(tmp_path / "huge.tif", "w", "GTiff", 100_000, 100_000, 1, **storage, **DEGREES).close()
    assert "10,000,000,000 cells" in refusal(tmp_path, '[map]\nky = "huge.tif"\n', calculation)
