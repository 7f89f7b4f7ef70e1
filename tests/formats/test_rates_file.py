"""A rates file with no engine: the kept file of format 1, and what a stranger could do to it.

The kept file is that of three_settings/job.ini with vector.toml, so it has SA(0.429) jointly with PGV.
"""

import json
import shutil
import sys

import h5py
import numpy as np
import pytest

import oq_slope
from oq_slope import InputError
from oq_slope.common import limits
from tests import support
from tests.support import DAM, DATA, REFERENCE, RIGID

FORMAT_1 = DATA / "hazard_rates_format_1.hdf5"
PLAIN_INSTALL = support.WITHOUT_ENGINE.replace("import sys;", "import sys; sys.modules['numba'] = None;")


@pytest.fixture
def rates(tmp_path):
    return shutil.copyfile(FORMAT_1, tmp_path / "from a colleague.hdf5")


def replace_array(file, name, **options):
    del file[name]
    file.create_dataset(name, **options)


def edit_description(file, edit):
    description = json.loads(file["description"][()].tobytes())
    edit(description)
    replace_array(file, "description", data=np.frombuffer(json.dumps(description).encode(), np.uint8))


def test_format_1_gives_the_separate_quadrature_s_rates_on_a_plain_install(tmp_path):
    command = ("run", FORMAT_1, "-c", REFERENCE / "vector.toml", "-o", tmp_path)
    done = support.succeed(sys.executable, "-c", PLAIN_INSTALL, *command)
    errors = support.curve_errors(support.read_output(tmp_path / "slope_curves.csv"), "vector")
    assert errors.error.abs().max() < 0.001
    assert "Self-check: the engine's PGV, SA(0.429) hazard is rebuilt" in done.out
    report = (tmp_path / "report.html").read_text("utf-8")
    assert "OpenQuake engine 3.25.1" in report
    assert "When the rates were computed: Settings" in report
    assert not (tmp_path / "hazard_rates.hdf5").exists()


def test_inspect_says_what_is_kept(cli, rates):
    understood = json.loads(cli("inspect", rates, "--json").out)
    assert (understood["measures"], understood["jointly with"]) == (["SA(0.429)"], ["PGV"])
    assert "sources and distances" in cli("inspect", rates).out


@pytest.mark.parametrize(
    ("config", "says"),
    [
        ({"slope": [RIGID]}, r"does not keep PGA for crustal .* it has SA\(0.429\).*\n +\[rates\]\n +periods = \[0\]"),
        (
            {"slope": [DAM], "models": {"interface": "BrayMacedo2019D50"}},
            r'jointly with PGV .*\n.*\n.*\n +measures = \["PGV"\]',
        ),
        ({"slope": [DAM], "settings": {"subduction interface": "crustal"}}, "computed with it as interface"),
        ({"slope": [DAM], "conditional": {"PGV": {"crustal": "AbrahamsonBhasin2020"}}}, "without that choice"),
        ({"building": [{"name": "a", "q": 100, "b": 20, "lbs": 40, "hl": 6}]}, r'measures = \["settlement"\]'),
    ],
)
def test_what_the_file_lacks_is_refused_by_check_too(cli, tmp_path, config, says):
    with pytest.raises(InputError, match=says):
        oq_slope.run(FORMAT_1, config)
    (tmp_path / "slope.toml").write_text('[[slope]]\nname = "a"\nky = 0.1\nts = 0\n', "utf-8")
    assert "[rates]" in cli("check", FORMAT_1).err


def test_another_method_is_refused():
    with pytest.raises(InputError, match="does not allow --method curves"):
        oq_slope.run(FORMAT_1, {"slope": [DAM]}, method="curves")


def test_a_newer_format_is_refused(rates):
    with h5py.File(rates, "r+") as file:
        file.attrs["format_version"] = 2
        del file["index"]
    with pytest.raises(InputError, match="format 2, from a newer oq-slope"):
        oq_slope.run(rates, {"slope": [DAM]})


def test_an_oversized_file_is_refused(rates, monkeypatch):
    monkeypatch.setattr(limits, "RATES_FILE_BYTES", 100_000)
    with pytest.raises(InputError, match="bytes; the limit is 100,000"):
        oq_slope.run(rates, {"slope": [DAM]})


def put(name, value):
    def edit(file):
        file[name][0] = value

    return edit


def linked(link):
    def edit(file):
        del file["ruptures"]
        file["ruptures"] = link

    return edit


def described(**changes):
    return lambda file: edit_description(file, lambda description: description.update(changes))


def in_another_file(file):
    shape = file["ruptures/rate"].shape
    replace_array(file, "ruptures/rate", shape=shape, dtype="f4", external=[("other.bin", 0, 4 * shape[0])])


FAULTS = {
    "a negative rate": (put("ruptures/rate", -1), "ruptures/rate holds an impossible value"),
    "no mean": (put("ruptures/mean", np.nan), "ruptures/mean holds"),
    "no PGV": (put("ruptures/PGV_mean", np.nan), "ruptures/PGV_mean holds"),
    "a vast scatter": (put("ruptures/sigma", 1e6), "ruptures/sigma holds"),
    "a branch beyond the tree": (put("ruptures/branch", 999), "ruptures/branch holds"),
    "a source without a name": (put("ruptures/source", 999), "ruptures/source holds"),
    "a wrong count": (put("index/ruptures", 5), "wrong type or length"),
    "an entry twice": (put("index/setting", 1), "lists an entry twice"),
    "a site without a tree": (put("sites/tree", -1), "no logic tree"),
    "no weights": (lambda file: file["trees/0/weight"].write_direct(0 * file["trees/0/weight"][()]), "no weights"),
    "a missing column": (lambda file: file.pop("ruptures/mag"), "no array ruptures/mag"),
    "text for numbers": (lambda file: replace_array(file, "sites/lon", data=[b"west"]), "wrong type"),
    "a link to a file": (linked(h5py.ExternalLink("other.hdf5", "/")), "is a link"),
    "a link to itself": (linked(h5py.SoftLink("/ruptures")), "is a link"),
    "data in another file": (in_another_file, "not stored as a plain array"),
    "a vast array": (lambda file: replace_array(file, "index/site", shape=10**12, dtype="i4", chunks=(10,)), "limit"),
    "a hollow array": (lambda file: replace_array(file, "index/site", shape=10**8, dtype="i4", chunks=(10,)), "claims"),
    "an unknown setting": (described(settings=["crustal", "interface", "lunar"]), "unknown tectonic setting"),
    "no truncation": (described(truncation=None), "description cannot be understood"),
}


@pytest.mark.parametrize("fault", FAULTS)
def test_a_faulty_file_is_refused(rates, fault):
    edit, says = FAULTS[fault]
    with h5py.File(rates, "r+") as file:
        edit(file)
    with pytest.raises(InputError, match=f"from a colleague.hdf5: .*{says}"):
        oq_slope.run(rates, {"slope": [DAM]})


@pytest.mark.parametrize("seed", range(60))
def test_a_changed_byte_or_a_cut_is_refused_or_harmless(tmp_path, seed):
    random, content = np.random.default_rng(seed), bytearray(FORMAT_1.read_bytes())
    place = random.integers(len(content) if seed % 2 else 20_000)  # the file's structure lies mostly at its start
    if seed % 10:
        content[place] ^= random.integers(1, 256)
    else:
        del content[place:]
    path = tmp_path / "hazard_rates.hdf5"
    path.write_bytes(content)
    config = {"slope": [DAM], "deaggregation": False, "quantiles": []}
    try:
        design = oq_slope.run(path, config).design
    except InputError as error:
        assert "rates file" in str(error)
    else:
        assert design.equals(oq_slope.run(FORMAT_1, config).design)


def test_a_stranger_s_text_stays_text(cli, rates, tmp_path):
    def edit(description):
        description["source_names"] = ["=1+1" for _ in description["source_names"]]
        description["provenance"]["warnings"] = ["\x1b[2J<script>alert(1)</script>"]

    with h5py.File(rates, "r+") as file:
        edit_description(file, edit)
    done = cli("run", rates, "-c", REFERENCE / "vector.toml", "-o", "out")
    assert "When the rates were computed: [2J<script>" in done.err
    assert "<script>alert" not in (tmp_path / "out" / "report.html").read_text("utf-8")
    assert set(support.read_output(tmp_path / "out" / "slope_sources.csv").source) == {"'=1+1"}
