"""Statistics over the tree, against jobs and slope files that are reduced to single branches."""

import itertools
import re
import warnings

import numpy as np
import pytest

import oq_slope
from tests.support import design_cm, rates, run_job, small_job

pytestmark = pytest.mark.engine
# The weight of each branch.
KY = {0.1: 0.3, 0.2: 0.7}
TS = {0.2: 0.45, 0.5: 0.55}
INTERFACE = {"MacedoEtAl2023Interface": 0.6, "BrayEtAl2018": 0.4}
MMAX = {"low": 0.3, "high": 0.7}
SLAB = {"slab0": 0.6, "slab1": 0.4}
QUANTILES = [0.05, 0.16, 0.5, 0.84, 0.95]
TREE = {
    "slope": [
        {"name": "dam"}
        | {key: {"values": list(table), "weights": list(table.values())} for key, table in (("ky", KY), ("ts", TS))}
    ],
    "models": {"interface": INTERFACE},
    "quantiles": QUANTILES,
}


def reduced_job(folder, *dropped):
    """Return the small job without the branches of these ids. A branch that is left alone takes a weight of 1."""
    job = small_job(folder)
    for tree, branch in itertools.product(folder.glob("*_tree.xml"), dropped):
        text = re.sub(rf' *<logicTreeBranch branchID="{branch}">.*\n', "", tree.read_text("utf-8"))
        tree.write_text(
            re.sub(
                r"(<logicTreeBranchSet[^\n]*\n[^\n]*Weight>)[\d.]+([^\n]*\n *</logicTreeBranchSet)", r"\g<1>1\2", text
            ),
            "utf-8",
        )
    return job


@pytest.fixture(scope="module")
def calculation(tmp_path_factory):
    return run_job(reduced_job(tmp_path_factory.mktemp("tree"), "crust1", "inter1"))


@pytest.fixture(scope="module")
def branches(tmp_path_factory):
    """Each branch run by itself: its choices, weight and results."""
    runs = []
    for mmax, slab in itertools.product(MMAX, SLAB):
        dropped = {"crust1", "inter1", *MMAX, *SLAB} - {mmax, slab}
        single = run_job(reduced_job(tmp_path_factory.mktemp("branch"), *dropped))
        for ky, ts, model in itertools.product(KY, TS, INTERFACE):
            config = {"slope": [{"name": "dam", "ky": ky, "ts": ts}], "models": {"interface": model}}
            weight = MMAX[mmax] * SLAB[slab] * KY[ky] * TS[ts] * INTERFACE[model]
            runs.append(({mmax, slab, ky, f"ts {ts}", model}, weight, oq_slope.run(single, config)))
    return runs


def plain_quantile(values, weights, level):
    total = 0
    for value, weight in sorted(zip(values, weights, strict=True)):
        total += weight
        if total >= level - 1e-9:
            return value


def test_mean_and_quantiles_equal_a_plain_enumeration(calculation, branches):
    results = oq_slope.run(calculation, TREE)
    weights = [weight for _, weight, _ in branches]
    for setting in ("crustal", "interface", "intraslab", "total"):
        curves = np.array([rates(single, setting) for *_, single in branches])
        assert rates(results, setting) == pytest.approx(weights @ curves, rel=1e-6)
        for level in QUANTILES:
            ours = results.curves.query(f"setting == '{setting}' and stat == 'quantile-{level}'").annual_rate
            assert list(ours) == pytest.approx(
                [plain_quantile(column, weights, level) for column in curves.T], rel=1e-6
            )
    designs = np.array([design_cm(single) for *_, single in branches])
    for level in QUANTILES:
        ours = results.design.query(f"stat == 'quantile-{level}'").displacement_cm
        assert list(ours) == pytest.approx([plain_quantile(column, weights, level) for column in designs.T], rel=1e-6)


def test_each_realization_s_curve_equals_that_of_its_own_job(calculation, branches):
    config = {"slope": [{"name": "dam", "ky": 0.1, "ts": 0.2}], "quantiles": list(np.arange(0.05, 1, 0.1).round(2))}
    curves = oq_slope.run(calculation, config).curves.query("setting == 'total' and displacement_cm == 10")
    own_jobs = [single for choices, _, single in branches if choices >= {0.1, "ts 0.2", "MacedoEtAl2023Interface"}]
    expected = sorted(
        single.curves.query("setting == 'total' and displacement_cm == 10").annual_rate.iloc[0] for single in own_jobs
    )
    assert sorted(set(curves[curves.stat != "mean"].annual_rate)) == pytest.approx(expected, rel=1e-6)


def test_the_tornado_conditions_on_each_branch(calculation, branches):
    table = oq_slope.run(calculation, TREE | {"return_periods": [2475]}).tables["slope_sensitivity"]
    assert len(table) == 10
    levels = np.log(branches[0][2].curves.displacement_cm.unique())
    for choice, label in (
        ("low", "low"),
        ("slab1", "KuehnEtAl2020SSlab"),
        (0.1, "0.1"),
        ("ts 0.5", "0.5"),
        ("BrayEtAl2018", "BrayEtAl2018"),
    ):
        weights, curves = zip(
            *((weight, rates(single)) for choices, weight, single in branches if choice in choices), strict=True
        )
        expected = np.exp(np.interp(np.log(2475), -np.log(np.average(curves, axis=0, weights=weights)), levels))
        assert table[table.branch == label].displacement_cm.item() == pytest.approx(expected, rel=0.01)


def test_a_large_tree_is_sampled_with_a_seed(small_calculation):
    def run(**keys):
        return oq_slope.run(small_calculation, TREE | {"deaggregation": False} | keys)

    whole = run()
    sample = run(max_branches=127)
    assert not any("sample" in text for text in whole.warnings)
    assert any("128 branches" in text and "seed 42" in text for text in sample.warnings)
    assert sample.design.equals(run(max_branches=127).design)
    assert not sample.design.equals(run(max_branches=127, seed=1).design)
    assert (rates(sample) == rates(whole)).all()
    assert sample.design.displacement_cm.tail(6).to_numpy() == pytest.approx(
        whole.design.displacement_cm.tail(6).to_numpy(), rel=0.35
    )


def test_weights_that_depend_on_the_measure_are_those_of_the_model_s_period(tmp_path):
    job = reduced_job(tmp_path / "weighted", "inter1", "slab1", "low")
    tree = job.parent / "gmm_tree.xml"
    weights = iter((1, 0))
    extra = '</uncertaintyWeight><uncertaintyWeight imt="SA(0.26)">{}'
    tree.write_text(
        re.sub(r"0\.5(?=</unc)", lambda _: "0.5" + extra.format(next(weights)), tree.read_text("utf-8")), "utf-8"
    )
    config = {"slope": [{"name": "dam", "ky": 0.1, "ts": 0.2}]}
    weighted = oq_slope.run(run_job(job), config)
    single = oq_slope.run(run_job(reduced_job(tmp_path / "single", "crust1", "inter1", "slab1", "low")), config)
    assert weighted.curves.annual_rate.to_numpy() == pytest.approx(single.curves.annual_rate.to_numpy(), rel=1e-6)


def test_sources_add_up_to_their_settings(small_calculation):
    results = oq_slope.run(small_calculation, TREE)
    sources = results.tables["slope_sources"].set_index(["return_period", "setting"]).sort_index()
    assert set(sources.source) == {"crust", "interface", "slab"}
    assert list(sources.fraction) == pytest.approx(
        list(results.deagg.groupby(["return_period", "setting"]).fraction.sum())
    )


def test_a_branch_set_that_does_not_apply_is_no_branch_of_the_tornado(tmp_path):
    job = small_job(tmp_path)
    tree = tmp_path / "source_tree.xml"
    [branch] = re.findall(r'<logicTreeBranch branchID="margin">.*', tree.read_text("utf-8"))
    (tmp_path / "plain.xml").write_text(
        (tmp_path / "sources.xml").read_text("utf-8").replace('id="slab"', 'id="slab2"'), "utf-8"
    )
    halves = (branch + branch.replace("margin", "plain").replace("sources.xml", "plain.xml")).replace(">1<", ">0.5<")
    tree.write_text(
        tree.read_text("utf-8").replace(branch, halves).replace("applyToS", 'applyToBranches="margin" applyToS'),
        "utf-8",
    )
    table = oq_slope.run(run_job(job), TREE).tables["slope_sensitivity"]
    assert set(table[table.node.str.startswith("source model")].branch) == {"margin", "plain", "low", "high"}


def test_the_pseudo_probabilistic_value_follows_from_the_scenario_that_is_shown(small_calculation):
    results = oq_slope.run(small_calculation, {"slope": [{"name": "dam", "ky": 0.1, "ts": 0.2}]})
    shown = results.tables["slope_pseudo_probabilistic"]
    with warnings.catch_warnings(action="ignore"):  # the scenario may lie outside the model's data
        medians = [
            oq_slope.get_model(row.model).predict(ky=0.1, ts=0.2, sa=row.level_g, mag=row.mag).quantile(0.5)
            for row in shown.itertuples()
        ]
    assert medians == pytest.approx(list(results.design.query("stat == 'mean'").pseudo_probabilistic_cm))
