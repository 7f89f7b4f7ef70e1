"""The models' equations written out for a reviewer. The tests work each one out, and compare it with its model."""

from collections.abc import Iterator, Sequence

from oq_slope.models import building_settlement, conditional, infinite_slope, rigid
from oq_slope.models.base import Model
from oq_slope.models.bray_form import TERMS, BrayEquation, Polynomial
from oq_slope.models.formula import Line, sum_of
from oq_slope.models.measures import Measure

SYMBOLS = {"ky": "ky", "ts": "Ts", "sa": "Sa", "pga": "PGA", "pgv": "PGV", "ia": "Ia", "mag": "M", "tm": "Tm"}
SYMBOLS |= {"h_ratio": "h"}

EXCEEDANCE = Line("P", "(1 - P0) * (1 - Phi((ln(d) - ln_D) / sigma))")
MEAN_PERIOD = Line("Tm", "exp(-1.00 + 0.18 * (min(M, 7.25) - 6) + 0.0038 * R)")
INFINITE_SLOPE = Line(
    "ky", f"c / (w * t) + (1 - {infinite_slope.WATER_UNIT_WEIGHT} * m / w) * tan(f) * cos(a) - sin(a)"
)
FAILURE = Line("Pf", "0.335 * (1 - exp(-0.048 * D**1.565))")
SETTLEMENT_MOTION = Line(
    "G", sum_of([(building_settlement.CAV_POWER, "ln(CAVdp)"), (building_settlement.SA1_POWER, "ln(Sa1)")])
)
SETTLEMENT = (
    Line("c", "-8.35 + 0.072 * LBS", "LBS <= 16"),
    Line("c", "-7.48 + 0.014 * LBS", "LBS > 16"),
    Line("ln_S", "c + 4.59 * ln(Q) - 0.42 * ln(Q)**2 - 0.02 * B + 0.58 * ln(tanh(HL / 6)) + G"),
    Line("S", "exp(ln_S)"),
    Line("sigma", f"{building_settlement.SIGMA}"),
)

_RATIO, _ALWAYS = Line("r", "ky / PGA"), Line("P0", "0")
_STOPS = (Line("P0", "0", "r < 1"), Line("P0", "1", "r >= 1"))


def _less(symbol: str, pivot: float) -> str:
    return f"({symbol} - {pivot:g})" if pivot else symbol


def _polynomial(name: str, part: str, polynomial: Polynomial, reference_mag: float) -> Iterator[Line]:
    """`part` names what differs between its branches."""
    factors = {"ts": "Ts", "ln_ky": "ln(ky)", "ln_sa": "ln(Sa)", "ln_pgv": "ln(PGV)", "mag": _less("M", reference_mag)}

    def product(names: Sequence[str]) -> str:
        squared = len(names) == 2 and names[0] == names[1]
        return f"{factors[names[0]]}**2" if squared else " * ".join(factors[one] for one in names)

    def written(coefficients: dict[str, float]) -> str:
        return sum_of((coefficients.get(term, 0), product(names)) for term, names in TERMS.items())

    has_common = any(polynomial.common.values())
    for branch in polynomial.branches:
        when = " and ".join(f"{SYMBOLS[one]} {sign} {limit:.10g}" for one, sign, limit in branch.conditions)
        yield Line(part if has_common else name, written(branch.coefficients), when)
    if has_common:
        common = written(polynomial.common)
        yield Line(name, f"{part} + {common}".replace("+ -", "- ") if polynomial.branches else common)


def _bray(equation: BrayEquation) -> Iterator[Line]:
    yield from _polynomial("ln_D", "c", equation.ln_d, equation.reference_mag)
    yield Line("sigma", f"{equation.sigma:.10g}")
    if (zero := equation.p_zero) is None:
        yield _ALWAYS
        return
    yield from _polynomial("z", "b", zero.z, equation.reference_mag)
    forms = {"probit": ("Phi(z)", "1 - Phi(z)"), "logit": ("1 / (1 + exp(-z))", "1 / (1 + exp(z))")}
    yield Line("P0", forms[zero.link][zero.gives == "nonzero"])


def _in_ratio(coefficients: Sequence[float]) -> list[tuple[float, str]]:
    return list(zip(coefficients, ("", "r", "r**2", "r**3", "r**4"), strict=False))


def _quartic(equation: rigid.Quartic, peak: str = "PGA", velocity: str = "PGV") -> str:
    motion = {f"ln({peak})": equation.ln_pga, f"ln({velocity})": equation.ln_pgv, "ln(Ia)": equation.ln_ia}
    return sum_of(
        [*_in_ratio(equation.ratio), *((c, factor) for factor, c in motion.items()), (equation.mag, "(M - 6)")]
    )


def _rigid(ln_d: str, sigma: str) -> tuple[Line, ...]:
    return _RATIO, *_STOPS, Line("ln_D", ln_d, "r < 1"), Line("sigma", sigma, "r < 1")


_KMAX = (
    Line("x", "ln(max(Ts / Tm / 0.1, 1))"),
    Line("s", "0.702 * x - 0.076 * x**2"),
    Line("A", "min(PGA, max(1, 1 / s))", "s > 0"),
    Line("A", "PGA", "s <= 0"),
    Line("kmax", "A * exp(0.459 * x - 0.228 * x**2 - s * A)"),
    Line("r", "ky / kmax"),
    *_STOPS,
)
# Those whose coefficients stand in their functions.
_BY_NAME = {
    "RathjeAntonakos2011": (
        *_KMAX,
        Line("c", "3.69 * Ts - 1.22 * Ts**2", "Ts <= 1.5"),
        Line("c", "2.78", "Ts > 1.5"),
        Line("ln_D", f"{_quartic(rigid.MAG_2009, 'kmax')} + c"),
        Line("sigma", "0.694 + 0.322 * r"),
    ),
    "RathjeAntonakos2011PGV": (
        *_KMAX,
        Line("y", "ln(max(Ts / Tm / 0.2, 1))"),
        Line("V", "PGV * exp(0.240 * y - (0.091 + 0.171 * A) * y**2)"),
        Line("ln_D", f"{_quartic(rigid.PGV_2008, 'kmax', 'V')} + min(1.42 * Ts, 0.71)"),
        Line("sigma", "0.40 + 0.284 * r"),
    ),
    "JibsonEtAl2000": (
        Line("ln_D", "ln(10) * (1.521 * log10(Ia) - 1.993 * log10(ky) - 1.546)"),
        Line("sigma", "0.375 * ln(10)"),
        _ALWAYS,
    ),
    "Jibson2007Ia": (
        Line("ln_D", "ln(10) * (2.401 * log10(Ia) - 3.481 * log10(ky) - 3.230)"),
        Line("sigma", "0.656 * ln(10)"),
        _ALWAYS,
    ),
    "Jibson2007IaRatio": _rigid("ln(10) * (0.561 * log10(Ia) - 3.833 * log10(r) - 1.474)", "0.616 * ln(10)"),
    "ChoRathje2022": (
        Line(
            "ln_D",
            "-1.01 + 1.57 * ln(Ts) - 0.25 * ln(ky) + (0.81 - 1.05 * ln(Ts) - 0.60 * ln(Ts)**2) * ln(PGV)",
            "h <= 0.6",
        ),
        Line("ln_D", "-4.50 - 1.37 * ln(ky) + (1.51 + 0.10 * ln(ky)) * ln(PGV)", "h > 0.6"),
        Line("sigma", "sqrt(0.139**2 + (0.26 - 0.14 * ln(Ts))**2)", "h <= 0.6"),
        Line("sigma", "sqrt(0.139**2 + (0.40 + 0.16 * max(ln(ky / 0.2), 0))**2)", "h > 0.6"),
        _ALWAYS,
    ),
}


def displacement_lines(model: Model) -> Sequence[Line]:
    """They give ln_D, sigma and P0. There are none for a model that another package defines by its code."""
    match model.equation:
        case BrayEquation() as equation:
            return list(_bray(equation))
        case rigid.Quartic() as quartic:
            return _rigid(_quartic(quartic), sum_of(_in_ratio(quartic.sigma)))
        case rigid.PowerLaw(const, log_margin, log_ratio, sigma, mag):
            terms = [(const, ""), (log_margin, "log10(1 - r)"), (log_ratio, "log10(r)"), (mag, "M")]
            return _rigid(f"ln(10) * ({sum_of(terms)})", f"{sigma} * ln(10)")
    return _BY_NAME.get(model.name, ())


def _by_magnitude(name: str, mags: Sequence[float], values: Sequence[float]) -> Line:
    """Linear between the magnitudes, and held beyond them."""
    ramps = [
        ((high - low) / (stop - start), f"min(max(M - {start:g}, 0), {stop - start:g})")
        for start, stop, low, high in zip(mags, mags[1:], values, values[1:], strict=False)
    ]
    return Line(name, sum_of((round(c, 5), factor) for c, factor in [(values[0], ""), *ramps]))


def _velocity(equation: conditional.Velocity) -> Iterator[Line]:
    (a1, a2, a3, a4, a5, a6, a7, a8), (linear, square, of_site, of_slope, vs30) = equation.a, equation.pivots
    given = "Sa"
    if isinstance(equation.given, Measure):
        given = "Sa1" if equation.given.period else "PGA"
    else:
        yield Line("T", f"exp({sum_of(zip(equation.given, ('', 'M'), strict=True))})")
    yield Line("b", f"{a2}", "M < 5")
    yield Line("b", sum_of([(a2, ""), (round((a3 - a2) / 2.5, 10), _less("M", of_slope))]), "M >= 5 and M <= 7.5")
    yield Line("b", f"{a3}", "M > 7.5")
    terms = [(a1, ""), (a4, _less("M", linear)), (a5, f"({square:g} - M)**2"), (a6, "ln(R + 5 * exp(0.4 * (M - 6)))")]
    site = sum_of([(a7, ""), (a8, _less("M", of_site))])
    yield Line("ln_PGV", f"{sum_of(terms)} + ({site}) * ln(Vs30 / {vs30:g}) + b * ln({given})")
    yield _by_magnitude("sigma", (5, 7), equation.sigma)


def conditional_lines(model: conditional.Conditional) -> Sequence[Line]:
    factors = ("", "ln(Vs30)", "M", "ln(PGA)", "ln(Sa1)")
    match model.equation:
        case conditional.Velocity() as equation:
            return list(_velocity(equation))
        case conditional.Arias(c, sigma, hanging_wall):
            terms = [*zip(c, factors, strict=True), (hanging_wall, "min(max(2 - Rh / 5, 0), 1)")]
            return Line("ln_Ia", sum_of(terms)), _by_magnitude("sigma", range(3, 3 + len(sigma)), sigma)
        case conditional.CumulativeVelocity(c, (between, within), is_crustal):
            wall = (
                Line("u", "min(max(M - 6.5, -1), 0)"),
                Line("W", "(90 - max(dip, 30)) * (1 + 0.2 * u - 0.8 * u**2) * max(1 - Rh / 15, 0) / 45"),
            )
            terms = [*zip(c, factors, strict=True), *[(-0.0026, "ln(max(R, 0.1))"), (0.17, "W")] * is_crustal]
            deviation = Line("sigma", f"sqrt({between}**2 + {within}**2)")
            return *wall * is_crustal, Line("ln_CAV", f"{sum_of(terms)} - ln(9.81)"), deviation
    return (
        Line("ln_CAVdp", "0.0072 + 1.115 * ln(CAV) - 0.067 * max(M - 6.5, 0) - 0.0033 * R"),
        Line("sigma", "sqrt(0.115**2 + 0.147**2)"),
    )
