"""The tables of a run, under the names of their CSV files."""

from collections.abc import Callable, Iterator, Mapping

import pandas as pd

from oq_slope.hazard.results.tables import REPORT_ONLY, full_name
from oq_slope.maps.overview import MapOverview
from oq_slope.output.results import RunResults


class TablesByFile(Mapping[str, pd.DataFrame]):
    """A run's tables by file name. A map's two tables need the terrain, so the map is drawn when one is asked for."""

    def __init__(self, results: RunResults, drawn_map: Callable[[], MapOverview | None]) -> None:
        self._drawn_map = drawn_map
        self._map_tables = ("map_status", "map_areas") if results.map_inputs else ()
        self._tables = {
            full_name(name): table
            for name, table in results.tables.items()
            if name in results.main_tables or (len(table) and name not in REPORT_ONLY)
        }

    def __getitem__(self, name: str) -> pd.DataFrame:
        if name in self._map_tables and (overview := self._drawn_map()):
            if name == "map_areas":
                return overview.areas
            return pd.DataFrame(overview.status_rows(), columns=["code", "status", "cells"])
        return self._tables[name]

    def __iter__(self) -> Iterator[str]:
        return iter([*self._tables, *self._map_tables])

    def __len__(self) -> int:
        return len(self._tables) + len(self._map_tables)
