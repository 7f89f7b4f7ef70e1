"""Values printed in the papers, or computed with other people's programs."""

import math
from typing import NamedTuple

import numpy as np
import pandas as pd

import oq_slope
from oq_slope import get_model, settlement
from oq_slope.common.run_log import RunLog
from oq_slope.models.flexible import flexible_response
from oq_slope.runner.scenarios import solve_case
from tests.support import DATA
from tests.verification.check import within, within_percent


class CaseHistory(NamedTuple):
    """A slope in a past earthquake: the inputs, the observed displacement, and the thesis's printed prediction."""

    name: str
    ky: float
    ts: float
    sa: float
    mag: float
    observed_cm: float  # 0: none seen
    p_zero: float
    low_cm: float | None  # None: printed as "<1"
    high_cm: float

    def predicted(self):
        """Return our prediction, by the model that the thesis used."""
        return get_model("BrayEtAl2018").predict(ky=self.ky, ts=self.ts, sa=self.sa, mag=self.mag)


# Macedo (2017), tables 2.2 and A.1.
# fmt: off
CASE_HISTORIES = [
    CaseHistory("Coastline slope", ky=0.10, ts=0.60, sa=0.25, mag=8.0, observed_cm=6, p_zero=0.0, low_cm=3, high_cm=12),
    CaseHistory(
        "Dam in the Andes", ky=0.27, ts=0.45, sa=0.14, mag=8.0, observed_cm=0, p_zero=1.0, low_cm=None, high_cm=1
    ),
    CaseHistory("La Villita S3", ky=0.20, ts=0.60, sa=0.20, mag=7.4, observed_cm=1, p_zero=0.8, low_cm=None, high_cm=1),
    CaseHistory("La Villita S4", ky=0.20, ts=0.60, sa=0.33, mag=7.2, observed_cm=1.4, p_zero=0.3, low_cm=0, high_cm=2),
    CaseHistory("La Villita S5", ky=0.20, ts=0.60, sa=0.41, mag=8.0, observed_cm=4, p_zero=0.1, low_cm=1, high_cm=7),
    CaseHistory("Torata", ky=0.13, ts=0.65, sa=0.24, mag=8.4, observed_cm=5, p_zero=0.1, low_cm=1, high_cm=7),
    CaseHistory("Esperanza", ky=0.24, ts=0.40, sa=0.43, mag=7.8, observed_cm=0, p_zero=0.5, low_cm=0, high_cm=2),
    CaseHistory("Tutuven", ky=0.39, ts=0.15, sa=0.75, mag=8.8, observed_cm=0, p_zero=0.6, low_cm=0, high_cm=2),
    CaseHistory("Nishigo", ky=0.26, ts=0.15, sa=1.51, mag=9.0, observed_cm=40, p_zero=0.0, low_cm=14, high_cm=58),
    CaseHistory("Shitoki", ky=0.29, ts=0.40, sa=0.40, mag=9.0, observed_cm=0, p_zero=0.7, low_cm=0, high_cm=1.5),
    CaseHistory("Surikamigawa", ky=0.30, ts=0.68, sa=0.22, mag=9.0, observed_cm=0, p_zero=0.9, low_cm=None, high_cm=1),
    CaseHistory("Coihueco", ky=0.10, ts=0.25, sa=1.35, mag=8.8, observed_cm=350, p_zero=0.0, low_cm=60, high_cm=260),
]
# fmt: on

# Macedo (2017), table 5.3: B, Q, Sa1, CAVdp, then for each sounding HL, LBS and the printed 16% and 84% values.
BUILDINGS = [
    (29, 100, 0.9, 1.0, (12, 71, 100, 270), (13, 82, 120, 310)),
    (29, 100, 0.3, 0.9, (3.5, 51, 30, 80), (4.5, 65, 40, 120)),
    (29, 100, 0.5, 0.6, (4, 50, 30, 70), (5, 61, 30, 90)),
    (15, 60, 0.9, 1.0, (10, 62, 70, 190), (10, 51, 60, 160)),
    (20, 70, 0.9, 1.0, (5, 57, 110, 290), (6, 10, 40, 120)),
    (20, 70, 0.3, 0.9, (3, 47, 50, 140), (1, 2, 10, 20)),
    (20, 70, 0.5, 0.6, (4, 47, 40, 120), (1.5, 1, 10, 20)),
    (47, 150, 0.9, 1.0, (10, 52, 70, 180), (6, 30, 40, 120)),
    (47, 150, 0.3, 0.9, (5, 40, 30, 70), (3, 20, 20, 50)),
    (47, 150, 0.5, 0.6, (5, 39, 20, 60), (3, 20, 10, 40)),
    (38, 210, 0.9, 1.0, (6, 14, 40, 110), (4, 11, 30, 80)),
    (38, 210, 0.3, 0.9, (2, 8, 10, 30), (1, 5, 10, 20)),
    (38, 210, 0.5, 0.6, (2, 6, 10, 20), (1, 4, 0, 10)),
    (1.5, 80, 0.9, 1.0, (7, 35, 80, 220), (0.5, 10, 10, 40)),
    (1.5, 80, 0.3, 0.9, (3, 12, 20, 50), (0.25, 2, 2, 6)),
    (1.5, 80, 0.5, 0.6, (3.5, 10, 20, 40), (0.3, 2, 3, 6)),
    (20, 80, 0.5, 1.6, (5, 68, 90, 250)),
    (20, 80, 0.5, 1.6, (1.5, 15, 20, 70)),
    (8, 75, 0.7, 1.7, (13, 90, 220, 600)),
]
SEPARATE_FOOTINGS = (5, 6, 7)  # the CTUC building: averaged with B = 1 m and Q = 200 kPa


def other_programs():
    """Yield checks of the rows of model_values.csv. Each case is named model|program|quantity|line."""
    for number, row in enumerate(pd.read_csv(DATA / "model_values.csv").to_dict("records"), 2):
        inputs = {key: row[key] for key in ("ky", "ts", "sa", "pga", "pgv", "mag", "tm") if not math.isnan(row[key])}
        predicted = get_model(row["model"]).predict(**inputs)
        label = f"{row['model']}|{row['computed_with']}|{{}}|line {number}"
        if not math.isnan(row["p_zero"]):
            yield within(label.format("P0"), row["p_zero"], predicted.p_zero, 0.002)
        for name, column, ours in (("median", "median_cm", predicted.median), ("sigma", "sigma_ln", predicted.sigma)):
            if not math.isnan(row[column]):
                yield within_percent(label.format(name), row[column], ours, 0.1)


def worked_examples():
    """Yield checks of the displacement models against the examples that their authors worked out."""
    yield from _thesis_dam()
    yield from _la_villita()
    yield from _rathje_antonakos()


def _thesis_dam():
    """Yield checks for the dam of the thesis's sections 2.8 and 3.8.1."""
    dam = {"ky": 0.14, "ts": 0.33}
    bray_2018 = get_model("BrayEtAl2018")
    scenario = dam | {"sa": 0.47, "mag": 9}
    yield within("Thesis 2.8: ln D", 2.43, bray_2018.predict(**scenario).ln_median, 0.005)
    k = solve_case(bray_2018, scenario | {"allowable": 100, "epsilon": 0.73}, RunLog())["k"]
    yield within("Thesis 2.8: k for 100 cm at epsilon 0.73", 0.07, k, 0.005)

    bray_2007 = get_model("BrayTravasarou2007")
    for sa, median in ((0.63, 20), (1.0, 52)):
        yield within(f"Thesis 3.8.1: median at {sa} g, cm", median, bray_2007.predict(**dam, sa=sa, mag=8).median, 0.5)
    predicted = bray_2007.predict(**dam, sa=0.483, mag=7.5)
    yield within("Bray's spreadsheet: median, cm", 9.8, predicted.median, 0.05)
    yield within("Bray's spreadsheet: P0", 0.01, predicted.p_zero, 0.005)


def _la_villita():
    """Yield checks for the three cases that Travasarou et al. (2004) print."""
    # The table gives Sa to two digits, and that rounding alone moves D by up to 8%.
    for sa, mag, p_zero, *printed in (
        (0.20, 7.4, 0.74, 0.2, 1.0),
        (0.33, 7.2, 0.16, 1.0, 4.6),
        (0.41, 8.0, 0.05, 2.4, 11),
    ):
        predicted = get_model("TravasarouEtAl2004").predict(ky=0.18, ts=0.6, sa=sa, mag=mag)
        label = f"Travasarou et al. 2004, La Villita at {sa:.2f} g"
        yield within(f"{label}: P0", p_zero, predicted.p_zero, 0.01)
        for end, sign, value in zip(("low", "high"), (-1, 1), printed, strict=True):
            yield within_percent(f"{label}: {end}, cm", value, predicted.median * np.exp(sign * predicted.sigma), 8)


def _rathje_antonakos():
    """Yield checks for the example of Rathje and Antonakos (2010), whose misprint docs/models.md describes."""
    kmax, velocity_ratio = flexible_response(pga=0.48, ts=0.2, tm=0.46)
    yield within("Rathje and Antonakos: kmax, g", 0.38, kmax, 0.005)
    yield within("Rathje and Antonakos: k-velmax, cm/s", 80, 74 * velocity_ratio, 0.5)
    for name, pga, pgv, corrected in (
        ("RathjeSaygili2009", kmax, 80, 53),
        ("RathjeAntonakos2011", 0.48, 74, 105.5),
        ("SaygiliRathje2008PGV", kmax, 74 * velocity_ratio, 48.3),
        ("RathjeAntonakos2011PGV", 0.48, 74, 64.2),
    ):
        predicted = get_model(name).predict(ky=0.1, ts=0.2, pga=pga, pgv=pgv, tm=0.46, mag=8)
        yield within_percent(f"Rathje and Antonakos, misprint corrected: {name}, cm", corrected, predicted.median, 1)


def _last_digit(printed):
    """Return one unit of a printed value's last digit.

    Inputs are printed rounded too, so half a unit is too strict.
    """
    if printed % 1:
        return 0.5
    return 10 if printed >= 60 else 1


def case_histories():
    """Yield checks of the printed probability of zero and range of displacement in each slope case history."""
    for case in CASE_HISTORIES:
        predicted = case.predicted()
        yield within(f"{case.name}: P0", case.p_zero, predicted.p_zero, 0.1)
        if case.low_cm is None:
            yield within(f"{case.name}: 84%, printed as below 1 cm", 0, predicted.quantile(0.84), 1)
        else:
            for percent, printed in ((16, case.low_cm), (84, case.high_cm)):
                yield within(
                    f"{case.name}: {percent}%, cm", printed, predicted.quantile(percent / 100), _last_digit(printed)
                )


def characterisation():
    """Yield checks of the periods and dynamic strengths that the papers print."""
    heights = [8.85, 23.95, 33.75, 34.65, 29.35, 24.00, 18.65, 13.35, 8.00, 2.65]
    areas = [137.9, 373.3, 554.0, 539.0, 456.1, 373.2, 290.2, 207.3, 124.4, 41.5]
    mass = oq_slope.period_from_slices(heights, 300, areas)
    yield within("Bray and Macedo 2023, figure 3: Ts, s", 0.341, mass.ts, 0.0005)
    yield within("The same: H' (printed from the rounded Ts), m", 25.58, mass.effective_height, 0.0005 * 300 / 4)
    yield within("Thesis eq. 2.9: Ts, s", 0.33, oq_slope.period_from_height(57, 450, shape="triangular"), 0.005)
    for motion, cyclic, ratio in (("one pulse", 1.0, 1.1), ("many cycles", 0.8, 0.9)):
        ours = oq_slope.dynamic_strength(1, rate=1.4, cyclic=cyclic, progressive=0.9, deformation=0.9)
        yield within(f"Bray and Macedo 2023, eq. 1: strength ratio, {motion}", ratio, ours, 0.05)


def _building(case, sounding):
    """Return the shear-induced settlement for a row of `BUILDINGS` and one of its soundings, both counted from 1."""
    b, q, sa1, cav, *soundings = BUILDINGS[case - 1]
    hl, lbs, *_ = soundings[sounding - 1]
    footings = [(b, q), (1, 200)] if case in SEPARATE_FOOTINGS else [(b, q)]
    by_footing = [settlement.shear_settlement(q=q, b=b, hl=hl, lbs=lbs, cav=cav, sa1=sa1) for b, q in footings]
    median, low, high = np.mean(by_footing, axis=0)
    return settlement.Settlement(median_mm=median, d16_mm=low, d84_mm=high)


def settlement_examples():
    """Yield checks of the shear-induced and total settlements in the thesis's worked examples."""
    for label, case, sounding, shear, volumetric, ejecta, totals in (
        ("Thesis 5.10, SW corner", 1, 1, 160, (220, 150, 290), (60, 40, 80), (440, 290, 640)),
        ("Thesis 5.10, SE corner", 1, 2, 190, (240, 170, 310), (60, 40, 80), (490, 330, 700)),
        ("Appendix C, SE corner", 5, 1, 180, (200, 150, 250), (100, 75, 150), (480, 330, 690)),
        ("Appendix C, NE corner", 5, 2, 70, (150, 100, 200), 0, (220, 140, 320)),
    ):
        predicted = _building(case, sounding)
        yield within(f"{label}: shear, mm", shear, predicted.median_mm, 5)
        total = settlement.total_settlement(predicted, volumetric=volumetric, ejecta=ejecta)
        for part, printed, ours in zip(("median", "low", "high"), totals, total, strict=True):
            yield within(f"{label}: total, {part}, mm", printed, ours, 10)


def settlement_cases():
    """Yield checks of the printed 16% and 84% settlements of each building case history."""
    for case, (_, _, _, _, *soundings) in enumerate(BUILDINGS, 1):
        for sounding, (_, _, *printed) in enumerate(soundings, 1):
            for percent, theirs, ours in zip((16, 84), printed, _building(case, sounding)[1:], strict=True):
                yield within(f"Case {case}, CPT{sounding}: {percent}%, mm", theirs, ours, 1 if theirs % 10 else 10)
