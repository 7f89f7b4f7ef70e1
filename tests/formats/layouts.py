"""One hazard, written in every layout that is read. A writer of hazard curves returns the file or folder to give."""

import json
from dataclasses import dataclass

import numpy as np
from openpyxl import Workbook

LON, LAT = -122.3, 47.6
PERIODS = {"PGA": 0.0, "SA(0.5)": 0.5, "SA(1.0)": 1.0}
USGS_NAMES = {"PGA": "PGA", "SA(0.5)": "SA0P5", "SA(1.0)": "SA1P0"}
PER_G = {"g": 1, "gal": 980.665, "cm/s²": 980.665, "m/s2": 9.80665, "%g": 100}
SPECTRUM_PERCENTS = (40, 30, 20, 14, 10, 7, 5, 3.5, 2.5, 2)


@dataclass(frozen=True)
class Hazard:
    """Curves that bend in logarithms, as real ones do. Its two parts are both crustal."""

    scale: float = 0.5
    slope: float = 2.3
    levels = np.geomspace(0.005, 12, 40)

    def rates(self, imt, part=None, levels=None):
        x = np.log((self.levels if levels is None else levels) / self.scale / {"PGA": 1, "SA(0.5)": 1.7}.get(imt, 0.9))
        total = 2e-3 * np.exp(-self.slope * x - 0.16 * x**2) / (1 + 0.01 * np.exp(-self.slope * x))
        share = 1 / (1 + np.exp(-0.2 * x))
        return np.minimum.accumulate(
            np.maximum.accumulate((total * {None: 1, "Fault": share, "Grid": 1 - share}[part])[::-1])[::-1]
        )

    def level_at(self, imt, rates):
        fine = np.geomspace(12, 0.02, 4000)
        return np.exp(np.interp(np.log(rates), np.log(self.rates(imt, levels=fine[::-1])[::-1]), np.log(fine)))


QUANTITIES = {
    "Annual frequency of exceedance": lambda rates: rates,
    "Return period (years)": lambda rates: 1 / rates,
    "Annual exceedance probability": lambda rates: -np.expm1(-rates),
    "Probability of exceedance in 50 years": lambda rates: -np.expm1(-50 * rates),
    "Exceedance in 100 years (%)": lambda rates: -100 * np.expm1(-100 * rates),
}


def text_of(rows, delimiter=","):
    return "".join(
        delimiter.join(cell if isinstance(cell, str) else f"{cell:.9g}" for cell in row) + "\n" for row in rows
    )


def write(path, rows, delimiter=","):
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text(text_of(rows, delimiter), "utf-8")
    return path


def write_workbook(path, sheets):
    book = Workbook()
    book.remove(book.active)
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append([None if cell == "" else cell for cell in row])
    book.save(path)
    return path


def two_columns(folder, hazard, unit="g", quantity="Annual frequency of exceedance"):
    values = QUANTITIES[quantity](hazard.rates("SA(0.5)"))
    return write(
        folder / "curve.csv",
        [[f"Sa(0.5 s) [{unit}]", quantity], *zip(hazard.levels * PER_G[unit], values, strict=True)],
    )


def values_first(folder, hazard, unit="g", quantity="Return period (years)"):
    values = QUANTITIES[quantity](hazard.rates("SA(0.5)"))
    rows = zip(range(1, 41), values, hazard.levels * PER_G[unit], ["ok"] * 40, strict=True)
    return write(folder / "curve.csv", [["No.", quantity, "SA(0.5)", "Remark"], ["", "", unit, ""], *rows], "\t")


def _by_period(hazard, unit, quantity):
    columns = [QUANTITIES[quantity](hazard.rates(imt)) for imt in PERIODS]
    head = [
        [f"Table 4-1. {quantity}"],
        ["Vs30 = 760 m/s; 5% damping"],
        [],
        [f"Acceleration ({unit})", "PGA", "T = 0.5 s", "T = 1.0 s"],
    ]
    return [*head, *zip(hazard.levels * PER_G[unit], *columns, strict=True), [], ["See section 4."]]


def column_for_each_period(folder, hazard, unit="g", quantity="Annual frequency of exceedance"):
    return write(folder / "table.csv", _by_period(hazard, unit, quantity))


def long_table(folder, hazard, unit="g", quantity="Annual frequency of exceedance"):
    rows = [
        [statistic, period, level * PER_G[unit], value]
        for statistic, factor in (("0.84", 2), ("mean", 1))
        for imt, period in PERIODS.items()
        for level, value in zip(hazard.levels, QUANTITIES[quantity](factor * hazard.rates(imt)), strict=True)
    ]
    return write(folder / "long.csv", [["Statistic", "Period (s)", f"Sa ({unit})", quantity], *rows])


def pairs_side_by_side(folder, hazard, unit="g", quantity="Annual frequency of exceedance"):
    columns = [one for imt in PERIODS for one in (hazard.levels * PER_G[unit], QUANTITIES[quantity](hazard.rates(imt)))]
    head = [["PGA", "", "Sa 0.5s", "", "Sa 1.0s", ""], [f"Level ({unit})", quantity] * 3]
    return write(folder / "pairs.csv", [*head, *zip(*columns, strict=True)])


def sheet_for_each_period(folder, hazard, unit="g", quantity="Annual frequency of exceedance"):
    sheets = {"Notes": [["Site study"], ["Revision", 2]]}
    for imt in PERIODS:
        columns = [QUANTITIES[quantity](hazard.rates(imt, part)) for part in ("Fault", "Grid", None)]
        rows = [["", *row] for row in zip(hazard.levels * PER_G[unit], *columns, strict=True)]
        sheets[imt] = [[], ["", quantity], [], ["", f"Acceleration ({unit})", "Fault", "Grid", "Total"], *rows]
    return write_workbook(folder / "hazard.xlsx", sheets)


def _comment(kind, years, imt=None):
    said = f"generated_by='OpenQuake engine 3.25.1', checksum=7, kind='{kind}', investigation_time={years}"
    return ["#", "", '"' + said + (f", imt='{imt}'" if imt else "") + '"']


def export(folder, hazard, kind="mean", years=1, factor=1, names=("",)):
    for imt in PERIODS:
        rows = [
            [name, LON, LAT, 0, *-np.expm1(-years * factor * (1 + n) * hazard.rates(imt))]
            for n, name in enumerate(names)
        ]
        header = ["custom_site_id", "lon", "lat", "depth", *(f"poe-{level:.7f}" for level in hazard.levels)]
        write(folder / f"hazard_curve-{kind}-{imt}_3.csv", [_comment(kind, years, imt), header, *rows])
    return folder


def toshi(folder, hazard):
    rows = [
        [agg, imt, LAT, LON, 400, *-np.expm1(-factor * hazard.rates(imt))]
        for imt in PERIODS
        for agg, factor in (("0.005", 0.1), ("mean", 1), ("0.9", 2))
    ]
    header = ["agg", "imt", "lat", "lon", "vs30", *(f"poe-{level:.7f}" for level in hazard.levels)]
    return write(folder / "toshi.csv", [["# investigation_time=1"], header, *rows])


def new_zealand(folder, hazard, soils=(400,)):
    header = ["lat", "lon", "vs30", "period", "statistic", *(f"annual poe - {x:.7g} g" for x in [*hazard.levels, 20])]
    rows = [
        [LAT, LON, vs30, imt, statistic, *-np.expm1(-factor * 400 / vs30 * hazard.rates(imt))]
        for vs30 in soils
        for imt in PERIODS
        for statistic, factor in (("0.9", 2), ("mean", 1))
    ]
    first = ['"date-time: 03/02/2025, 21:14:07, (UTC)"', '"NSHM model version: NSHM_v1.0.4"']
    return write(folder / "hazard-curves.csv", [first, header, *rows])


def usgs_folder(folder, hazard, newer=False, probabilities=False):
    for imt, name in USGS_NAMES.items():
        for part in (None, "Fault", "Grid", "gmm"):
            rates = hazard.rates(imt, None) / 3 if part == "gmm" else hazard.rates(imt, part)
            stem = {None: "", "gmm": "gmm/BA_08"}.get(part, f"source/{str(part).upper() if newer else part}")
            path = folder / name / (f"{stem}/curves.csv".lstrip("/") if newer else f"{stem or 'total'}.csv")
            values = -np.expm1(-rates) if probabilities else rates
            write(path, [["name", "lon", "lat", *hazard.levels], ["Seattle WA", LON, LAT, *values]])
        if newer:
            write(folder / name / "map.csv", [["name", "lon", "lat", 475, 2475], ["Seattle WA", LON, LAT, 0.3, 0.6]])
    config = {"hazard": {"valueFormat": "POISSON_PROBABILITY" if probabilities else "ANNUAL_RATE"}}
    (folder / ("calc-config.json" if newer else "config.json")).write_text(json.dumps(config), "utf-8")
    return folder


def newer_usgs_folder(folder, hazard):
    return usgs_folder(folder, hazard, newer=True, probabilities=True)


def _metadata(imt, **more):
    labels = {"xlabel": "Ground Motion (g)", "ylabel": "Annual Frequency of Exceedence"}
    return (
        {"longitude": LON, "latitude": LAT, "imt": {"value": USGS_NAMES[imt]}, "vs30": {"value": "760"}} | labels | more
    )


def _reply(path, response, **more):
    path.write_text(
        json.dumps({"status": "success", "response": response} | more, indent=1, ensure_ascii=False), "utf-8"
    )
    return path


def usgs_static(folder, hazard):
    levels = hazard.levels.tolist()
    entries = [
        {"metadata": _metadata(imt, xvals=levels), "data": [{"yvals": hazard.rates(imt).tolist()}]} for imt in PERIODS
    ]
    return _reply(folder / "static.json", entries)


def usgs_dynamic(folder, hazard, names=("Fault", "Grid")):
    parts = {"Total": None, names[0]: "Fault", names[1]: "Grid"}
    entries = [
        {
            "metadata": _metadata(imt, xvalues=hazard.levels.tolist()),
            "data": [{"component": name, "yvalues": hazard.rates(imt, part).tolist()} for name, part in parts.items()],
        }
        for imt in PERIODS
    ]
    return _reply(folder / "dynamic.json", entries)


def usgs_version_2(folder, hazard, **request):
    def component(name, rates):
        count = int((rates > 1e-4).sum()) + 1 if request.get("truncate") else None
        return {"component": name, "values": {"xs": hazard.levels[:count].tolist(), "ys": rates[:count].tolist()}}

    parts = {"Total": None, "System": "Fault", "Grid": "Grid"}
    curves = [
        {"imt": {"value": name}, "data": [component(label, hazard.rates(imt, part)) for label, part in parts.items()]}
        for imt, name in USGS_NAMES.items()
    ]
    request = {"longitude": LON, "latitude": LAT, "vs30": 760.0} | request
    return _reply(folder / "hazard.json", {"hazardCurves": curves}, request=request)


def usgs_deaggregation(folder, hazard, magnitudes, years=2475, level_factor=1.0, vs30="760"):
    """`magnitudes` has one for each source type, which share the hazard equally."""

    def bins(mags):
        return [
            {"r": 10.0, "m": 5.0, "rBar": 12.0, "mBar": mag, "εdata": [{"εbin": 7, "value": 100 / len(magnitudes)}]}
            for mag in mags
        ]

    level = level_factor * float(hazard.level_at("SA(0.5)", 1 / years))
    targets = [{"value": years}, {"value": 1 / years}, {"value": level, "units": "g"}]
    summary = [{"name": "Deaggregation targets", "data": targets}]
    components = [{"component": "Total", "data": bins(magnitudes.values()), "summary": summary}]
    components += [{"component": "GMM: Some model", "data": bins([4.0]), "summary": []}]
    components += [
        {"component": f"Source Type: {name}", "data": bins([mag]), "summary": []} for name, mag in magnitudes.items()
    ]
    return _reply(
        folder / f"deagg{years}.json", [{"metadata": _metadata("SA(0.5)", vs30={"value": vs30}), "data": components}]
    )


def usgs_text_deaggregation(folder, hazard, magnitudes, newer=False):
    rows = [[10, 12.0, 5.0, mag, 99.8 / len(magnitudes), "T", "0"] for mag in magnitudes] + [
        [30, 30, 5, 5, "T", "T", "0"]
    ]
    stem = "SA0P5/deagg/Seattle WA" + ("/" if newer else "-")
    write(folder / f"{stem}data.csv", [["     r", "r\u0305", "m", "m\u0305", "Σε", "ε0", "ε1"], *rows], ",  ")
    level = hazard.level_at("SA(0.5)", 1 / 2475)
    summary = f"Deaggregation targets:\n  Return period:  2475.0 yrs\n0.5 s SA ground motion:  {level} g\n\n"
    (folder / f"{stem}summary.txt").write_text(summary + "Recovered targets:\n  Return period:  9.0 yrs\n", "utf-8")


def haz45(folder, hazard, copies=1):
    lines = [" 45.3 Haz45.3 Out3 file - mean hazard curves", "", f" SITE 1 COORDINATES:  {LON:.3f}   {LAT:.3f}"]
    for number, (imt, period) in enumerate([*PERIODS.items()] * copies, 1):
        lines += [f"  Attenuation: {number:5d} {period:11.4f}", "   40  nAmp"]
        lines += [" AMP:      pSeg al_Wt  MinRrup " + "".join(f"{level:12.6f}" for level in hazard.levels)]
        for label, part in (("01 Big fault", "Fault"), ("02_Area", "Grid"), ("Wt_Total_Events/yr", None)):
            lines += [f"  {label:38} 1.000 1.000  5.0 " + "".join(f"{rate:12.4E}" for rate in hazard.rates(imt, part))]
        lines += [f"  {'M_bar':38} 0.000 0.000  0.0 " + "   0.553E+01" * 40, "", "---------"]
    (folder / "site.out3").write_text("\n".join(lines), "utf-8")
    return folder / "site.out3"


def nrml(folder, hazard, version="0.5"):
    def listed(values):
        return "\n ".join(f"{value:.9g}" for value in values)

    point = f"<gml:Point><gml:pos>{LON} {LAT}</gml:pos></gml:Point>"
    levels, poes = listed(hazard.levels), listed(-np.expm1(-50 * hazard.rates("SA(0.5)")))
    body = (
        f'<hazardCurves statistics="mean" IMT="SA" saPeriod="0.5" saDamping="5.0" investigationTime="50.0">'
        f"<IMLs>{levels}</IMLs><hazardCurve>{point}<poEs>{poes}</poEs></hazardCurve></hazardCurves>"
    )
    if version == "0.3":
        body = (
            '<hazardResult><config><hazardProcessing investigationTimeSpan="50" saPeriod="0.5"/></config>'
            f'<hazardCurveField statistics="mean"><IML IMT="SA">{levels}</IML><HCNode><site>{point}</site>'
            f"<hazardCurve><poE>{poes}</poE></hazardCurve></HCNode></hazardCurveField></hazardResult>"
        )
    spaces = f'xmlns:gml="http://www.opengis.net/gml" xmlns="http://openquake.org/xmlns/nrml/{version}"'
    (folder / "curves.xml").write_text(
        f'<?xml version="1.0" encoding="UTF-8"?>\n<nrml {spaces}>{body}</nrml>\n', "utf-8"
    )
    return folder / "curves.xml"


def old_nrml(folder, hazard):
    return nrml(folder, hazard, "0.3")


def _spectra(hazard):
    rates = -np.log1p(-np.array(SPECTRUM_PERCENTS) / 100) / 50
    return rates, {imt: hazard.level_at(imt, rates) for imt in PERIODS}


def engine_spectra(folder, hazard):
    levels = _spectra(hazard)[1]
    cells = {f"{p / 100:.6f}~{imt}": levels[imt][n] for n, p in enumerate(SPECTRUM_PERCENTS) for imt in PERIODS}
    return write(
        folder / "hazard_uhs-mean_3.csv", [_comment("mean", 50), ["lon", "lat", *cells], [LON, LAT, *cells.values()]]
    )


def canadian_spectra(folder, hazard):
    levels = _spectra(hazard)[1]
    header = ["Probability of exceedance in 50 years [%]", "PGA [g]", "Sa(0.5) [g]", "Sa(1.0) [g]", "PGV [m/s]"]
    return write(folder / "nbc.csv", [header, *zip(SPECTRUM_PERCENTS, *levels.values(), levels["PGA"], strict=True)])


def spectra_by_period(folder, hazard):
    rates, levels = _spectra(hazard)
    header = ["Period (s)", *(f"{1 / rate:.0f} yr" for rate in rates)]
    rows = [["PGA" if imt == "PGA" else period, *levels[imt]] for imt, period in PERIODS.items()]
    return write(folder / "uhs.csv", [["Uniform hazard spectra (g)"], header, *rows])


FREE_TABLES = (two_columns, values_first, column_for_each_period, long_table, pairs_side_by_side, sheet_for_each_period)
FIXED = (
    export,
    toshi,
    new_zealand,
    usgs_folder,
    newer_usgs_folder,
    usgs_static,
    usgs_dynamic,
    usgs_version_2,
    haz45,
    nrml,
    old_nrml,
)
SPECTRA = (engine_spectra, canadian_spectra, spectra_by_period)
