"""Measures that a hazard lacks, against sampling the same chain over the engine's own ruptures."""

import itertools
import re
from dataclasses import replace

import numpy as np
import pytest
from scipy.optimize import brentq
from scipy.special import ndtr, ndtri
from scipy.stats import qmc

import oq_slope
from oq_slope import InputError
from oq_slope.models.catalogue import BUILT_IN
from oq_slope.models.conditional import CONDITIONALS, Earthquake
from oq_slope.models.correlation import Bradley2012, between_accelerations
from oq_slope.models.measures import SA
from tests import support
from tests.support import DAM, RIGID, design_cm, run_job, small_job
from tests.verification import measures

pytestmark = [pytest.mark.engine, pytest.mark.filterwarnings("ignore:.*(data range|turning point)")]
VECTOR = {"slope": [DAM], "models": {"crustal": "BrayMacedo2019D100"}, "quantiles": [], "deaggregation": False}


def test_the_outside_values_are_reproduced():
    checks = list(measures.other_programs())
    assert len(checks) > 45
    assert [check for check in checks if not check.agrees] == []


def test_the_correlation_of_two_accelerations_is_the_engines():
    from openquake.hazardlib import imt
    from openquake.hazardlib.cross_correlation import BakerJayaram2008

    for pair in itertools.combinations([0.01, 0.05, 0.1, 0.15, 0.429, 1.0, 3.0], 2):
        assert between_accelerations(*pair) == pytest.approx(BakerJayaram2008().get_correlation(*map(imt.SA, pair)))


def crustal_branches(path, measures_at):
    """Yield, for each crustal model and magnitude, the contexts, their weighted rates, and some measures' moments."""
    from openquake.hazardlib.contexts import ContextMaker

    from oq_slope.engine.calculations.calculation import open_calculation
    from oq_slope.engine.gmm.contexts import stored_contexts

    with open_calculation(path, "") as calculation:
        weights = calculation.dstore["weights"][:]
        stored = stored_contexts(calculation.dstore, calculation.sitecol.array, with_probabilities=False)
        for group in (group for group in calculation.groups if "Crust" in group.region):
            contexts = stored[group.id]
            for (_, gsim, realizations), mag in itertools.product(group.branches(), np.unique(contexts.mag)):
                rows = contexts[contexts.mag == mag]
                wanted = measures_at(round(float(mag), 3))
                maker = ContextMaker(group.region, [gsim], {"imtls": {str(measure): [1] for measure in wanted}})
                by_imt = dict(zip(maker.imtls, maker.get_mean_stds([rows])[:2, 0].swapaxes(0, 1), strict=True))
                rates = rows.occurrence_rate * weights[realizations].sum()
                yield rows, rates, {measure: by_imt[str(measure)] for measure in wanted}


def sampled_rates(path, model, slope, conditional, secondary_given_primary):
    """Return the crustal rate of exceedance as a function of displacement, from quasi-random draws of the motions."""
    primary = SA(round(1.3 * slope["ts"], 4))
    draws = qmc.Sobol(3, seed=1).random(2048)
    even_epsilons = ndtri(ndtr(-3) + (1 - 2 * ndtr(-3)) * (np.arange(2048) + 0.5) / 2048)
    epsilon = even_epsilons[np.argsort(np.argsort(draws[:, 0])), None]
    normals = ndtri(draws[:, 1:].T)[..., None]
    parts = []
    for rows, rates, moments in crustal_branches(path, lambda mag: {primary, *conditional.linear(mag).slopes}):
        over_fault = np.where(rows.rx > 0, rows.rjb, np.inf) if "rx" in rows.dtype.names else np.inf
        earthquake = Earthquake(mag=round(float(rows.mag[0]), 3), rrup=rows.rrup, vs30=760.0, rjb_over_fault=over_fault)
        secondary = np.exp(secondary_given_primary(conditional.equation(earthquake), moments, epsilon, normals))
        sa = np.exp(moments[primary][0] + moments[primary][1] * epsilon)
        inputs = {"sa": sa, "pga": sa, "pgv": secondary, "ia": secondary, "mag": rows.mag, **slope}
        predicted = model.predict(**{name: inputs[name] for name in model.inputs})
        kept = (1 - predicted.p_zero) * rates > 1e-11
        weights = np.broadcast_to(rates / 2048, sa.shape)
        displacement = replace(predicted, **{name: values[kept] for name, values in vars(predicted).items()})
        parts.append((weights[kept], displacement))
    return lambda level: sum(weights @ displacement.exceedance(level) for weights, displacement in parts)


def check_design(calculation, config, crustal_rate):
    """Assert that the crustal rates and the design displacements are those of the sampling, and return the results."""
    results = oq_slope.run(calculation, config)
    for years, ours in zip((475, 2475), design_cm(results), strict=True):
        levels = ours * np.array([0.9, 1, 1.1])
        near = oq_slope.run(calculation, config | {"displacements_cm": levels.tolist()})
        sampled = np.array([crustal_rate(level) for level in levels])
        assert support.rates(near, "crustal") == pytest.approx(sampled, rel=0.01)
        total = np.log(sampled + support.rates(near, "interface") + support.rates(near, "intraslab"))
        solved = brentq(lambda d, x=levels, y=total, p=years: np.interp(d, x, y) + np.log(p), levels[0], levels[-1])
        assert ours == pytest.approx(solved, rel=0.01)
    return results


def test_a_conditional_pgv_agrees_with_sampling_the_same_chain(reference_calculation):
    def pgv(linear, moments, epsilon, normal):
        [(acceleration, slope)] = linear.slopes.items()
        rho = Bradley2012()(0.429)
        mean = linear.constant + slope * moments[acceleration][0]
        sigma = np.hypot(linear.sigma, slope * moments[acceleration][1])
        return mean + sigma * (rho * epsilon + np.sqrt(1 - rho**2) * normal[0])

    model = oq_slope.get_model("BrayMacedo2019D100")
    conditional = CONDITIONALS["AbrahamsonBhasin2020"]
    config = VECTOR | {"conditional": {"PGV": {"crustal": conditional.name}}}
    results = check_design(
        reference_calculation, config, sampled_rates(reference_calculation, model, DAM, conditional, pgv)
    )
    assert any("takes PGV from the conditional model AbrahamsonBhasin2020" in note for note in results.notes)


@pytest.mark.parametrize("name", ["Jibson2007Ia", "SaygiliRathje2008Ia"])
def test_an_arias_model_agrees_with_sampling_the_same_chain(small_calculation, name):
    def arias(linear, moments, epsilon, normal):
        rho = between_accelerations(0, 1)
        residuals = {SA(0.0): epsilon, SA(1.0): rho * epsilon + np.sqrt(1 - rho**2) * normal[0]}
        motions = (
            slope * (moments[measure][0] + moments[measure][1] * residuals[measure])
            for measure, slope in linear.slopes.items()
        )
        return linear.constant + sum(motions) + linear.sigma * normal[1]

    conditional = CONDITIONALS["AbrahamsonEtAl2016"]
    config = VECTOR | {
        "slope": [RIGID],
        "models": {"crustal": name},
        "conditional": {"IA": {"crustal": conditional.name}},
    }
    check_design(
        small_calculation, config, sampled_rates(small_calculation, oq_slope.get_model(name), RIGID, conditional, arias)
    )


def test_a_tree_without_pgv_runs_a_vector_model_from_one_command(tmp_path, cli):
    job = small_job(tmp_path, intensity_measure_types_and_levels='{"PGA": logscale(0.005, 4, 30)}')
    tree = tmp_path / "gmm_tree.xml"
    sets = tree.read_text("utf-8").split("<logicTreeBranchSet")
    models = {"Crust": "ZhaoEtAl2006Asc", "Interface": "AbrahamsonEtAl2015SInter", "Slab": "ZhaoEtAl2006SSlab"}
    for index, text in enumerate(sets[1:], 1):
        model = next(name for word, name in models.items() if word in text.partition(">")[0])
        branch = (
            "<logicTreeBranch "
            f'branchID="b{index}"><uncertaintyModel>{model}</uncertaintyModel><uncertaintyWeight>1</uncertaintyWeight></logicTreeBranch>'
        )
        sets[index] = re.sub(r"(?s)<logicTreeBranch .*</logicTreeBranch>", branch, text)
    tree.write_text("<logicTreeBranchSet".join(sets), "utf-8")
    support.edit_job(job, reference_backarc="false")
    settings = "".join(f'{name} = "BrayMacedo2019D100"\n' for name in ("crustal", "interface", "intraslab"))
    slopes = f'[[slope]]\nname = "dam"\nky = 0.14\nts = 0.33\n[models]\n{settings}'
    (tmp_path / "slope.toml").write_text(slopes, "utf-8")
    done = cli("run", job, "--no-report")
    assert done.status == 0, done.err
    assert all(f"The branch {name} of" in done.err for name in models.values()), done.err
    assert "LiuPGVInterface rest on one source" in done.err
    assert set(support.mean(support.read_output(tmp_path / "slope_results" / "slope_design.csv")).status) == {"ok"}
    (tmp_path / "slope.toml").write_text(slopes + '[conditional]\nPGV = { interface = "job" }\n', "utf-8")
    assert "does not give PGV" in cli("check", job).err


def test_a_model_of_another_setting_cannot_stand_in(small_calculation):
    with pytest.raises(InputError, match="is no interface model of PGV"):
        oq_slope.run(small_calculation, VECTOR | {"conditional": {"PGV": {"interface": "AbrahamsonBhasin2020"}}})


def test_cho_and_rathje_need_the_depth_of_the_slide(small_calculation):
    config = VECTOR | {"models": {"crustal": "ChoRathje2022"}}
    with pytest.raises(InputError, match="needs each slope's h_ratio"):
        oq_slope.run(small_calculation, config)
    slopes = [DAM | {"name": str(ratio), "h_ratio": ratio} for ratio in (0.4, 0.9)]
    shallow, deep = support.rates(oq_slope.run(small_calculation, config | {"slope": slopes}), "crustal").reshape(2, -1)
    assert shallow[4] > 0
    assert deep[4] > 0
    assert shallow[4] != pytest.approx(deep[4], rel=0.1)


def test_a_disaggregation_without_pgv_gives_about_what_the_ruptures_do(tmp_path):
    template = (support.ROOT / "job_templates" / "disaggregation" / "job.ini").read_text("utf-8").splitlines()
    keys = ("calculation_mode", "poes_disagg", "mag_bin", "disagg_", "coordinate_bin", "num_epsilon")
    lines = dict(line.split(" = ", 1) for line in template if line.startswith(keys))
    levels = ", ".join(f'"SA({period})": logscale(0.0005, 6, 40)' for period in (0.429, 1.0, 2.4))
    calculation = run_job(
        small_job(tmp_path, source_id="crust", intensity_measure_types_and_levels=f"{{{levels}}}", **lines)
    )
    config = VECTOR | {"slope": [DAM | {"ky": 0.03}], "return_periods": [2475, 10_000]}
    with pytest.raises(InputError, match="vs30 = 760"):
        oq_slope.run(calculation, config, method="disaggregation")
    binned = oq_slope.run(calculation, config | {"vs30": 760}, method="disaggregation")
    exact = oq_slope.run(calculation, config | {"conditional": {"PGV": {"crustal": "AbrahamsonBhasin2020"}}})
    assert design_cm(binned) == pytest.approx(design_cm(exact), rel=0.05)
    assert design_cm(exact).min() > 1


def test_the_share_beyond_a_pgv_limit_agrees_with_the_joint_integral(reference_calculation, monkeypatch):
    """A model that takes PGV and ignores it has the same hazard, and its range is assessed cell by cell."""
    model = oq_slope.get_model("MacedoEtAl2023Interface")
    twin = replace(
        model,
        name="Twin",
        inputs=(*model.inputs, "pgv"),
        pgv_breaks=(40.0,),
        equation=lambda pgv, **rest: model.equation(**rest),
    )
    monkeypatch.setitem(BUILT_IN, "Twin", twin)
    ours, joint = (
        oq_slope.run(reference_calculation, {"slope": [DAM], "models": {"interface": name}, "quantiles": []})
        for name in (model.name, "Twin")
    )
    shares = [
        results.tables["slope_validity"].query("setting == 'interface' and limit in ('pgv up to 40 cm/s', 'any')")
        for results in (ours, joint)
    ]
    outside, expected = (table.sort_values(["limit", "return_period"]).fraction_outside.to_numpy() for table in shares)
    assert outside == pytest.approx(expected, rel=0.02)
    assert len(outside) == 4
    assert not any("assessed" in note for note in ours.notes)


def test_a_branchs_own_arias_intensity_is_used_and_is_of_the_conditional_size(tmp_path):
    calculation = run_job(
        small_job(tmp_path, source_id="crust", gsim_logic_tree_file=None, gsim="CampbellBozorgnia2019")
    )
    config = {"slope": [RIGID | {"ky": 0.03}], "models": {"crustal": "SaygiliRathje2008Ia"}, "return_periods": [2475]}
    direct = oq_slope.run(calculation, config)
    derived = oq_slope.run(calculation, config | {"conditional": {"IA": {"crustal": "AbrahamsonEtAl2016"}}})
    assert "conditional model" not in " ".join(direct.notes)
    assert "conditional model" in " ".join(derived.notes)
    assert design_cm(direct) == pytest.approx(design_cm(derived), rel=0.35)
    assert design_cm(direct) > 1
