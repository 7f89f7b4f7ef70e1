"""The hazard integral against closed forms and against a separate quadrature over the same ruptures."""

import tomllib

import numpy as np
import pandas as pd
from scipy.integrate import quad
from scipy.stats import norm

import oq_slope
from tests.support import (
    DAM,
    REFERENCE,
    ROOT,
    curve_config,
    curve_errors,
    design_cm,
    power_law,
    rates,
    thin_ladder,
    write_curve,
)
from tests.verification.check import within, within_percent

DISPLACEMENTS = [1, 10, 100]
FIVE_LEVELS = (0.00793, 0.00199, 0.000999, 0.000501, 0.000126)  # about 125 to 8,000 years


def closed_form(folder):
    """Yield checks of the convolution against the closed form for a power-law hazard curve.

    With hazard k0 Sa^-k and ln D = a + b ln Sa, the rate is k0 exp(-k (ln d - a) / b + (k sigma / b)^2 / 2).
    """
    a, b, sigma = 4.0, 2.0, 0.7
    model = {"setting": "crustal", "reference": "A power law", "period_ratio": 1.3, "threshold_cm": 0, "sigma": sigma}
    keys = {"custom_models": {"Power": model | {"ln_d": {"const": a, "ln_sa": b}}}, "models": {"crustal": "Power"}}
    for k in (2, 3, 4):
        config = curve_config(power_law(folder / "power.csv", 1e-4, k), displacements_cm=DISPLACEMENTS, **keys)
        for d, ours in zip(DISPLACEMENTS, rates(oq_slope.run(None, config)), strict=True):
            exact = 1e-4 * np.exp(-k * (np.log(d) - a) / b + (k * sigma / b) ** 2 / 2)
            yield within_percent(f"Power law with slope {k}: rate above {d} cm", exact, ours, 0.5)


def by_parts(folder):
    """Yield checks of the convolution against the thesis's eq. B.13, which integrates by parts.

    The model is Bray and Travasarou (2007) without magnitude, and the hazard curve is lognormal. Below, x is ln ky and
    y is ln Sa.
    """
    x = np.log(DAM["ky"])
    ts = DAM["ts"]

    def hazard(y):
        return 0.05 * norm.sf(y, np.log(0.15), 0.8)

    def integrand(y, d):
        """Return the hazard curve times the derivative of P(D > d) with respect to y."""
        z1 = -1.76 - 3.22 * x - 0.484 * ts * x + 3.52 * y
        z2 = (np.log(d) - (-1.10 - 2.83 * x - 0.333 * x**2 + 0.566 * x * y + 3.04 * y - 0.244 * y**2 + 1.5 * ts)) / 0.67
        growth = norm.cdf(z1) * norm.pdf(z2) / 0.67 * (0.566 * x - 0.488 * y + 3.04)
        return hazard(y) * (3.52 * norm.pdf(z1) * norm.sf(z2) + growth)

    levels = np.geomspace(0.005, 15, 30)
    path = write_curve(folder / "lognormal.csv", levels, hazard(np.log(levels)))
    config = curve_config(
        path, "SA(0.495)", displacements_cm=DISPLACEMENTS, models={"crustal": "BrayTravasarou2007NoMag"}
    )
    for d, ours in zip(DISPLACEMENTS, rates(oq_slope.run(None, config)), strict=True):
        yield within_percent(
            f"Integration by parts: rate above {d} cm", quad(integrand, -6, 3, args=(d,))[0], ours, 0.5
        )


def _worst(label, errors, percent):
    """Yield a check of the worst rate in each setting, from a table of `curve_errors`."""
    for setting, rows in errors.groupby("setting"):
        row = rows.loc[rows.error.abs().idxmax()]
        case = f"{label}, {setting}: worst of {len(rows)} rates"
        yield within_percent(f"{case} (ours / theirs)", 1, 1 + row.error, percent)


def ruptures(calculation):
    """Yield checks of the ruptures method on the reference calculation, for four slope files."""
    for name in ("scalar", "vector", "rigid", "tree"):
        results = oq_slope.run(calculation, REFERENCE / f"{name}.toml")
        yield from _worst(f"{name}.toml", curve_errors(results.curves, name), 0.5)
        if name == "scalar":
            yield from _design(results)


def _expected_design():
    """Return the separate quadrature's design values for scalar.toml, with a row for each return period."""
    return pd.read_csv(REFERENCE / "expected" / "scalar_design.csv")


def _design(results):
    """Yield checks of scalar.toml's design displacements, deaggregation and seismic coefficients."""
    for expected, displacement in zip(_expected_design().to_dict("records"), design_cm(results), strict=True):
        period = expected["return_period"]
        label = f"scalar.toml, {period} years"
        bins = results.deagg[results.deagg.return_period == period]
        yield within_percent(f"{label}: displacement, cm", expected["displacement_cm"], displacement, 1)
        for setting, fraction in bins.groupby("setting").fraction.sum().items():
            yield within(f"{label}: {setting} fraction", expected[f"fraction_{setting}"], fraction, 0.005)
        yield within(f"{label}: mean magnitude", expected["mean_mag"], bins.mag @ bins.fraction, 0.05)
        for row in results.coefficients[results.coefficients.return_period == period].itertuples():
            theirs = expected[f"k_for_{row.allowable_cm:g}cm"]
            yield within_percent(f"{label}: k for {row.allowable_cm:g} cm", theirs, row.k, 1)


def reported_tables():
    """Yield checks of the design displacements from a report's spectra and its table of earthquakes."""
    workbook = ROOT / "demo_sites" / "consultants_report" / "hazard_report.xlsx"
    config = tomllib.loads((REFERENCE / "scalar.toml").read_text("utf-8")) | {"earthquakes_csv": workbook}
    for expected, ours in zip(_expected_design().itertuples(), design_cm(oq_slope.run(workbook, config)), strict=True):
        label = f"scalar.toml, {expected.return_period} years: displacement, cm"
        yield within_percent(label, expected.displacement_cm, ours, 5)


def damage():
    """Yield checks of the rates of damage at Seattle, and of their probabilities in 50 years."""
    slope = {"name": "road", "ky": 0.08, "ts": 0.77, "damage": "HazusUrbanRoad"}
    results = oq_slope.run(ROOT / "demo_sites" / "seattle", {"slope": [slope], "design_life_years": 50})
    theirs = [(1.5015e-3, 0.07232), (7.666e-4, 0.03760), (3.577e-4, 0.01773)]
    for row, (rate, probability) in zip(results.tables["slope_damage"].itertuples(), theirs, strict=True):
        yield within_percent(f"At least {row.state} damage: annual rate", rate, row.annual_rate, 1)
        yield within_percent(f"At least {row.state} damage: probability", probability, row.probability, 1)


def vector_errors(source, label, percent):
    """Yield checks of the crustal rates up to 50 cm for vector.toml and rigid.toml, from a folder of exports."""
    for name in ("vector", "rigid"):
        errors = curve_errors(oq_slope.run(source, REFERENCE / f"{name}.toml").curves, name)
        yield from _worst(
            f"{name}.toml to 50 cm, {label}", errors.query("setting == 'crustal' and displacement_cm <= 50"), percent
        )


def exports(folder, scratch):
    """Yield checks of the disaggregation method on the reference exports, with all their levels and with five."""
    results = oq_slope.run(folder, REFERENCE / "scalar.toml")
    yield from _worst("scalar.toml, 20 levels", curve_errors(results.curves, "scalar"), 1)
    yield from vector_errors(folder, "25 km bins", 15)
    sparse = oq_slope.run(thin_ladder(folder, scratch / "thinned", FIVE_LEVELS), REFERENCE / "scalar.toml")
    for expected, ours in zip(_expected_design().itertuples(), design_cm(sparse), strict=True):
        label = f"scalar.toml, 5 levels: {expected.return_period}-year displacement, cm"
        yield within_percent(label, expected.displacement_cm, ours, 2)
