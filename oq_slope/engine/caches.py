"""Forgetting what earlier work has left in the engine's ground-motion models.

A table of coefficients keeps every row that it interpolates, and belongs to a class. A variant of the model that is
built later copies those rows along with the table, and so takes the plain model's coefficients at those periods.
"""

import sys
from collections.abc import Iterator
from typing import Any

from openquake.hazardlib.gsim.coeffs_table import CoeffsTable

from oq_slope.engine import compat

_clean_sizes: dict[int, int] = {}  # by a table's id; the tables live as long as the process


def forget_interpolations() -> None:
    """Call this before building models, and after evaluating any in a process that may build more."""
    for table in _shared_tables():
        if _clean_sizes.get(id(table)) != len(table._coeffs):
            _drop_interpolated_rows(table)
            _clean_sizes[id(table)] = len(table._coeffs)
    compat.clear_table_cache()  # its key is a table's relative path, which two jobs may share


def _shared_tables() -> Iterator[Any]:
    for name, module in list(sys.modules.items()):
        if name.startswith("openquake.hazardlib.gsim."):
            for value in list(vars(module).values()):
                own_class = isinstance(value, type) and value.__module__ == name
                holder = vars(value) if own_class else value if type(value) is dict else {"": value}
                yield from (item for item in holder.values() if type(item) is CoeffsTable)


def _drop_interpolated_rows(table: Any) -> None:
    """They are the last ones, and nothing marks them except that the table can make them again."""
    rows = table._coeffs
    while rows:
        imt, row = rows.popitem()
        periods = [other.period for other in rows if other.period]
        if not (periods and min(periods) < imt.period < max(periods) and _interpolates_to(table, imt, row)):
            rows[imt] = row
            return
        del rows[imt]


def _interpolates_to(table: Any, imt: Any, row: Any) -> bool:
    try:
        return bool(table[imt].tobytes() == row.tobytes())
    except (KeyError, ValueError, AttributeError):
        return False
