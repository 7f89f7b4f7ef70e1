"""Turning a column of results into the text of its cells, for the CSV files and the workbook."""

from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd


def formatted_cells(column: pd.Series, format_value: Callable[[Any], str], missing: str) -> list[str]:
    """Return the text of each cell, with `missing` for NaN.

    Most columns repeat a few values, so each distinct value is formatted once. That is faster than `to_csv`.
    """
    codes, distinct = pd.factorize(column.to_numpy())
    texts = [format_value(value) for value in distinct.tolist()]
    return np.array([*texts, missing], object)[codes].tolist()  # NaN has the code -1
