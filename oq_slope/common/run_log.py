"""What a run read, assumed and doubts: the trail that a reviewer follows."""

import hashlib
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any


@dataclass
class RunLog:
    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    checksums: dict[str, str] = field(default_factory=dict)  # by input file
    hazard_identity: dict[str, str] = field(default_factory=dict)  # what identifies the hazard calculation
    self_check: dict[str, Any] = field(default_factory=dict)
    bin_misfits: dict[str, float] = field(default_factory=dict)  # by measure: bins / hazard curve - 1, at its worst
    period_gaps: list[str] = field(default_factory=list)  # measures interpolated under the spectrum's peak
    conditionals: list[str] = field(default_factory=list)  # the conditional models that were used
    routine: list[str] = field(default_factory=list)  # some of the notes

    def period_gap(self, measure: str) -> None:
        if measure not in self.period_gaps:
            self.period_gaps.append(measure)

    def note(self, text: str, *, routine: bool = False) -> None:
        """A routine note changes no decision, so the terminal is spared it."""
        if text not in self.notes:
            self.notes.append(text)
            self.routine += [text] * routine

    def warn(self, text: str) -> None:
        if text not in self.warnings:
            self.warnings.append(text)

    def repeat(self, other: "RunLog") -> None:
        """Add another trail's notes and warnings to this one."""
        for text in other.notes:
            self.note(text, routine=text in other.routine)
        for text in other.warnings:
            self.warn(text)

    def followed_by(self, other: "RunLog") -> "RunLog":
        lists: dict[str, Any] = {
            key: getattr(self, key) + getattr(other, key) for key in ("notes", "warnings", "routine")
        }
        return replace(self, checksums=self.checksums | other.checksums, **lists)

    def add_input(self, path: Path, content: bytes) -> None:
        self.checksums[str(path.absolute())] = hashlib.sha256(content).hexdigest()
