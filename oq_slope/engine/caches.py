"""Forgetting what earlier work has left in the engine's ground-motion models.

A table of coefficients keeps every row that it interpolates, and belongs to a class. A variant of the model that is
built later copies those rows along with the table, and so takes the plain model's coefficients at those periods.
"""

import sys
from collections.abc import Iterable, Iterator
from typing import Any

from openquake.hazardlib.gsim.coeffs_table import CoeffsTable

from oq_slope.engine import compat

# The number of rows in each table when it was last cleaned, by the table's id. The tables live as long as the process.
_clean_sizes: dict[int, int] = {}


def forget_interpolations() -> None:
    """Remove every interpolated row from the tables of coefficients that the engine's models share.

    Call this before building models, and after evaluating any in a process that may build more.
    """
    for table in _shared_tables():
        if _clean_sizes.get(id(table)) != len(table._coeffs):
            _drop_interpolated_rows(table)
            _clean_sizes[id(table)] = len(table._coeffs)
    compat.clear_table_cache()  # its key is a table's relative path, which two jobs may share


def _shared_tables() -> Iterator[Any]:
    """Yield the tables of coefficients in each module of ground-motion models that has been imported."""
    for module_name, module in list(sys.modules.items()):
        if module_name.startswith("openquake.hazardlib.gsim."):
            for value in list(vars(module).values()):
                yield from (item for item in _items_held(value, module_name) if type(item) is CoeffsTable)


def _items_held(value: Any, module_name: str) -> Iterable[Any]:
    """Return the attributes of a class that a module defines, the values of a dictionary, or else the value itself."""
    if isinstance(value, type) and value.__module__ == module_name:
        return vars(value).values()
    if type(value) is dict:
        return value.values()
    return [value]


def _drop_interpolated_rows(table: Any) -> None:
    """Remove the rows that a table has interpolated.

    They are its last rows, and nothing marks them except that the table can make them again.
    """
    rows = table._coeffs
    while rows:
        imt, row = rows.popitem()
        periods = [other.period for other in rows if other.period]
        lies_between_others = bool(periods) and min(periods) < imt.period < max(periods)
        if not (lies_between_others and _interpolates_to(table, imt, row)):
            rows[imt] = row
            return
        del rows[imt]  # making the row again has put it back


def _interpolates_to(table: Any, imt: Any, row: Any) -> bool:
    """Return whether a table that lacks a measure interpolates exactly this row for it."""
    try:
        return bool(table[imt].tobytes() == row.tobytes())
    except (KeyError, ValueError, AttributeError):
        return False
