"""Every refusal and warning of the gate, through every method, before and after the engine runs.

Each entry of RULES is a job with one fault, and what the gate must say of it. A check that is added to the gate needs
an entry there: a test fails if any `raise` or `warn` in GATE_MODULES is reached by none of them.
"""

import ast
import inspect
import re
import sys
import traceback
from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path

import pytest

import oq_slope
from oq_slope import InputError
from oq_slope.common.run_log import LogPart, RunLog
from oq_slope.runner.request import RunRequest
from oq_slope.sources.registry import method_names
from tests.support import DAM, RIGID, WITHOUT_ENGINE, edit_job, engine_is, feature_job, run_job, shell

METHODS = tuple(name for name in method_names() if name != "shakemap")  # a ShakeMap is read without a job
pytestmark = [pytest.mark.engine, pytest.mark.filterwarnings("ignore")]

GATE_MODULES = ("gate", "features", "listed_measures", "model_names", "motion_parameters", "site_numbers")
LEVELS = '{"PGA": logscale(0.005, 4, 20), "SA(0.429)": logscale(0.005, 4, 20), "PGV": logscale(0.01, 400, 20)}'
DISAGGREGATION = {
    "calculation_mode": "disaggregation",
    "poes_disagg": "0.008 0.002 0.0002",
    "mag_bin_width": 0.5,
    "distance_bin_width": 100,
    "coordinate_bin_width": 10,
    "num_epsilon_bins": 1,
}
EVENT_BASED = {"calculation_mode": "event_based", "ses_per_logic_tree_path": 5000}
CLASSICAL = {"calculation_mode": "classical"}
JOB_FOR = {"ruptures": CLASSICAL, "curves": CLASSICAL, "disaggregation": DISAGGREGATION, "fields": EVENT_BASED}
STAGES = ("check the job", "check the calculation", "run the calculation")
BEFORE = STAGES[:1]  # before the engine runs
AFTER = STAGES[1:]
FROM_RATES = ("ruptures", "curves", "disaggregation")
AS_LISTED = ("curves", "disaggregation", "fields")
WITH_PGV = {"slope": [RIGID], "models": {"crustal": "SaygiliRathje2008PGV"}}
JOINT = ("ruptures", "disaggregation", "fields")  # curves refuse any model with PGV
TWO_SITES = {"sites": "0 0, 0 0.3"}


def replacing(name, old, new):
    """Return an edit that replaces some text in one of a job's files."""

    def edit(folder):
        text = (folder / name).read_text(encoding="utf-8")
        assert old in text
        (folder / name).write_text(text.replace(old, new), encoding="utf-8")

    return edit


def model(definition):
    """Return an edit that gives a job another ground-motion model."""
    return replacing("gmm_tree.xml", "BooreEtAl2014", definition)


def region(name):
    """Return an edit that renames a job's tectonic region type."""

    def edit(folder):
        for file in ("gmm_tree.xml", "sources.xml"):
            replacing(file, "Active Shallow Crust", name)(folder)

    return edit


def writing(**files):
    """Return an edit that writes files. A keyword such as model_csv stands for model.csv."""

    def edit(folder):
        for name, text in files.items():
            (folder / name.replace("_csv", ".csv").replace("_xml", ".xml")).write_text(text, encoding="utf-8")

    return edit


def from_job(name, *files):
    """Return an edit that copies files from another job in tests/data/jobs."""

    def edit(folder):
        for file in files:
            (folder / file).write_bytes((Path(__file__).parents[1] / "data" / "jobs" / name / file).read_bytes())

    return edit


def engine_version(version):
    """Return a patch by which the engine seems to be of another version."""
    return lambda patch: patch.setattr("oq_slope.engine.compat.ENGINE_VERSION", version)


def forgetting(list_name, name):
    """Return a patch that takes a name out of one of the lists of known features."""

    def patch_list(patch):
        from oq_slope.engine.gate import features

        patch.setattr(features, list_name, getattr(features, list_name) - {name})

    return patch_list


def with_groups(**attributes):
    """Return a patch that sets attributes of the first source group, each from a function that makes its value.

    The engine runs no job with such source groups, so they are altered as they are read.
    """

    def patch_reader(patch):
        from oq_slope.engine import compat

        original = compat.read_groups

        def read_groups(*arguments):
            groups = original(*arguments)
            vars(groups[0][0]).update({name: make() for name, make in attributes.items()})
            return groups

        patch.setattr(compat, "read_groups", read_groups)

    return patch_reader


def fated():
    """Return the engine's occurrence model for ruptures that are certain to occur."""
    from openquake.hazardlib.tom import FatedTOM

    return FatedTOM(1)


@dataclass(frozen=True, kw_only=True)
class Rule:
    """A job with one fault, and what the gate must say of it."""

    says: str  # a regular expression
    refuses: bool = True  # otherwise it warns
    methods: tuple[str, ...] = METHODS  # that the fault concerns
    others_pass: bool = False  # the other methods must not say it
    stages: tuple[str, ...] = STAGES
    lines: dict = field(default_factory=dict)  # of the job.ini; None removes a line
    edit: Callable | None = None  # takes the job's folder, and changes its files
    config: dict = field(default_factory=dict)  # keys of the slope file
    patch: Callable | None = None  # takes a MonkeyPatch, for a fault that no job can have
    parent_lines: dict | None = None  # of the job.ini of a parent, if the job is to have a parent
    skip_on: tuple[str, ...] = ()  # engines that lack the feature


AMPLIFIED = {
    "sites": None,
    "site_model_file": "site_model.csv",
    "amplification_csv": "amplification.csv",
    "vs30_tolerance": -1,
    "soil_intensities": "0.01 0.1 0.3 1 2",
    "intensity_measure_types_and_levels": '{"SA(0.429)": logscale(0.002, 5, 100)}',
}
AMPLIFICATION_FILES = from_job("site_amplification", "site_model.csv", "amplification.csv")
KERNEL_TABLE = """#,,,,,"vs30_ref=760"
ampcode,from_mag,from_rrup,level,SA(0.429),sigma_SA(0.429)
A,0,0,0.01,1.8,0.25
A,0,0,2,1.8,0.25
"""
NO_REFERENCE_SITE = dict.fromkeys(
    [
        "reference_vs30_type",
        "reference_vs30_value",
        "reference_depth_to_1pt0km_per_sec",
        "reference_depth_to_2pt5km_per_sec",
    ]
)
LABELLED = NO_REFERENCE_SITE | {
    "sites": None,
    "site_model_file": "site_model.csv",
    "site_labels": '{"Basin": 1}',
    "intensity_measure_types_and_levels": AMPLIFIED["intensity_measure_types_and_levels"],
}
LABEL_FILES = from_job("site_labels", "site_model.csv", "gmm_tree.xml")
NO_SOURCES = dict.fromkeys(["source_model_logic_tree_file", "gsim_logic_tree_file", "investigation_time"])
SCENARIO = NO_SOURCES | {
    "calculation_mode": "scenario",
    "ses_per_logic_tree_path": None,
    "number_of_ground_motion_fields": 100,
    "rupture_dict": "{'lon': 0.2, 'lat': 0, 'dep': 30, 'mag': 8, 'rake': 90, 'strike': 0, 'dip': 20}",
    "gsim": "ParkerEtAl2020SInter",
}


def with_a_label_numbered_2(folder):
    """Give a job the files for site_labels, but with its only label numbered 2."""
    LABEL_FILES(folder)
    replacing("site_model.csv", "400,1", "400,2")(folder)


RULES = {
    "an engine that is too old": Rule(
        says="engine 3.19.0 is too old",
        patch=engine_version("3.19.0"),
        methods=("ruptures", "curves", "fields"),  # a finished disaggregation is then read without the engine
    ),
    "an untested engine": Rule(says="3.99.0 is untested", refuses=False, patch=engine_version("3.99.0")),
    "a mode without hazard": Rule(
        says="calculation_mode is preclassical", lines={"calculation_mode": "preclassical"}, stages=BEFORE
    ),
    "a method of another mode": Rule(
        says="does not allow --method|needs calculation_mode = disaggregation|holds no disaggregation",
        lines=EVENT_BASED,
        methods=FROM_RATES,
        others_pass=True,
    ),
    "aftershock rates": Rule(
        says="aftershock rates",
        lines={"delta_rates_file": "delta.csv"},
        edit=writing(delta_csv="source_id,rup_id,delta\nfault,0,0.001\n"),
        stages=BEFORE,
    ),
    "no fields": Rule(
        says="keeps no ground-motion fields", lines={"ground_motion_fields": "false"}, methods=("fields",)
    ),
    "no time": Rule(
        says="no investigation_time",
        patch=lambda patch: patch.setattr(
            "oq_slope.engine.gate.calculation_facts.investigation_time", lambda origin: None
        ),
        methods=("fields",),
        stages=AFTER,
    ),
    "an unknown parameter": Rule(
        says="maximum_distance, which this oq-slope does not know",
        refuses=False,
        patch=forgetting("HANDLED", "maximum_distance"),
    ),
    "an unknown dependence of sources": Rule(
        says="src_interdep = other", patch=with_groups(src_interdep=lambda: "other"), methods=FROM_RATES, stages=AFTER
    ),
    "ruptures without a rate": Rule(
        says="FatedTOM", patch=with_groups(temporal_occurrence_model=fated), methods=FROM_RATES, stages=AFTER
    ),
    "an unknown region": Rule(says='"Zone 7" = "', edit=region("Zone 7")),
    "a stable region": Rule(says="the crustal models stand in", refuses=False, edit=region("Stable Shallow Crust")),
    "a setting for no region": Rule(
        says='names "volcanic"', refuses=False, config={"settings": {"Volcanic": "crustal"}}
    ),
    "one gsim for an unknown region": Rule(
        says='"Zone 7" = "', edit=region("Zone 7"), lines={"gsim_logic_tree_file": None, "gsim": "BooreEtAl2014"}
    ),
    "one gsim for two settings": Rule(
        says="one gsim for all sources",
        edit=from_job("basin_term_at_few_sites", "sources.xml"),
        lines={"gsim_logic_tree_file": None, "gsim": "BooreEtAl2014"},
        methods=("curves", "disaggregation"),
        stages=BEFORE,
    ),
    "a scenario without a region": Rule(
        says='interface = "MacedoEtAl2023Interface"', lines=SCENARIO, config={"magnitudes": {}}, methods=("fields",)
    ),
    "a megathrust taken as crustal": Rule(
        says="made for interface earthquakes", refuses=False, lines=SCENARIO, methods=("fields",)
    ),
    "a vertical model": Rule(says="StewartEtAl2016 .* is of vertical motion", edit=model("StewartEtAl2016")),
    "a vertical model that declares itself horizontal": Rule(
        says="GarciaEtAl2005SSlabVert .* is of vertical motion", edit=model("GarciaEtAl2005SSlabVert")
    ),
    "a vertical model inside an average": Rule(
        says="StewartEtAl2016 .* is of vertical motion",
        edit=model("[AvgGMPE]\nb1.BooreEtAl2014.weight = 0.5\nb2.StewartEtAl2016.weight = 0.5"),
        stages=BEFORE,
    ),
    "an absurd deviation": Rule(
        says=r"standard deviation of 2\.\d",
        edit=model("[ModifiableGMPE]\ngmpe.BooreEtAl2014 = {}\nset_scale_total_sigma_scalar.scaling_factor = 3.6"),
    ),
    "a PGV ten times too large": Rule(
        says="PGV.* not to be trusted as cm/s",
        edit=model("NBCC2015_AA13_activecrustFRjb_central"),
        config=WITH_PGV,
        methods=JOINT,
    ),
    "a PGV divided by g": Rule(
        says="MorikawaFujiwara2013Crustal is not in cm/s",
        edit=from_job("pgv_units", "gmm_tree.xml", "site_model.csv"),
        lines=NO_REFERENCE_SITE | {"sites": None, "site_model_file": "site_model.csv"},
        config=WITH_PGV,
        methods=("disaggregation", "fields"),
        skip_on=("3.26",),
    ),
    "no weight at the slope's measure": Rule(
        says="no model of .* has a weight for SA",
        edit=replacing(
            "gmm_tree.xml",
            "</logicTreeBranch>",
            '<uncertaintyWeight imt="SA(0.429)">0</uncertaintyWeight></logicTreeBranch>',
        ),
        skip_on=("3.26",),  # which refuses such a tree itself
    ),
    "a period that the job lacks": Rule(
        says=r"the slopes need SA\(1.3\)", config={"slope": [DAM | {"ts": 1}]}, methods=AS_LISTED, others_pass=True
    ),
    "a narrow truncation": Rule(says="truncation_level = 1,", refuses=False, lines={"truncation_level": 1}),
    "extreme_gmv": Rule(
        says=r"extreme_gmv replaces each SA\(0.429\) above 1 .* much too low",
        refuses=False,
        lines={"extreme_gmv": 1},
        methods=("fields",),
        others_pass=True,
    ),
    "minimum_intensity": Rule(
        says="minimum_intensity drops motions below 0.1 g",
        refuses=False,
        lines={"minimum_intensity": 0.1},
        methods=("fields",),
        others_pass=True,
    ),
    "a minimum of another measure": Rule(
        says="drops the fields in which LiqProb is below",
        refuses=False,
        lines={"minimum_intensity": '{"LiqProb": 0.1}'},
        methods=("fields",),
        stages=BEFORE,
    ),
    "Sa and PGV drawn apart": Rule(
        says="Sa-PGV results from fields are low", refuses=False, config=WITH_PGV, methods=("fields",)
    ),
    "sites drawn apart": Rule(
        says="no ground_motion_correlation_model", refuses=False, lines=TWO_SITES, methods=("fields",), others_pass=True
    ),
    "periods drawn apart": Rule(
        says=r"different periods \(PGA, SA\(0.429\)\), so in slope_system.csv",
        refuses=False,
        config={"slope": [DAM, RIGID]},
        methods=("fields",),
        others_pass=True,
    ),
    "amplification in a disaggregation": Rule(
        says="does not follow site amplification",
        lines=NO_REFERENCE_SITE | AMPLIFIED,
        edit=AMPLIFICATION_FILES,
        methods=("disaggregation",),
        stages=BEFORE,
    ),
    "kernel amplification of fields": Rule(
        says="stay on rock",
        lines=NO_REFERENCE_SITE | AMPLIFIED | {"amplification_method": "kernel", "soil_intensities": None},
        edit=writing(site_model_csv="lon,lat,vs30,ampcode\n0,0,760,A\n", amplification_csv=KERNEL_TABLE),
        methods=("fields",),
    ),
    "labels out of order": Rule(
        says="goes by their order",
        lines=LABELLED | {"site_labels": '{"Basin": 2}'},
        edit=with_a_label_numbered_2,
        stages=BEFORE,
        skip_on=("3.23",),
    ),
    "labels that the engine ignores": Rule(
        says="not follow site_labels",
        lines=LABELLED,
        edit=LABEL_FILES,
        methods=("disaggregation", "fields"),
        others_pass=True,
        skip_on=("3.23",),
    ),
    "a child at places that its parent lacks": Rule(
        says="parent .*calc_",
        lines={"sites": "0 0.02, 0 0.28"},
        parent_lines=TWO_SITES,
        methods=("ruptures", "curves", "fields"),  # a child's disaggregation has no curves, and is refused for that
        stages=AFTER,
        skip_on=("3.23",),  # which moves a child's sites to its parent's
    ),
    "a child among sites that share a place": Rule(
        says="several sites share a place",
        lines={"sites": "0 0.3"},
        parent_lines=NO_REFERENCE_SITE | {"sites": None, "site_model_file": "model.csv", "override_vs30": "300 760"},
        edit=writing(model_csv="lon,lat,vs30\n0,0,-999\n0,0.3,-999\n"),
        methods=("fields",),
        stages=AFTER,
        skip_on=("3.23",),
    ),
    "a ShakeMap without an exposure": Rule(
        says="only from an exposure.* grid.xml itself",
        lines={
            "calculation_mode": "scenario",
            "investigation_time": None,
            "shakemap_uri": '{"kind": "usgs_xml", "grid_url": "grid.xml"}',
        },
        methods=("fields",),
        stages=BEFORE,
        others_pass=False,
    ),
    "a child on other soil": Rule(
        says="Vs30 of 300 m/s.* computed for 760",
        lines=NO_REFERENCE_SITE | {"sites": None, "site_model_file": "model.csv"},
        parent_lines={},
        edit=writing(model_csv="lon,lat,vs30\n0,0,300\n"),
        methods=("ruptures", "curves", "fields"),
        stages=AFTER,
        skip_on=("3.23",),
    ),
}


class RuleRunner:
    """Takes rules through the product, running each job once, and records the lines of code that refuse or warn."""

    def __init__(self, folders):
        self.folders = folders  # pytest's tmp_path_factory
        self.jobs = {}
        self.calculations = {}
        self.outcomes = {}
        self.lines_reached = set()  # each as a file's name and a line's number

    def job(self, rule, method, lines):
        """Return a job.ini that suits the method, with the rule's edit and these lines."""
        key = (JOB_FOR[method]["calculation_mode"], repr(lines), rule.edit)
        if key not in self.jobs:
            job = feature_job("short_period", self.folders.mktemp("job"), intensity_measure_types_and_levels=LEVELS)
            replacing("gmm_tree.xml", "ZhaoEtAl2006Asc", "BooreEtAl2014")(job.parent)
            if rule.edit:
                rule.edit(job.parent)
            self.jobs[key] = edit_job(job, **JOB_FOR[method] | lines)
        return self.jobs[key]

    def calculation(self, job, parent=None):
        """Return the datastore of a job, which the engine runs only once."""
        if (job, parent) not in self.calculations:
            self.calculations[job, parent] = run_job(job, parent)
        return self.calculations[job, parent]

    def outcome(self, name, method, stage):
        """Return the outcome of one of RULES, which is tried only once for each method and stage."""
        if (name, method, stage) not in self.outcomes:
            self.outcomes[name, method, stage] = self.try_rule(RULES[name], method, stage)
        return self.outcomes[name, method, stage]

    def try_rule(self, rule, method, stage):
        """Return the message that refuses a rule's job, or else None, and the warnings."""
        source = self.job(rule, method, rule.lines)
        if stage in AFTER:
            parent = None if rule.parent_lines is None else self.calculation(self.job(rule, method, rule.parent_lines))
            source = self.calculation(source, parent)
        config = {"slope": [DAM], "magnitudes": {"crustal": 7}, "deaggregation": False} | rule.config
        warn = RunLog.warn

        def recording_warn(log, text):
            caller = inspect.currentframe().f_back
            while caller.f_code is LogPart.warn.__code__:  # which only hands the warning on
                caller = caller.f_back
            self.lines_reached.add((caller.f_code.co_filename, caller.f_lineno))
            warn(log, text)

        with pytest.MonkeyPatch.context() as patch:
            patch.setattr(RunLog, "warn", recording_warn)
            if rule.patch:
                rule.patch(patch)
            try:
                if stage == "run the calculation":
                    return None, oq_slope.run(source, config, method=method).warnings
                request = RunRequest(source, config, method)
                request.check()
                return None, request.log.warnings
            except InputError as error:
                self._record_refusal(error)
                return str(error), []

    def _record_refusal(self, error):
        """Record the lines of code through which an error was raised."""
        while error:  # `located` raises it anew, with the file's name in front
            self.lines_reached |= {
                (frame.filename, frame.lineno) for frame in traceback.extract_tb(error.__traceback__)
            }
            error = error.__context__


@pytest.fixture(scope="module")
def runner(tmp_path_factory):
    return RuleRunner(tmp_path_factory)


def routes():
    """Yield each rule's name with each method through which to take the rule."""
    for name, rule in RULES.items():
        methods = METHODS if rule.others_pass else rule.methods
        for method in methods:
            yield name, method


def test_every_method_has_a_job():
    assert set(JOB_FOR) == set(METHODS)


@pytest.mark.parametrize(("name", "method"), list(routes()))
def test_the_gate_speaks_on_every_route(runner, name, method):
    rule = RULES[name]
    if any(map(engine_is, rule.skip_on)):
        pytest.skip("this engine lacks the feature or the fault")
    for stage in rule.stages:
        refusal, warnings = runner.outcome(name, method, stage)
        warned = any(re.search(rule.says, text) for text in warnings)
        if method not in rule.methods:
            assert refusal is None, stage
            assert not warned, stage
        elif rule.refuses:
            assert re.search(rule.says, refusal or "It was accepted."), (stage, refusal)
        else:
            assert refusal is None, stage
            assert warned, (stage, warnings)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("stage", STAGES)
def test_a_sound_job_hears_none_of_it(runner, method, stage):
    refusal, warnings = runner.try_rule(Rule(says=""), method, stage)
    assert refusal is None
    assert [text for text in warnings if any(re.search(rule.says, text) for rule in RULES.values())] == []


@pytest.mark.skipif(not engine_is("3.25"), reason="the other engines lack some of the features or the faults")
def test_the_rules_above_reach_every_refusal_and_warning_of_the_gate(runner):
    """A check that is added to the gate needs a rule here, which takes it through the methods."""
    for name, method in routes():
        for stage in RULES[name].stages:
            runner.outcome(name, method, stage)
    unreached = []
    for module in GATE_MODULES:
        [path] = map(str, Path(oq_slope.__file__).parent.glob(f"engine/**/{module}.py"))
        for node in ast.walk(ast.parse(Path(path).read_text(encoding="utf-8"))):
            warns = isinstance(node, ast.Call) and getattr(node.func, "attr", "") == "warn"
            if (warns or isinstance(node, ast.Raise)) and (path, node.lineno) not in runner.lines_reached:
                unreached.append(ast.unparse(node)[:62])
    # This one needs a process without the engine.
    assert unreached == ["raise InputError('site amplification needs the OpenQuake engin"]


@pytest.mark.parametrize(
    "name", ["a vertical model", "a PGV ten times too large", "labels that the engine ignores", "a narrow truncation"]
)
def test_without_the_engine_a_datastore_still_passes_the_gate(runner, name, tmp_path):
    rule = RULES[name]
    if any(map(engine_is, rule.skip_on)):
        pytest.skip("this engine lacks the feature")
    calculation = runner.calculation(runner.job(rule, "disaggregation", rule.lines))
    slope = 'ts = 0\n[models]\ncrustal = "SaygiliRathje2008PGV"' if rule.config else "ts = 0.33"
    (tmp_path / "slope.toml").write_text(f'[[slope]]\nname = "dam"\nky = 0.1\n{slope}\n', encoding="utf-8")
    done = shell(sys.executable, "-c", WITHOUT_ENGINE, "check", calculation, cwd=tmp_path)
    assert done.status == (2 if rule.refuses else 0)
    assert re.search("is not in cm/s" if rule.config else rule.says, done.err), done.err


def test_the_pattern_of_vertical_models_holds_all_of_the_engine_s_and_no_other():
    from openquake.hazardlib.gsim.base import registry

    from oq_slope.engine.gmm.model_names import VERTICAL_MODELS

    def is_vertical(kind):
        return getattr(kind.DEFINED_FOR_INTENSITY_MEASURE_COMPONENT, "name", "").startswith("VERTICAL")

    classes = {name: kind for name, kind in registry.items() if isinstance(kind, type)}  # the others are aliases
    declared = {name for name, kind in classes.items() if is_vertical(kind)}
    assert len(declared) > 20
    assert set(filter(VERTICAL_MODELS.search, classes)) == declared | {"GarciaEtAl2005SSlabVert"}
