"""Figures of buildings' settlement hazard."""

from collections.abc import Iterator

import numpy as np
from matplotlib.figure import Figure

from oq_slope.hazard.results.frames import Tables
from oq_slope.output.cases import Case, case_of
from oq_slope.output.figures.plotting import COLOURS, DASHES, label_numbers, label_powers, new_figure

_MOST_BUILDINGS = 12


def settlement_figure(case: Case) -> Figure | None:
    """None if the building does not settle."""
    curves, design = case.tables["settlement_curves"], case.tables["settlement_design"]
    if not len(curves := curves[curves.annual_rate > 1e-7]):
        return None
    figure = new_figure(f"{case.name}: settlement hazard")
    axes = figure.add_subplot(
        xscale="log", yscale="log", xlabel="Shear-induced settlement (mm)", ylabel="Annual rate of exceedance"
    )
    for setting, rows in curves.groupby("setting"):
        axes.plot(rows.settlement_mm, rows.annual_rate, DASHES[setting], color=COLOURS[setting], label=setting)
    own = design[design.settlement_mm > 0]
    axes.plot(own.settlement_mm, 1 / own.return_period, "ko", label="design values")
    label_numbers(axes.xaxis, np.ptp(np.log10(curves.settlement_mm)))
    label_powers(axes.yaxis)
    axes.grid()
    figure.legend(loc="outside lower center", ncols=5)
    return figure


def building_figures(tables: Tables) -> Iterator[tuple[str, str, Figure]]:
    cases = tables["settlement_design"][["building", "site_id"]].drop_duplicates().head(_MOST_BUILDINGS)
    for number, (name, site) in enumerate(cases.itertuples(index=False), 1):
        if figure := settlement_figure(case := case_of(tables, name, site, "building")):
            caption = f"{case.name}. The mean hazard of settlement, by tectonic setting."
            yield f"building-{number}", caption, figure
