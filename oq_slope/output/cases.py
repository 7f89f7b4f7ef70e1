"""Cases: the results of one slope, or of one building, at one site."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd

from oq_slope.hazard.results.frames import Tables
from oq_slope.hazard.results.kinds import KINDS, ResultKind


class CaseKey(NamedTuple):
    """Which case is meant: the name of a slope or a building, and the id of its site."""

    name: str
    site_id: int


@dataclass(frozen=True, kw_only=True)
class Case:
    """The results of one slope, or of one building, at one site.

    Attributes
    ----------
    kind : ResultKind
        The kind of result.
    label : str
        The name by which a reader knows the case. It includes the site if the run has several.
    tables : dict of DataFrame
        The case's rows of each table, by the table's name.
    """

    kind: ResultKind
    label: str
    tables: Tables


def mean_rows(table: pd.DataFrame) -> pd.DataFrame:
    """Return the rows of a table that are for the mean hazard, and not for a quantile."""
    return table[table.stat == "mean"]


def rows_at(table: pd.DataFrame, return_period: float) -> pd.DataFrame:
    """Return the rows of a table that are for one return period."""
    return table[table.return_period == return_period]


def case_keys(table: pd.DataFrame, kind: ResultKind) -> list[CaseKey]:
    """Return the cases that have rows in a table, in the table's order."""
    distinct = table[kind.key_columns].drop_duplicates()
    return [CaseKey(name, int(site_id)) for name, site_id in distinct.itertuples(index=False)]


def case_of(tables: Tables, kind: ResultKind, key: CaseKey) -> Case:
    """Return one case, with its rows of every table that has rows for its kind of subject."""
    case_tables = {}
    for name, table in tables.items():
        if kind.subject in table:
            at_site = table[table.site_id == key.site_id]
            case_tables[name] = at_site[at_site[kind.subject] == key.name]
    return Case(kind=kind, label=_label(key, tables), tables=case_tables)


def many_cases(
    tables: Tables, kind: ResultKind, keys: Iterable[CaseKey], wanted: Mapping[str, pd.DataFrame]
) -> Iterator[Case]:
    """Yield cases with their rows of the `wanted` tables alone, which are indexed once and not searched for each."""
    positions = {name: table.groupby(kind.key_columns, sort=False).indices for name, table in wanted.items()}
    for key in keys:
        case_tables = {name: table.iloc[positions[name].get(key, [])] for name, table in wanted.items()}
        yield Case(kind=kind, label=_label(key, tables), tables=case_tables)


def _label(key: CaseKey, tables: Tables) -> str:
    """Return the name of a slope or a building, with its site if the slopes or the buildings lie at several."""
    for kind in KINDS.values():
        if kind.case_table:
            site_ids = tables[kind.case_table].site_id  # in rising order
            if len(site_ids) and site_ids.iloc[0] != site_ids.iloc[-1]:
                return f"{key.name}, site {key.site_id}"
    return key.name


def mean_design(tables: Tables) -> pd.DataFrame:
    """Return the design displacements of the mean hazard, each with its slope's properties and dominant setting.

    The column `setting` names the tectonic setting that gives most of the rate, and `fraction` is that setting's share.
    """
    case_columns = ["slope", "site_id"]
    row_columns = [*case_columns, "return_period"]
    properties = tables["slope_properties"].drop(columns=["lon", "lat"])
    design = mean_rows(tables["slope_design"]).merge(properties, on=case_columns)
    if tables["slope_deagg"].empty:
        return design.assign(setting=None, fraction=np.nan)
    shares = tables["slope_deagg"].groupby([*row_columns, "setting"], as_index=False).fraction.sum()
    dominant = shares.sort_values("fraction").drop_duplicates(row_columns, keep="last")
    return design.merge(dominant, on=row_columns, how="left")
