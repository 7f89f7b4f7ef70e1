"""The log of a run: what it read, assumed, doubted and checked, for a reviewer to follow.

Every note and warning of the package goes into a `RunLog`. The console, the report and a Python caller each show that
log in their own way. No result depends on a note or a warning, so either can be reworded freely.
"""

import hashlib
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any


@dataclass(kw_only=True)
class RunLog:
    """The notes, warnings, input files and self-checks of one run.

    Attributes
    ----------
    notes : list of str
        What the run assumed or chose, as whole sentences.
    routine : list of str
        The notes that change no decision. The terminal shows them only with --verbose.
    warnings : list of str
        Reasons to doubt a result, each with its fix.
    checksums : dict
        The SHA-256 of each input file, by its absolute path.
    sheets_read : list of str
        The workbooks' sheets that were read as the user's tables, so that no other reader calls them unused.
    hazard_identity : dict
        What identifies the hazard calculation, such as the engine's version and the date.
    self_check : dict
        What the self-checks compared, and how closely the two routes agreed.
    bin_misfits : dict
        By measure, the worst relative difference between the sum of a disaggregation's bins and the hazard curve.
    interpolations : dict
        By acceleration, the two that it is interpolated between, where those are far enough apart for a caveat.
    """

    notes: list[str] = field(default_factory=list)
    routine: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    checksums: dict[str, str] = field(default_factory=dict)
    sheets_read: list[str] = field(default_factory=list)
    hazard_identity: dict[str, str] = field(default_factory=dict)
    self_check: dict[str, Any] = field(default_factory=dict)
    bin_misfits: dict[str, float] = field(default_factory=dict)
    interpolations: dict[str, str] = field(default_factory=dict)

    def note(self, text: str, *, routine: bool = False) -> None:
        """Add a note, unless the log has it already. A routine note is one that changes no decision."""
        if text in self.notes:
            return
        self.notes.append(text)
        if routine:
            self.routine.append(text)

    def warn(self, text: str) -> None:
        """Add a warning, unless the log has it already."""
        if text not in self.warnings:
            self.warnings.append(text)

    def repeat(self, other: "RunLog", about: str = "") -> None:
        """Add another log's notes and warnings to this log. `about` is put in front of each, as a file's name is."""
        opening = f"{about}: " if about else ""
        for text in other.notes:
            self.note(opening + text, routine=text in other.routine)
        for text in other.warnings:
            self.warn(opening + text)

    def followed_by(self, other: "RunLog") -> "RunLog":
        """Return a new log, which has another log's notes, warnings and input files after those of this log."""
        return replace(
            self,
            notes=self.notes + other.notes,
            routine=self.routine + other.routine,
            warnings=self.warnings + other.warnings,
            checksums=self.checksums | other.checksums,
        )

    def add_input(self, path: Path, content: bytes) -> None:
        """Record the checksum of an input file."""
        self.checksums[str(path.absolute())] = hashlib.sha256(content).hexdigest()


class LogPart(RunLog):
    """The notes and warnings on one subject, such as a job. They reach the `whole` log too, as do its records."""

    def __init__(self, whole: RunLog) -> None:
        super().__init__(
            checksums=whole.checksums,
            sheets_read=whole.sheets_read,
            hazard_identity=whole.hazard_identity,
            self_check=whole.self_check,
            bin_misfits=whole.bin_misfits,
            interpolations=whole.interpolations,
        )
        self.whole = whole

    def note(self, text: str, *, routine: bool = False) -> None:
        """Add a note to this part and to the whole log."""
        super().note(text, routine=routine)
        self.whole.note(text, routine=routine)

    def warn(self, text: str) -> None:
        """Add a warning to this part and to the whole log."""
        super().warn(text)
        self.whole.warn(text)


def checksum_of(path: Path) -> str:
    """Return the SHA-256 of a file, which may be too large to hold in memory."""
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


@contextmanager
def warnings_to_caller() -> Iterator[RunLog]:
    """Yield a log, and afterwards issue its warnings as Python warnings that point at the user's line.

    This serves a public function that returns plain numbers, such as `Model.predict`. Use it directly in that function.
    Code within the package passes its own log to the function behind the public one, and never catches a warning.
    """
    log = RunLog()
    yield log
    for text in log.warnings:
        warnings.warn(text, stacklevel=4)  # past this generator, contextlib and the public function
