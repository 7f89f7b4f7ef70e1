"""Reading the comment line above an OpenQuake export, such as `#,,"kind='mean', investigation_time=50.0"`."""

import re
from dataclasses import dataclass

from oq_slope.common.run_log import RunLog
from oq_slope.errors import InputError

# What follows "key=" in the comment.
_TEXT_VALUE = r"""['"]*([^'",;\t\n]*)"""  # 'mean', or mean without its quotes
_NUMBER_VALUE = r"""['"]*([-+]?\d+([.,]\d+)?(e[-+]?\d+)?)"""  # 50.0, '50,0' or 1e-05
_LIST_VALUE = r"\[([^\]]*)\]"  # [0.6, 0.4]

_LIST_SEPARATOR = re.compile(r"[,;\t]")  # the comma of "0.6, 0.4", or the delimiter that a spreadsheet put there
_CALCULATION_NUMBER = re.compile(r"_(\d+)\.\w+$")  # the 27 of "hazard_curve-mean-PGA_27.csv"


@dataclass(frozen=True, kw_only=True)
class ExportComment:
    """The `key=value` pairs that the engine writes above the header of an export.

    Each key is searched for by pattern, since a spreadsheet may have quoted, padded or split the line.

    Attributes
    ----------
    file_name : str
        The export's path, which may hold the calculation's number, and which messages name.
    preamble : str
        All the text above the header.
    """

    file_name: str
    preamble: str

    def _find(self, key: str, value_pattern: str) -> str | None:
        """Return the value of a key as it is written, or None if the key has no value of this pattern."""
        match = re.search(rf"\b{key}\s*=\s*{value_pattern}", self.preamble, re.IGNORECASE)
        return match[1] if match else None

    def text(self, key: str) -> str | None:
        """Return the value of a key without its quotes, or None if the key is absent."""
        value = self._find(key, _TEXT_VALUE)
        return None if value is None else value.strip()

    def number(self, key: str) -> float | None:
        """Return the number that a key has, or None if it has none."""
        value = self._find(key, _NUMBER_VALUE)
        return None if value is None else float(value.replace(",", "."))

    def items(self, key: str) -> list[str]:
        """Return the items of a key's list without their quotes. An absent key has no items."""
        value = self._find(key, _LIST_VALUE) or ""
        items = (item.strip(" '\"") for item in _LIST_SEPARATOR.split(value))
        return [item for item in items if item]

    def numbers(self, key: str) -> list[float]:
        """Return the items of a key's list as numbers, and refuse the file if one is not a number."""
        try:
            return [float(item) for item in self.items(key)]
        except ValueError:
            raise InputError(f"{self.file_name}: {key} in the first line is damaged. Export the file again.") from None

    @property
    def origin(self) -> str:
        """The calculation's number and checksum, which tell one calculation's exports from another's."""
        words = []
        if number := _CALCULATION_NUMBER.search(self.file_name):
            words.append(f"calculation {number[1]}")
        if checksum := self.text("checksum"):
            words.append(checksum)
        return " ".join(words)

    def log_identity(self, log: RunLog) -> None:
        """Record the engine's version, the date and the checksum in the log, unless an earlier file gave them."""
        for key in ("generated_by", "start_date", "checksum"):
            if value := self.text(key):
                log.hazard_identity.setdefault(key, value)

    @property
    def years(self) -> float | None:
        """The investigation time in years, or None if it is absent or absurd."""
        time = self.number("investigation_time")
        return time if time is not None and 1e-6 < time < 1e9 else None

    def require_years(self) -> float:
        """Return the investigation time in years, and refuse the file if it has none."""
        years = self.years
        if years is None:
            raise InputError(
                f"{self.file_name}: the first line gives no investigation_time, so its probabilities cannot become "
                "rates. Restore the export's comment line, or add one such as: # investigation_time=50"
            )
        return years
