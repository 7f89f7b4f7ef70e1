"""The tables of a run, under the names of their CSV files."""

from collections.abc import Callable, Iterator, Mapping

import pandas as pd

from oq_slope.maps.overview import MapOverview
from oq_slope.output.results import RunResults

# The tables that drawing a map gives, from the map's overview.
MAP_TABLES: dict[str, Callable[[MapOverview], pd.DataFrame]] = {
    "map_status": lambda overview: overview.status_table,
    "map_areas": lambda overview: overview.areas,
}


class TablesByFile(Mapping[str, pd.DataFrame]):
    """A run's tables by file name. A map's two tables need the terrain, so the map is drawn when one is asked for."""

    def __init__(self, results: RunResults, drawn_map: Callable[[], MapOverview | None]) -> None:
        self._drawn_map = drawn_map
        self._tables = {name: results.tables[name] for name in (*results.main_tables, *results.other_tables)}
        self._names = [*self._tables, *MAP_TABLES] if results.map_inputs else list(self._tables)

    def __getitem__(self, name: str) -> pd.DataFrame:
        if name in self._tables:
            return self._tables[name]
        if name in self._names and (overview := self._drawn_map()):
            return MAP_TABLES[name](overview)
        raise KeyError(f"{name}: these results have only the tables {', '.join(self._names)}")

    def __contains__(self, name: object) -> bool:
        return name in self._names

    def __iter__(self) -> Iterator[str]:
        return iter(self._names)

    def __len__(self) -> int:
        return len(self._names)

    def __repr__(self) -> str:
        return f"<the tables {', '.join(self._names)}>"
