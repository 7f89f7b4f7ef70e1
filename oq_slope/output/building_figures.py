"""Figures of buildings' settlement hazard."""

from collections.abc import Iterator

import numpy as np
from matplotlib.figure import Figure

from oq_slope.hazard.rows import Tables
from oq_slope.output.plotting import COLOURS, DASHES, label_numbers, label_powers, new_figure

_MOST_BUILDINGS = 12


def building_figures(tables: Tables) -> Iterator[tuple[str, str, Figure]]:
    design = tables["settlement_design"]
    cases = list(tables["settlement_curves"].groupby(["building", "site_id"], sort=False))
    for number, ((name, site), curves) in enumerate(cases[:_MOST_BUILDINGS], 1):
        if not (curves := curves[curves.annual_rate > 1e-7]).size:
            continue
        figure = new_figure(f"{name}: settlement hazard")
        axes = figure.add_subplot(
            xscale="log", yscale="log", xlabel="Shear-induced settlement (mm)", ylabel="Annual rate of exceedance"
        )
        for setting, rows in curves.groupby("setting"):
            axes.plot(rows.settlement_mm, rows.annual_rate, DASHES[setting], color=COLOURS[setting], label=setting)
        own = design[(design.building == name) & (design.site_id == site) & (design.settlement_mm > 0)]
        axes.plot(own.settlement_mm, 1 / own.return_period, "ko", label="design values")
        label_numbers(axes.xaxis, np.ptp(np.log10(curves.settlement_mm)))
        label_powers(axes.yaxis)
        axes.grid()
        axes.legend()
        yield f"building-{number}", f"{name}, site {site}. The mean hazard of settlement, by tectonic setting.", figure
