"""The comment line above an OpenQuake export."""

import re
from dataclasses import dataclass

from oq_slope.common.run_log import RunLog
from oq_slope.errors import InputError


@dataclass(frozen=True)
class Metadata:
    """Searched by pattern, since a spreadsheet may have quoted, padded or split the line."""

    name: str
    comment: str

    def text(self, key: str) -> str | None:
        match = re.search(rf"""\b{key}\s*=\s*['"]*([^'",;\t\n]*)""", self.comment, re.IGNORECASE)
        return match[1].strip() if match else None

    def number(self, key: str) -> float | None:
        match = re.search(rf"""\b{key}\s*=\s*['"]*([-+]?\d+([.,]\d+)?(e[-+]?\d+)?)""", self.comment, re.IGNORECASE)
        return float(match[1].replace(",", ".")) if match else None

    def items(self, key: str) -> list[str]:
        match = re.search(rf"\b{key}\s*=\s*\[([^\]]*)\]", self.comment, re.IGNORECASE)
        items = (item.strip(" '\"") for item in re.split(r"[,;\t]", match[1])) if match else ()
        return [item for item in items if item]

    def numbers(self, key: str) -> list[float]:
        try:
            return [float(item) for item in self.items(key)]
        except ValueError:
            raise InputError(f"{self.name}: {key} in the first line is damaged. Export the file again.") from None

    @property
    def origin(self) -> str:
        """What tells one calculation's exports from another's."""
        number = re.search(r"_(\d+)\.\w+$", self.name)
        return " ".join(filter(None, (number and f"calculation {number[1]}", self.text("checksum"))))

    def identify(self, log: RunLog) -> None:
        for key in ("generated_by", "start_date", "checksum"):
            if value := self.text(key):
                log.hazard_identity.setdefault(key, value)

    @property
    def years(self) -> float | None:
        time = self.number("investigation_time")
        return time if time is not None and 1e-6 < time < 1e9 else None

    @property
    def investigation_time(self) -> float:
        if (time := self.years) is None:
            raise InputError(
                f"{self.name}: the first line gives no investigation_time, so its probabilities cannot become "
                "rates. Restore the export's comment line, or add one such as: # investigation_time=50"
            )
        return time
