"""Records whose fields are arrays with one row for each item, such as each rupture or each site."""

from collections.abc import Sequence
from dataclasses import dataclass, fields, replace
from typing import Self

import numpy as np

from oq_slope.common.arrays import Array


@dataclass(frozen=True)
class ArrayRows:
    """The base of a record whose arrays share their first axis. A field may also be None."""

    def take(self, index: Array | slice) -> Self:
        """Return the record of some of the rows."""
        columns = {field.name: getattr(self, field.name) for field in fields(self)}
        return replace(self, **{name: column[index] for name, column in columns.items() if column is not None})

    @classmethod
    def join(cls, parts: Sequence[Self]) -> Self:
        """Return one record with the rows of several, which must all have the same fields filled."""
        names = [field.name for field in fields(cls) if getattr(parts[0], field.name) is not None]
        return cls(**{name: np.concatenate([getattr(part, name) for part in parts]) for name in names})
