"""What a run read, assumed and doubts: the trail that a reviewer follows."""

import hashlib
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any


@dataclass
class Trail:
    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    checksums: dict[str, str] = field(default_factory=dict)  # by input file
    source: dict[str, str] = field(default_factory=dict)  # what identifies the hazard calculation
    self_check: dict[str, Any] = field(default_factory=dict)
    closure: dict[str, float] = field(default_factory=dict)  # by measure: bins / hazard curve - 1, at its worst
    period_gaps: list[str] = field(default_factory=list)  # measures interpolated under the spectrum's peak
    conditionals: list[str] = field(default_factory=list)  # the conditional models that were used

    def period_gap(self, measure: str) -> None:
        if measure not in self.period_gaps:
            self.period_gaps.append(measure)

    def note(self, text: str) -> None:
        if text not in self.notes:
            self.notes.append(text)

    def warn(self, text: str) -> None:
        if text not in self.warnings:
            self.warnings.append(text)

    def add_input(self, path: Path, content: bytes) -> None:
        self.checksums[str(path.absolute())] = hashlib.sha256(content).hexdigest()
