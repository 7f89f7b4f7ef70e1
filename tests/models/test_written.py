"""The equations that the report prints are those that the program computes."""

import numpy as np
import pytest

from oq_slope.models import written
from oq_slope.models.base import evaluate, mean_period
from oq_slope.models.bray_form import Branch, Polynomial, ZeroProbability, bray_model
from oq_slope.models.building_settlement import shear_settlement
from oq_slope.models.catalogue import BUILT_IN
from oq_slope.models.conditional import CONDITIONALS, Earthquake
from oq_slope.models.formula import Line, shown, work_out
from oq_slope.models.infinite_slope import failure_probability, infinite_slope_ky

SPANS = {"ky": (0.02, 0.5), "ts": (0.01, 2), "sa": (0.05, 3), "pga": (0.05, 3), "pgv": (5, 400), "ia": (0.05, 20)}
SPANS |= {"mag": (4.5, 9.2), "tm": (0.1, 1.5), "h_ratio": (0.3, 1.2)}
OWN = [
    bray_model(
        f"{link} {gives}",
        setting="crustal",
        reference="",
        period_ratio=1.3,
        sigma=0.6,
        reference_mag=6.5,
        ln_d=Polynomial(const=1, ln_ky=-2, ln_sa=1e-5, mag=0.4),
        p_zero=gives
        and ZeroProbability(link, gives, Polynomial(Branch("TS<.5", ts=1), Branch("ts >= 0.5"), ln_ky=-0.7, mag=-1)),
    )
    for link in ("probit", "logit")
    for gives in ("zero", "nonzero", None)
]


def draws(spans, count=60):
    random = np.random.default_rng(3)
    return [{name: np.exp(random.uniform(*np.log(span))) for name, span in spans.items()} for _ in range(count)]


@pytest.mark.parametrize("model", [*BUILT_IN.values(), *OWN], ids=lambda model: model.name)
def test_a_displacement_model(model):
    lines, sliding = written.displacement_lines(model), 0
    for inputs in draws(SPANS | ({"ts": (0.1, 1.8)} if "h_ratio" in model.inputs else {})):
        right, symbols = evaluate(model, inputs), {written.SYMBOLS[name]: inputs[name] for name in model.inputs}
        assert work_out(lines, symbols)[0]["P0"] == pytest.approx(right.p_zero, abs=1e-12)
        if right.p_zero < 1:
            known, _ = work_out([*lines, written.EXCEEDANCE], symbols | {"d": 7})
            assert (known["ln_D"], known["sigma"]) == pytest.approx((float(right.ln_median), float(right.sigma)))
            assert known["P"] == pytest.approx(right.exceedance(7), abs=1e-12)
            sliding += 1
    assert sliding > 20


@pytest.mark.parametrize("model", CONDITIONALS.values(), ids=CONDITIONALS)
def test_a_conditional_model(model):
    spans = {"M": (3, 9.2), "R": (0.05, 200), "Vs30": (200, 900), "Rh": (1, 30), "dip": (20, 90)}
    for inputs in draws(spans | dict.fromkeys(("PGA", "Sa", "Sa1", "CAV"), (0.05, 2))):
        right = model.equation(Earthquake(*(inputs[name] for name in spans)))
        known, _ = work_out(written.conditional_lines(model), inputs)
        mean = right.constant
        for measure, slope in right.slopes.items():
            symbol = "Sa" if "T" in known else {"SA(1.0)": "Sa1"}.get(str(measure), str(measure))
            assert known.get("T", measure.period) == pytest.approx(measure.period, abs=5e-4)
            mean += slope * np.log(inputs[symbol])
        [ours] = [value for name, value in known.items() if name.startswith("ln_")]
        assert ours == pytest.approx(mean) and known["sigma"] == pytest.approx(right.sigma, abs=1e-5)


def test_settlement_soil_failure_and_mean_period():
    for x in draws({"Q": (20, 240), "B": (6, 24), "HL": (1, 18), "LBS": (2, 90), "CAVdp": (0.2, 3), "Sa1": (0.1, 2)}):
        right = shear_settlement(q=x["Q"], b=x["B"], hl=x["HL"], lbs=x["LBS"], cav=x["CAVdp"], sa1=x["Sa1"])
        known, _ = work_out([written.SETTLEMENT_MOTION, *written.SETTLEMENT], x)
        assert (known["S"], known["S"] * np.exp(known["sigma"])) == pytest.approx((right.median_mm, right.d84_mm))
    soil = {"a": (0.1, 1), "c": (1, 30), "f": (0.3, 0.7), "w": (15, 22), "t": (1, 5), "m": (0.1, 1)}
    for x in draws(soil | {"D": (1, 50), "M": (5, 8), "R": (1, 99)}):
        known, _ = work_out([written.INFINITE_SLOPE, written.FAILURE, written.MEAN_PERIOD], x)
        ky = infinite_slope_ky(np.degrees(x["a"]), x["c"], np.degrees(x["f"]), x["w"], x["t"], x["m"])
        right = ky, failure_probability(x["D"]), mean_period(x["M"], x["R"])
        assert (known["ky"], known["Pf"], known["Tm"]) == pytest.approx(right)


def test_equations_read_as_in_a_paper():
    lines = [Line("ln_D", "2 * z**2 - 0.5 * exp(z) + z**2.5 * 0", "z <= 1")]
    assert shown(lines) == [["ln D = 2 z\xb2 \u2212 0.5 exp(z) + z^2.5 0", "if z \u2264 1"]]
    _, steps = work_out([Line("y", "2 * z**2 + exp(z)"), Line("s", "0.7")], {"z": -1})
    assert steps == ["y = 2 \xd7 (\u22121)\xb2 + exp(\u22121) = 2.3679", "s = 0.7"]
