"""Speed and memory, each as a ratio measured in one run: python benchmarks/run.py [names of some]"""

import compileall
import gzip
import os
import re
import shutil
import statistics
import subprocess
import sys
import tempfile
import time
from contextlib import chdir
from pathlib import Path

import h5py
import numpy as np
import psutil
from openpyxl import Workbook

from oq_slope.common import limits

ROOT = Path(__file__).resolve().parents[1]
REFERENCE = ROOT / "tests" / "data" / "three_settings"
BIN = Path(sys.executable).parent
RIGID_SLOPE = '[[slope]]\nname = "rigid"\nky = 0.1\nts = 0\n'
TIMING_THE_WORKBOOK = """
import time
from oq_slope.cli import main
from oq_slope.output import deliver

def timed(*arguments, write=deliver.write_workbook):
    start = time.perf_counter()
    write(*arguments)
    print(time.perf_counter() - start)

deliver.write_workbook = timed
main()
"""


def measure(*command):
    """Seconds, standard output, and the most memory in GB that any one process held."""
    with tempfile.TemporaryFile("w+") as output, tempfile.TemporaryFile("w+") as log:
        start, peak = time.perf_counter(), 0
        process = psutil.Popen(list(map(str, command)), stdout=output, stderr=log)
        while process.poll() is None:
            try:
                peak = max(peak, *(one.memory_info().rss for one in [process, *process.children(recursive=True)]))
            except psutil.Error:
                continue
            time.sleep(0.2)
        seconds = time.perf_counter() - start
        output.seek(0)
        log.seek(0)
        if "STEP FAILED" in (text := log.read()) or process.returncode:
            raise subprocess.SubprocessError(f"{command} failed:\n{text}")
        return seconds, output.read(), peak / 1e9


def elapsed(*command):
    start = time.perf_counter()
    subprocess.run(command, check=True, capture_output=True)
    return time.perf_counter() - start


def run_job(job, slope_file=None, *changes):
    """Seconds in the hazard calculation and in the post-processor, by the engine's own clocks; sites; peak GB."""
    text = Path(job).read_text("utf-8")
    for old, new in changes:
        text = text.replace(old, new)
    if slope_file:
        text += f"postproc_func = slope.main\npostproc_args = {{'config': '{slope_file}'}}\n"
    Path("timed.ini").write_text(text, "utf-8")
    *_, peak = measure(BIN / "oq", "run", "timed.ini")
    with h5py.File(last_calculation()) as datastore:
        rows = datastore["performance_data"][:]
        sites = len(datastore["sitecol/sids"])
    step = rows["time_sec"][[name.endswith(b".main") for name in rows["operation"]]].sum()
    whole = np.isin(rows["operation"], [b"ClassicalCalculator.run", b"EventBasedCalculator.run"])
    return rows["time_sec"][whole].sum() - step, step, sites, peak


def last_calculation():
    return max((Path.home() / "oqdata").glob("calc_*[0-9].hdf5"), key=lambda path: int(path.stem[5:]))


def report(what, ours, theirs, target, unit="s"):
    verdict = "met" if ours / theirs <= target else "MISSED"
    print(
        f"{what}: {ours:.2f} {unit} / {theirs:.2f} {unit} = {ours / theirs:.3f} (at most {target:.3g}: {verdict})",
        flush=True,
    )


def site():
    classical, step, *_ = run_job("job.ini", "tree.toml")
    report("tree.toml step / classical", step, classical, 1 / 4)
    report(
        "vector.toml step / compute_mrd", run_job("job.ini", "vector.toml")[1], run_job("job_engine_vector.ini")[1], 0.2
    )


def slopes():
    run_job("job.ini")

    def whole_run(count):
        periods = (0.15 + 0.8 * index / (count - 1) for index in range(count))
        Path("slopes.toml").write_text(
            "".join(f'[[slope]]\nname = "{ts}"\nky = 0.14\nts = {ts}\n' for ts in periods), "utf-8"
        )
        return elapsed(BIN / "oq-slope", "run", last_calculation(), "-c", "slopes.toml", "--no-report")

    many, few = map(statistics.median, zip(*((whole_run(200), whole_run(20)) for _ in range(3)), strict=True))
    report("200 slopes / 20 slopes", many, few, 2)


def exports():
    for packed in Path("exports").glob("*.gz"):
        packed.with_suffix("").write_bytes(gzip.decompress(packed.read_bytes()))
    command = (BIN / "oq-slope", "run", "exports", "-c", "scalar.toml", "--no-report")
    ours, theirs = map(
        statistics.median, zip(*((elapsed(*command), elapsed(BIN / "oq", "--version")) for _ in range(5)), strict=True)
    )
    report("run from exports / oq --version", ours, theirs, 1 / 3)
    download = (BIN / "oq-slope", "run", ROOT / "demo_sites" / "seattle", "--no-report")
    times = zip(*((elapsed(*download), elapsed(*command)) for _ in range(5)), strict=True)
    report("run from a USGS download / from exports", *map(statistics.median, times), 1)


def rates():
    run_job("job.ini", "scalar.toml")
    measure(BIN / "oq-slope", "run", last_calculation(), "-c", "scalar.toml", "-o", "kept", "--no-report")
    command = (BIN / "oq-slope", "run", "kept/hazard_rates.hdf5", "-c", "scalar.toml", "--no-report")
    times = zip(*((elapsed(*command), elapsed(BIN / "oq", "--version")) for _ in range(5)), strict=True)
    report("run from a rates file / oq --version", *map(statistics.median, times), 1 / 3)


def national():
    """Canada's model at 24 sites around Victoria, each with a Vs30 of its own."""
    folder = Path(shutil.copytree(ROOT / "demo_sites" / "victoria", "victoria"))
    measure(sys.executable, folder / "fetch_model.py")
    rows = "".join(f"{-123.6 + n % 6 / 10:.1f},{48.4 + n // 6 / 10:.1f},{250 + 25 * n},0,300,1\n" for n in range(24))
    (folder / "sites.csv").write_text(f"lon,lat,vs30,vs30measured,z1pt0,z2pt5\n{rows}", "utf-8")
    text = re.sub(r"(?m)^(sites|reference_).*\n", "", (folder / "job.ini").read_text("utf-8"))
    (folder / "job.ini").write_text(f"{text}site_model_file = sites.csv\n", "utf-8")
    with chdir(folder):
        classical, step, count, _ = run_job("job.ini")
    report(f"step / classical on Canada's model at {count} sites", step, classical, 0.4)


def workbook():
    """The time for results.xlsx, against a whole run with its report, for one slope and for a thousand."""
    for count in (1, 1000):
        slopes = (f'[[slope]]\nname = "{n}"\nky = {0.08 + n / 5000}\nts = 0.77\n' for n in range(count))
        Path("slopes.toml").write_text("".join(slopes), "utf-8")
        command = ("run", ROOT / "demo_sites" / "seattle", "-c", "slopes.toml")
        whole, printed, _ = measure(sys.executable, "-c", TIMING_THE_WORKBOOK, *command)
        seconds = float(printed.splitlines()[0])
        report(f"the workbook of {count:,} slopes / the rest of the run", seconds, whole - seconds, 0.1)


def tables():
    """Whole runs on a table of many sites, and on tables of free form with many curves; the refusal of a long sheet."""
    levels = [0.005 * 1.3**n for n in range(30)]
    rates = ",".join(f"{1e-4 * level**-2:.6g}" for level in levels)
    layouts = {
        "a USGS table": (2_000, f"name,lon,lat,{','.join(map(str, levels))}\n", lambda n: f"{n},{n / 1e3},0,{rates}\n"),
        "a long table": (
            100,
            "Site,PGA (g),Annual rate\n",
            lambda n: "".join(f"{n},{level},{1e-4 * level**-2}\n" for level in levels),
        ),
        "a national table": (
            2_000,
            f"Annual rate\nSite,{','.join(f'{level:.4g} g' for level in levels)}\n",
            lambda n: f"{n},{rates}\n",
        ),
    }
    curve = '[[curve]]\nsetting = "crustal"\nfile = "table.csv"\nimt = "PGA"\n[magnitudes]\ncrustal = 7\n'
    Path("table.toml").write_text(f'{RIGID_SLOPE}site = "7"\n{curve}', "utf-8")
    for name, (usual, header, rows) in layouts.items():
        seconds = []
        for count in (10 * usual, usual):
            Path("table.csv").write_text(header + "".join(map(rows, range(count))), "utf-8")
            seconds.append(elapsed(BIN / "oq-slope", "run", "-c", "table.toml", "--no-report"))
        report(f"{name} of {10 * usual:,} sites / of {usual:,}", *seconds, 10)

    book = Workbook(write_only=True)
    sheet = book.create_sheet()
    for row in range(limits.WORKBOOK_CELLS // 10 + 1):
        sheet.append([0.1 * row] * 10)
    book.save("long.xlsx")
    start = time.perf_counter()
    refusal = subprocess.run([BIN / "oq-slope", "inspect", "long.xlsx"], capture_output=True, encoding="utf-8")
    refusing = time.perf_counter() - start
    if "the limit is" not in refusal.stderr:
        raise subprocess.SubprocessError(f"the sheet was not refused:\n{refusal.stderr}")
    reading = "import openpyxl; list(openpyxl.load_workbook('long.xlsx', read_only=True).active.values)"
    report("refusing a sheet past its limit / reading it", refusing, elapsed(sys.executable, "-c", reading), 0.5)


def sites():
    Path("sites.toml").write_text(RIGID_SLOPE, "utf-8")
    classical, step, count, _ = run_job("job_map.ini", "sites.toml")
    report(f"step / classical at {count} sites", step, classical, 0.3)
    denser = ("region_grid_spacing = 5", "region_grid_spacing = 1.5")
    _, larger_step, larger_count, peak = run_job("job_map.ini", "sites.toml", denser)
    report(f"step at {larger_count} sites / at {count}", larger_step, step, larger_count / count)
    report("largest process of that job / 2 GB", peak, 2, 1, "GB")


def raster():
    script = ROOT / "benchmarks" / "raster.py"
    measure(sys.executable, script, "terrain", "ky.tif")
    Path("map.toml").write_text('[map]\nky = "ky.tif"\n', "utf-8")
    run_job("job_map.ini", "map.toml")
    ours, _, peak = measure(BIN / "oq-slope", "run", last_calculation(), "-o", "maps", "--no-report")
    drawing = float(measure(sys.executable, script, "draw", last_calculation())[1])
    copying = float(measure(sys.executable, script, "copy", "ky.tif", "maps")[1])
    report("10 million cells, drawing / rasterio", drawing, copying, 4)
    report("the same as a whole `oq-slope run` process / rasterio", ours, copying, 4)
    report("that process / 1 GB", peak, 1, 1, "GB")


def vs30():
    script = ROOT / "benchmarks" / "raster.py"
    measure(sys.executable, script, "terrain", "ky.tif")
    measure(sys.executable, script, "vs30", "vs30.tif")
    Path("vs30.toml").write_text('[map]\nky = "ky.tif"\nvs30 = "vs30.tif"\n', "utf-8")
    places = [(-77 + i / 10, -12.4 + j / 10) for i in range(11) for j in range(11)]
    rows = "".join(f"{lon:.1f},{lat:.1f},-999,1,40,0.6,0\n" for lon, lat in places)
    Path("soils.csv").write_text(f"lon,lat,vs30,vs30measured,z1pt0,z2pt5,backarc\n{rows}", "utf-8")
    text = re.sub(r"(?m)^(region|reference_).*\n", "", Path("job_map.ini").read_text("utf-8"))
    Path("soils.ini").write_text(f"{text}site_model_file = soils.csv\noverride_vs30 = 350 760\n", "utf-8")
    run_job("soils.ini", "vs30.toml")
    ours, _, peak = measure(BIN / "oq-slope", "run", last_calculation(), "-o", "vs30_maps", "--no-report")
    copying = float(measure(sys.executable, script, "copy", "ky.tif", "vs30_maps")[1])
    report("a whole run on 10 million cells with a raster of Vs30 / rasterio", ours, copying, 2.5)
    report("that process / 1 GB", peak, 1, 1, "GB")


def dem():
    script = ROOT / "benchmarks" / "raster.py"
    soil = "cohesion_kpa = { mean = 8, cov = 0.3 }\nsaturation = { values = [0, 0.5, 1], weights = [0.6, 0.3, 0.1] }\n"
    units = "".join(f"[map.units.{n}]\nfriction_deg = {28 + n / 2}\n" for n in range(20))
    terrain = 'dem = "dem.tif"\ngeology = "units.gpkg"\ngeology_field = "unit"\nunit_weight_kn_m3 = 19\ndepth_m = 3\n'
    Path("dem.toml").write_text(f"[map]\n{terrain}{soil}{units}", "utf-8")
    measure(sys.executable, script, "landscape", 300)
    run_job("job_map.ini", "dem.toml")
    command = (BIN / "oq-slope", "run", last_calculation(), "-o", "dem_maps", "--no-report")
    measure(*command)  # compiles the loop over branches
    measure(sys.executable, script, "landscape", 3163)
    ours, _, peak = measure(*command)
    copying = float(measure(sys.executable, script, "copy", "dem.tif", "dem_maps")[1])
    report("a whole run on a DEM of 10 million cells / rasterio", ours, copying, 4)
    report("that process / 1 GB", peak, 1, 1, "GB")
    measure(sys.executable, script, "landscape", 10_000)
    larger, _, peak = measure(*command)
    report("100 million cells / 10 million", larger, ours, 10)
    report("that process / 1 GB", peak, 1, 1, "GB")


def fields():
    Path("sites.toml").write_text(RIGID_SLOPE, "utf-8")
    text = re.sub(
        r"intensity_measure_types_and_levels.*",
        "intensity_measure_types = PGA\nminimum_intensity = 0.005",
        Path("job_map.ini").read_text("utf-8"),
    )
    Path("events.ini").write_text(
        text.replace("classical", "event_based") + "number_of_logic_tree_samples = 10\nses_per_logic_tree_path = 800\n",
        "utf-8",
    )
    engine, step, sites, _ = run_job("events.ini", "sites.toml")
    with h5py.File(last_calculation()) as datastore:
        report(f"step on {len(datastore['gmf_data/sid']):,} motions at {sites} sites / the engine", step, engine, 1)
    Path("events.ini").write_text(
        Path("events.ini").read_text("utf-8").replace("spacing = 5", "spacing = 40").replace("= 800", "= 45000"),
        "utf-8",
    )
    engine, step, sites, _ = run_job("events.ini", "sites.toml")
    with h5py.File(last_calculation()) as datastore:
        report(f"step on {len(datastore['gmf_data/sid']):,} motions at {sites} sites / the engine", step, engine, 1)


def building():
    depth = np.arange(1, 1001) * 0.02
    qc = 6 + 3 * np.sin(depth) + 0.2 * depth
    np.savetxt(
        "cpt.csv", np.column_stack([depth, qc, 5 * qc]), delimiter=",", header="depth_m,qc_mpa,fs_kpa", comments=""
    )
    keys = 'q = 100\nb = 20\ncpt = "cpt.csv"\nembedment = 1\nwater_depth = 2\n'
    Path("building.toml").write_text(f'[[building]]\nname = "tower"\n{keys}', "utf-8")
    classical, step, *_ = run_job("job.ini", "building.toml")
    report("a building on a sounding of 1,000 rows / classical", step, classical, 0.25)


def records():
    print(measure(sys.executable, ROOT / "benchmarks" / "sliding.py")[1], end="", flush=True)


if __name__ == "__main__":
    of_hazard = (site, slopes, exports, rates, workbook, tables, sites, national, fields, building)
    benchmarks = {function.__name__: function for function in (*of_hazard, raster, vs30, dem, records)}
    with tempfile.TemporaryDirectory() as folder:
        os.environ |= {"HOME": folder, "USERPROFILE": folder, "CI": "true"}
        Path(folder, "oqdata").mkdir()
        os.chdir(shutil.copytree(REFERENCE, Path(folder, "work")))
        # Like pip, compile the package: in a checkout Python may be told not to keep its bytecode.
        compileall.compile_dir(ROOT / "oq_slope", quiet=1)
        measure(BIN / "oq", "--version")  # the first import compiles the engine
        run_job("job.ini", "vector.toml")  # and the first step compiles our loops
        for name in sys.argv[1:] or benchmarks:
            benchmarks[name]()
