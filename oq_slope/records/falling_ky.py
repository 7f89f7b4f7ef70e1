"""A yield coefficient that changes with displacement, as in a clay that softens to its residual strength."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from oq_slope.common import limits
from oq_slope.common.arrays import Array
from oq_slope.common.run_log import RunLog
from oq_slope.formats.reading.user_tables import Column, read_table
from oq_slope.models.base import KY_MAX

_COLUMNS = (
    Column(
        name="displacement",
        also="d|disp|slip",
        units={"cm": 1.0, "mm": 0.1, "m": 100.0, "in": 2.54, "inches": 2.54, "ft": 30.48},
        needs_unit=True,
        required=True,
    ),
    Column(name="ky", also="yield coefficient|yield acceleration", units={"g": 1.0}, required=True),
)


@dataclass(frozen=True, eq=False, kw_only=True)
class FallingKy:
    """The table of `--ky-table`. Between its points ky is linear, and beyond them it keeps its last value.

    Attributes
    ----------
    displacement_cm : ndarray
        `[point]`, from 0 and never falling. Two points at one displacement make a sudden drop.
    ky : ndarray
        The yield coefficient in g, `[point]`.
    """

    displacement_cm: Array
    ky: Array

    def describe(self) -> str:
        """Return the table's ends in words."""
        return f"ky from {self.ky[0]:.3g} at first to {self.ky[-1]:.3g} at {self.displacement_cm[-1]:.3g} cm and beyond"


def read_ky_table(path: Path, log: RunLog) -> FallingKy:
    """Read a table with the columns displacement_cm and ky."""
    table = read_table(path, _COLUMNS, log)
    limits.enforce(len(table), limits.KY_TABLE_ROWS, f"rows in {path}", "Keep the points at which the line bends.")
    displacement_cm, ky = table.numbers("displacement"), table.numbers("ky")
    if displacement_cm[0] != 0:
        raise table.error(0, "the first displacement must be 0. Add a row with the ky before any slip.", "displacement")
    for row in range(len(table)):
        if not 0 < ky[row] <= KY_MAX:
            reason = "At 0 or less the slope would never stop." if ky[row] <= 0 else "Give it in g."
            raise table.error(row, f"ky must be above 0 and at most {KY_MAX:g}, not {ky[row]:g}. {reason}", "ky")
        if row and displacement_cm[row] < displacement_cm[row - 1]:
            raise table.error(row, "the displacement is less than the one above it. Sort the rows.", "displacement")
    if (np.diff(ky) > 0).any():
        log.warn(f"{path}: ky rises with displacement in places. Check that the slope does gain strength there.")
    return FallingKy(displacement_cm=displacement_cm, ky=ky)
