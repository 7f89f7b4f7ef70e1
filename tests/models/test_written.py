"""The equations that the report prints are those that the program computes."""

import numpy as np
import pytest

from oq_slope import Displacement, Model
from oq_slope.models import written
from oq_slope.models.base import evaluate, mean_period
from oq_slope.models.bray_form import Branch, Polynomial, ZeroProbability, bray_model
from oq_slope.models.catalogue import BUILT_IN
from oq_slope.models.conditional import CONDITIONALS, Earthquake
from oq_slope.models.formula import Line, shown, work_out
from oq_slope.models.infinite_slope import failure_probability, infinite_slope_ky
from oq_slope.settlement import shear_settlement

SPANS = {"ky": (0.02, 0.5), "ts": (0.01, 2), "sa": (0.05, 3), "pga": (0.05, 3), "pgv": (5, 400), "ia": (0.05, 20)}
SPANS |= {"mag": (4.5, 9.2), "tm": (0.1, 1.5), "h_ratio": (0.3, 1.2)}


def custom_model(link, gives):
    """Return a model as a user might enter it. With `gives` None, it has no equation for negligible displacement."""
    p_zero = None
    if gives:
        z = Polynomial(Branch("TS<.5", ts=1), Branch("ts >= 0.5"), ln_ky=-0.7, mag=-1)
        p_zero = ZeroProbability(link=link, gives=gives, z=z)
    return bray_model(
        f"{link} {gives}",
        setting="crustal",
        reference="",
        period_ratio=1.3,
        sigma=0.6,
        reference_mag=6.5,
        ln_d=Polynomial(const=1, ln_ky=-2, ln_sa=1e-5, mag=0.4),
        p_zero=p_zero,
    )


CUSTOM_MODELS = [custom_model(link, gives) for link in ("probit", "logit") for gives in ("zero", "nonzero", None)]


def draws(spans, count=60):
    """Return sets of random inputs, each of which is log-uniform over its span."""
    random = np.random.default_rng(3)
    return [{name: np.exp(random.uniform(*np.log(span))) for name, span in spans.items()} for _ in range(count)]


@pytest.mark.parametrize("model", [*BUILT_IN.values(), *CUSTOM_MODELS], ids=lambda model: model.name)
def test_a_displacement_model(model):
    lines = written.displacement_lines(model)
    spans = SPANS | {"ts": (0.1, 1.8)} if "h_ratio" in model.inputs else SPANS
    sliding_count = 0
    for inputs in draws(spans):
        computed = evaluate(model, inputs)
        symbols = {written.SYMBOLS[name]: inputs[name] for name in model.inputs}
        assert work_out(lines, symbols)[0]["P0"] == pytest.approx(computed.p_zero, abs=1e-12)
        if computed.p_zero < 1:
            worked, _ = work_out([*lines, written.EXCEEDANCE], symbols | {"d": 7})
            assert worked["ln_D"] == pytest.approx(float(computed.ln_median))
            assert worked["sigma"] == pytest.approx(float(computed.sigma))
            assert worked["P"] == pytest.approx(computed.exceedance(7), abs=1e-12)
            sliding_count += 1
    assert sliding_count > 20


def test_a_model_defined_by_a_plain_function_has_no_lines():
    def equation(ky, pga):
        return Displacement(p_zero=0.0, ln_median=np.log(pga / ky), sigma=0.8)

    model = Model("Plain", setting="crustal", reference="", inputs=("ky", "pga"), equation=equation)
    assert written.displacement_lines(model) == []


@pytest.mark.parametrize("model", CONDITIONALS.values(), ids=CONDITIONALS)
def test_a_conditional_model(model):
    spans = {"M": (3, 9.2), "R": (0.05, 200), "Vs30": (200, 900), "Rh": (1, 30), "dip": (20, 90)}
    for x in draws(spans | dict.fromkeys(("PGA", "Sa", "Sa1", "CAV"), (0.05, 2))):
        quake = Earthquake(mag=x["M"], rrup=x["R"], vs30=x["Vs30"], rjb_over_fault=x["Rh"], dip=x["dip"])
        computed = model.equation(quake)
        worked, _ = work_out(written.conditional_lines(model), x)
        computed_mean = computed.constant
        for measure, slope in computed.slopes.items():
            symbol = "Sa" if "T" in worked else {"SA(1.0)": "Sa1"}.get(str(measure), str(measure))
            assert worked.get("T", measure.period) == pytest.approx(measure.period, abs=5e-4)
            computed_mean += slope * np.log(x[symbol])
        [worked_mean] = [value for name, value in worked.items() if name.startswith("ln_")]
        assert worked_mean == pytest.approx(computed_mean)
        assert worked["sigma"] == pytest.approx(computed.sigma, abs=1e-5)


def test_building_settlement():
    for x in draws({"Q": (20, 240), "B": (6, 24), "HL": (1, 18), "LBS": (2, 90), "CAVdp": (0.2, 3), "Sa1": (0.1, 2)}):
        computed = shear_settlement(q=x["Q"], b=x["B"], hl=x["HL"], lbs=x["LBS"], cav=x["CAVdp"], sa1=x["Sa1"])
        worked, _ = work_out([written.SETTLEMENT_MOTION, *written.SETTLEMENT], x)
        assert worked["S"] == pytest.approx(computed.median_mm)
        assert worked["S"] * np.exp(worked["sigma"]) == pytest.approx(computed.d84_mm)


def test_infinite_slope_failure_and_mean_period():
    soil = {"a": (0.1, 1), "c": (1, 30), "f": (0.3, 0.7), "w": (15, 22), "t": (1, 5), "m": (0.1, 1)}
    for x in draws(soil | {"D": (1, 50), "M": (5, 8), "R": (1, 99)}):
        worked, _ = work_out([written.INFINITE_SLOPE, written.FAILURE, written.MEAN_PERIOD], x)
        ky = infinite_slope_ky(
            slope_deg=np.degrees(x["a"]),
            cohesion_kpa=x["c"],
            friction_deg=np.degrees(x["f"]),
            unit_weight_kn_m3=x["w"],
            depth_m=x["t"],
            saturation=x["m"],
        )
        assert worked["ky"] == pytest.approx(ky)
        assert worked["Pf"] == pytest.approx(failure_probability(x["D"]))
        assert worked["Tm"] == pytest.approx(mean_period(x["M"], x["R"]))


def test_equations_read_as_in_a_paper():
    lines = [Line("ln_D", "2 * z**2 - 0.5 * exp(z) + z**2.5 * 0", "z <= 1")]
    assert shown(lines) == [["ln D = 2 z\xb2 \u2212 0.5 exp(z) + z^2.5 0", "if z \u2264 1"]]
    _, steps = work_out([Line("y", "2 * z**2 + exp(z)"), Line("s", "0.7")], {"z": -1})
    assert steps == ["y = 2 \xd7 (\u22121)\xb2 + exp(\u22121) = 2.3679", "s = 0.7"]
