"""The results of one slope or building at one site."""

from dataclasses import dataclass

import pandas as pd

from oq_slope.hazard.results.frames import Tables

CASE = ["slope", "site_id"]


@dataclass(frozen=True)
class Case:
    name: str  # with its site, if there are several
    tables: Tables


def mean_rows(table: pd.DataFrame) -> pd.DataFrame:
    return table[table.stat == "mean"]


def case_name(name: str, site: int, tables: Tables) -> str:
    """Of a slope or a building."""
    sites = (tables[table].site_id for table in ("slope_properties", "settlement_design"))
    return f"{name}, site {site}" if any(len(ids) and ids.iloc[0] != ids.iloc[-1] for ids in sites) else name


def case_of(tables: Tables, name: str, site: int, kind: str = "slope") -> Case:
    """With the tables of its `kind`: "slope" or "building"."""

    def own(table: pd.DataFrame) -> pd.DataFrame:
        at_site = table[table.site_id == site]
        return at_site[at_site[kind] == name]

    return Case(case_name(name, site, tables), {key: own(table) for key, table in tables.items() if kind in table})
