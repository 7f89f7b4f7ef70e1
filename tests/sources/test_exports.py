"""The disaggregation method, from each layout of export."""

import re
import shutil
import sys
import zipfile

import numpy as np
import pandas as pd
import pytest

import oq_slope
from oq_slope import InputError
from tests import support
from tests.support import DAM, DEMO_EXPORTS, REFERENCE, design_cm, rates

CONFIG = {"slope": [DAM]}
CRUSTAL = CONFIG | {"models": {"crustal": "BrayMacedo2019"}}


@pytest.fixture(scope="module")
def clean():
    return oq_slope.run(DEMO_EXPORTS, CONFIG)


class Exports:
    """A copy of the demo's exports, whose disaggregation can be written again in another layout."""

    def __init__(self, folder):
        self.folder = shutil.copytree(DEMO_EXPORTS, folder)
        [path] = folder.glob("TRT_Mag_Dist*")
        self.comment, self.table = path.read_text(encoding="utf-8").split("\n")[0], pd.read_csv(path, skiprows=1)
        self.suffix = path.name[path.name.rindex("_") :]
        path.unlink()

    def write(self, stem, table, extra=""):
        comment = self.comment[:-1] + extra + '"'
        (self.folder / f"{stem}{self.suffix}").write_text(f"{comment}\n{table.to_csv(index=False)}", encoding="utf-8")
        return self.folder

    def without_regions(self):
        return self.table.groupby(["imt", "iml", "poe", "mag", "dist"], as_index=False)["mean"].sum()


@pytest.fixture
def exports(tmp_path):
    return Exports(tmp_path / "exports")


def test_the_command_needs_no_engine(reference_exports, tmp_path):
    command = ("run", reference_exports, "-c", REFERENCE / "scalar.toml", "-o", tmp_path)
    done = support.succeed(sys.executable, "-c", support.WITHOUT_ENGINE, *command)
    assert "Method: disaggregation" in done.out
    assert "the bins close on the hazard curve" in done.out
    assert support.curve_errors(support.read_output(tmp_path / "slope_curves.csv"), "scalar").error.abs().max() < 0.01


def test_wide_bins_make_vector_results_low_and_warn(reference_exports):
    results = oq_slope.run(reference_exports, REFERENCE / "vector.toml")
    assert (support.curve_errors(results.curves, "vector").query("setting == 'crustal'").error < 0).all()
    assert any("bins this wide make vector results low" in text for text in results.warnings)


def test_a_few_disaggregated_levels_make_vector_results_doubtful(reference_exports, tmp_path):
    sparse = support.thin_ladder(reference_exports, tmp_path / "sparse", (0.00793, 0.00199, 0.000501, 0.000126))
    assert any("ladder" in text for text in oq_slope.run(sparse, REFERENCE / "vector.toml").warnings)
    assert not any("ladder" in text for text in oq_slope.run(reference_exports, REFERENCE / "vector.toml").warnings)


def test_a_zip_reads_like_its_folder(clean, tmp_path):
    archive = shutil.make_archive(tmp_path / "study", "zip", DEMO_EXPORTS.parent, DEMO_EXPORTS.name)
    assert oq_slope.run(archive, CONFIG).curves.equals(clean.curves)


def test_an_archive_is_never_unpacked(clean, tmp_path, cli):
    (inner := tmp_path / "a" / "b").mkdir(parents=True)
    with zipfile.ZipFile(inner / "study.zip", "w") as archive:
        for path in DEMO_EXPORTS.iterdir():
            archive.writestr(f"../{path.name}", path.read_bytes())
    before = support.snapshot(tmp_path)
    assert oq_slope.run(inner / "study.zip", CONFIG).curves.equals(clean.curves)
    assert support.snapshot(tmp_path) == before


def test_realization_columns_are_paired_with_their_weights(exports, clean):
    rate = -np.log1p(-exports.table.pop("mean"))
    table = exports.table.assign(rlz1=-np.expm1(-0.5 * rate), rlz4=-np.expm1(-3 * rate))
    folder = exports.write("TRT_Mag_Dist-0", table, ", weights=[0.2, 0.8], rlz_ids=[4, 1]")
    assert rates(oq_slope.run(folder, CONFIG)) == pytest.approx(rates(clean), rel=1e-6)
    with pytest.raises(InputError, match="rlz_ids and weights do not match"):
        oq_slope.run(exports.write("TRT_Mag_Dist-0", table), CONFIG)


def test_a_lone_realization_lends_only_its_shares(exports, clean):
    table = exports.table.assign(rlz6=0.6 * exports.table["mean"]).drop(columns="mean")
    results = oq_slope.run(exports.write("TRT_Mag_Dist-0", table, ", weights=[1.0], rlz_ids=[6]"), CONFIG)
    assert design_cm(results) == pytest.approx(design_cm(clean), rel=0.005)
    assert any("not of the mean" in text for text in results.warnings)


def test_the_layout_of_3_13_takes_its_levels_from_the_curve(exports, clean):
    half = exports.table.assign(mean=-np.expm1(np.log1p(-exports.table["mean"]) / 2))
    table = pd.concat([half.assign(eps=-1.0), half.assign(eps=1.0)])[
        ["imt", "poe", "mag", "dist", "trt", "eps", "mean"]
    ]
    folder = exports.write("Mag_Dist_TRT_Eps-0", table)
    assert design_cm(oq_slope.run(folder, CONFIG)) == pytest.approx(design_cm(clean), rel=0.005)
    for path in folder.glob("hazard_curve*"):
        path.unlink()
    with pytest.raises(InputError, match="do not give their levels"):
        oq_slope.run(folder, CONFIG)


@pytest.mark.parametrize("level_in_header", [True, False], ids=["3.7", "3.10"])
def test_the_layouts_with_a_file_per_level(exports, level_in_header):
    table = exports.without_regions()
    expected = oq_slope.run(exports.write("Mag_Dist-mean-0", table), CRUSTAL)
    next(exports.folder.glob("Mag_Dist*")).unlink()
    for number, ((imt, iml, poe), rows) in enumerate(table.groupby(["imt", "iml", "poe"])):
        extra = f", imt='SA', poe='{poe:.7f}'" + (f", iml='{iml:.7e}'" if level_in_header else "")
        exports.write(f"rlz-0-{imt}-sid-0-poe-{number}_Mag_Dist", rows[["mag", "dist"]].assign(poe=rows["mean"]), extra)
    assert design_cm(oq_slope.run(exports.folder, CRUSTAL)) == pytest.approx(design_cm(expected), rel=0.005)


def test_without_a_setting_axis_the_slope_file_must_have_one_setting(exports):
    folder = exports.write("Mag_Dist-mean-0", exports.without_regions())
    with pytest.raises(InputError, match=r"no TRT axis.*disagg_outputs = TRT_Mag_Dist"):
        oq_slope.run(folder, CONFIG)
    everything = dict.fromkeys(exports.table.trt.unique(), "crustal")
    expected = oq_slope.run(DEMO_EXPORTS, CONFIG | {"settings": everything})
    assert design_cm(oq_slope.run(folder, CRUSTAL)) == pytest.approx(design_cm(expected), rel=0.005)


def test_traditional_files_are_never_taken_for_probabilities(exports, clean):
    fractions = exports.table.assign(mean=exports.table["mean"] / exports.table.poe)
    folder = exports.write("TRT_Mag_Dist-traditional-0", fractions)
    with pytest.raises(InputError, match='"traditional" export, which holds fractions'):
        oq_slope.run(folder, CONFIG)
    assert oq_slope.run(exports.write("TRT_Mag_Dist-mean-0", exports.table), CONFIG).curves.equals(clean.curves)
    with pytest.raises(InputError, match=r"bins add up to .* times the hazard"):  # renamed
        oq_slope.run(exports.write("TRT_Mag_Dist-mean-0", fractions), CONFIG)


def test_unreachable_and_repeated_levels_change_nothing(exports, clean):
    top = exports.table[exports.table.poe == exports.table.poe.min()]
    table = pd.concat([exports.table, top.assign(poe=1e-9), top.assign(poe=0.9, iml=0.0, mean=0.0)])
    assert oq_slope.run(exports.write("TRT_Mag_Dist-mean-0", table), CONFIG).curves.equals(clean.curves)


def test_bins_that_do_not_close_are_reported(exports):
    table = exports.table.assign(mean=0.7 * exports.table["mean"])
    results = oq_slope.run(exports.write("TRT_Mag_Dist-mean-0", table), CONFIG)
    assert any("do not add up to the hazard curve" in text for text in results.warnings)
    assert any("SA(0.429) -30" in note for note in results.notes)


def test_bins_join_another_calculations_curves_only_if_they_agree(exports, clean):
    exports.comment = re.sub(r"checksum=\d+", "checksum=1", exports.comment)
    joined = oq_slope.run(exports.write("TRT_Mag_Dist-mean-0", exports.table), CONFIG)
    assert joined.curves.equals(clean.curves)
    assert any("They are joined" in note for note in joined.notes)
    with pytest.raises(InputError, match=r"different calculations, and the bins add up to 0\.7"):
        oq_slope.run(
            exports.write("TRT_Mag_Dist-mean-0", exports.table.assign(mean=0.75 * exports.table["mean"])), CONFIG
        )


def test_one_disaggregated_level_joins_the_curves_of_another_job(exports):
    table = exports.table[exports.table.imt == "SA(0.429)"]
    level = table[table.poe == min(table.poe.unique(), key=lambda poe: abs(poe - 1e-3))]
    one_job = oq_slope.run(exports.write("TRT_Mag_Dist-mean-0", level), CONFIG)
    next(exports.folder.glob("TRT_Mag_Dist*")).unlink()
    exports.comment, exports.suffix = re.sub(r"checksum=\d+", "checksum=1", exports.comment), "_99.csv"
    one_point_curve = pd.DataFrame({"lon": [-76.4], "lat": -11.9, f"poe-{level.iml.max()}": level.poe.max()})
    exports.write("hazard_curve-mean-SA(0.429)", one_point_curve, ", kind='mean', imt='SA(0.429)'")
    results = oq_slope.run(exports.write("TRT_Mag_Dist-mean-0", level), CONFIG)
    assert results.curves.equals(one_job.curves)
    assert any("at one level only" in text for text in results.warnings)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda table: table[:-100], "cut short"),
        (lambda table: pd.concat([table, table[:1]]), "appears twice"),
        (lambda table: table.assign(mean=2.0), "is not a probability"),
        (lambda table: table.drop(columns=["mag", "dist"]), "no magnitude axis"),
    ],
)
def test_a_damaged_disaggregation_is_refused(exports, change, message):
    with pytest.raises(InputError, match=message):
        oq_slope.run(exports.write("TRT_Mag_Dist-mean-0", change(exports.table)), CONFIG)


def test_without_a_hazard_curve_the_result_is_only_a_bound(exports, clean):
    for path in exports.folder.glob("hazard_curve*"):
        path.unlink()
    results = oq_slope.run(
        exports.write("TRT_Mag_Dist-mean-0", exports.table), CONFIG | {"return_periods": [475, 9000]}
    )
    assert results.design.status.iloc[-1] == "curve_too_short"
    assert any("nothing is known beyond" in text for text in results.warnings)


def test_exports_saved_again_by_a_spreadsheet_give_the_same(tmp_path, clean):
    for path in DEMO_EXPORTS.iterdir():
        comment, header, *rows = path.read_text(encoding="utf-8").splitlines()
        cells = [comment.replace(",", ";", comment.count(",", 0, comment.index('"'))), header.upper().replace(",", ";")]
        cells += [row.replace(",", ";").replace(".", ",") if row[0] == "-" else _with_commas(row) for row in rows]
        (tmp_path / path.name).write_bytes("\r\n".join([*cells, ";;;"]).encode("utf-16"))
    assert oq_slope.run(tmp_path, CONFIG).curves.equals(clean.curves)


def _with_commas(row):
    imt, rest = row.split(",", 1)
    return f"{imt};{rest.replace(',', ';').replace('.', ',')}"


def test_check_prints_the_lines_of_the_template(cli):
    cli("init", "disaggregation", "study")
    printed = cli("check", "-c", "study/slope.toml").out
    lines = printed[printed.index("calculation_mode") : printed.index("\n\nThe last")].splitlines()
    template = (support.ROOT / "job_templates" / "disaggregation" / "job.ini").read_text(encoding="utf-8").splitlines()
    assert len(lines) > 9
    assert set(lines) <= set(template)
