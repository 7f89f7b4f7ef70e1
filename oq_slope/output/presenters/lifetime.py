"""How a slope's design life and its damage states are shown, under a hazard or in a scenario."""

import pandas as pd
from markupsafe import Markup

from oq_slope.common.formatting import chance, rounded, years_between
from oq_slope.hazard.results.frames import Tables
from oq_slope.output.cases import Case
from oq_slope.output.text import sentences
from oq_slope.output.text.tables import TextTable, doubt_suffix, levels_to_show, text_table

DAMAGE_CAVEAT = (
    "A sliding-block displacement is an index of performance, whereas damage states such as Hazus's refer to the "
    "ground's real movement. So these chances serve to compare slopes and options, and do not predict damage."
)
_MOST_STATES = 4  # that one sentence lists


def design_life(tables: Tables) -> float | None:
    """Return the design life in years, or None if the run has none."""
    years = tables["slope_lifetime"].years
    return float(years.iloc[0]) if len(years) else None


def _damage_rows(tables: Tables) -> pd.DataFrame:
    """Return the rates and probabilities of damage, each with its state's median, beta and status."""
    states = tables["slope_damage_states"].drop(columns=["lon", "lat"])
    return tables["slope_damage"].merge(states, on=["slope", "site_id", "state"])


def damage_sentences(case: Case) -> sentences.Paragraph:
    """Return how likely a slope is to reach each of its states of damage, with the caveat of such numbers."""
    rows = _damage_rows(case.tables).head(_MOST_STATES)
    if rows.empty or (rows.status == "unstable").any():
        return []
    years = design_life(case.tables)
    has_probability = rows.probability.notna().all()
    parts = []
    for row in rows.itertuples():
        how_likely = chance(row.probability) if has_probability else f"once in {years_between(row.annual_rate)} years"
        doubt = doubt_suffix(row.status)
        parts.append(Markup("<strong>{}</strong>{} for \u201c{}\u201d").format(how_likely, doubt, row.state))
    if not has_probability:
        opening = "The rate at which"
    else:
        opening = f"In {years:,.10g} years, the chance that" if years else "In this earthquake, the chance that"
    text = Markup("{} \u201c{}\u201d reaches at least each state of damage is {}.")
    return [text.format(opening, case.label, sentences.listed(parts)), DAMAGE_CAVEAT]


def damage_table(tables: Tables, most_rows: int) -> TextTable:
    """Return the first rows of damage. A column that has no meaning for the run is left out."""
    rows = _damage_rows(tables).head(most_rows)
    headings = {"slope": "slope", "site_id": "site", "state": "damage", "median_cm": "median (cm)", "beta": "beta"}
    if rows.annual_rate.notna().any():
        rows = rows.assign(once_in=rows.annual_rate.map(years_between))
        headings["once_in"] = "reached once in (years)"
    if rows.probability.notna().any():
        years = design_life(tables)
        headings["probability"] = f"chance in {years:,.10g} years" if years else "chance"
    return text_table(rows, headings | {"status": "status"})


def lifetime_table(tables: Tables, most_rows: int) -> TextTable:
    """Return the chance of exceeding a few displacements in the design life, for the slopes that slide most."""
    lifetime = tables["slope_lifetime"]
    if lifetime.empty:
        return []
    by_level = lifetime.pivot(index=["slope", "site_id"], columns="displacement_cm", values="probability")
    levels = levels_to_show(by_level.columns)
    largest = by_level.sort_values(levels[0], ascending=False, kind="stable").head(most_rows)
    doubts = {
        (row.slope, row.site_id, row.displacement_cm): doubt_suffix(row.status)
        for row in tables["slope_lifetime_doubts"].itertuples()
    }
    table = [["slope", "site", *(f"over {rounded(level, 6)} cm" for level in levels)]]
    for (name, site_id), probabilities in largest[levels].iterrows():
        cells = [chance(value) + doubts.get((name, site_id, level), "") for level, value in probabilities.items()]
        table.append([name, str(site_id), *cells])
    return table
