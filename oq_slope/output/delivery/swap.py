"""Replacing a product's files in a folder by new ones, so that the folder never holds some of each.

No operating system replaces many files in one step. So the steps are ordered to make any stop safe:

1. A notice appears, which says that the results are incomplete.
2. The manifest lists the new files beside the old, so that the next delivery will know both as ours.
3. Every old file leaves the folder. One that the user has changed stays, under another name.
4. Only then does any new file enter.
5. The manifest lists the new files alone, and the notice goes.

If a step fails, those before it are undone. If the program is killed, the notice stays until the next delivery.
"""

import errno
import os
import time
from collections.abc import Callable, Collection, Iterable
from contextlib import suppress
from functools import partial
from pathlib import Path

from oq_slope.common.run_log import checksum_of
from oq_slope.output.delivery.manifest import Checksums, OwnFiles, manifest_name, manifest_text
from oq_slope.output.delivery.products import Product

_NOTICE = """\
The results of oq-slope in this folder are incomplete. Do not use them.

oq-slope was stopped while it was replacing them. Your own files are untouched.
Run the same command again: it writes all the results, and removes this notice.
"""
_RETRY_SECONDS = (0.1, 0.4)  # a virus scanner holds a new file for a moment


class IncompleteResults(OSError):
    """A swap failed and could not be undone, so the folder has only some of its files, and a notice that says so."""


class FileInUse(PermissionError):
    """A file may not be replaced, as Windows rules for a file that is open in Excel."""

    def __init__(self, path: Path) -> None:
        super().__init__(errno.EACCES, f"{path} is open in another program, or is read-only. Close it, and run again")


class Swap:
    """One replacement of a product's files, which remembers how to undo each of its steps.

    Parameters
    ----------
    folder : Path
        The user's folder, which the caller has locked.
    scratch : Path
        The hidden folder that holds the new files. The old ones are moved there too, and are deleted with it.
    product : Product
        What is being replaced.
    """

    def __init__(self, folder: Path, scratch: Path, product: Product) -> None:
        self._folder = folder
        self._scratch = scratch
        self._product = product
        self._aside = scratch / ".old"
        self._undo_steps: list[Callable[[], object]] = []

    def replace(self, old: OwnFiles, new_names: Collection[str]) -> dict[str, str]:
        """Replace the old files by the new. Return the name that each changed file now has, by its earlier name."""
        kept_names = self._kept_names([name for name in old.checksums if old.is_changed(name)], new_names)
        new = {name: [checksum_of(self._scratch / name)] for name in new_names}
        both = {name: [*old.checksums.get(name, ()), *new.get(name, ())] for name in {*old.checksums, *new}}
        notice = self._folder / self._product.incomplete_notice
        self._aside.mkdir()
        try:
            self._put_text(notice, _NOTICE)
            self._record({**old.staying, **both})
            for number, name in enumerate(old.checksums):
                place = self._folder / kept_names[name] if name in kept_names else self._aside / str(number)
                self._move(self._folder / name, place)
            for name in new_names:
                self._make_folder((self._folder / name).parent)
                self._move(self._scratch / name, self._folder / name)
            self._record({**old.staying, **new})
            self._move(notice, self._aside / "notice")
        except BaseException as error:
            self._undo(error)
            raise
        _remove_empty_folders(self._folder, old.checksums)
        return kept_names

    def _kept_names(self, changed_names: Iterable[str], new_names: Collection[str]) -> dict[str, str]:
        """Return a free name for each changed file, such as "report.edited.html", and then "report.edited2.html"."""
        kept_names = {}
        for name in changed_names:
            path = Path(name)
            kept, number = path.with_stem(f"{path.stem}.edited"), 1
            while os.path.lexists(self._folder / kept) or kept.as_posix() in new_names:
                number += 1
                kept = path.with_stem(f"{path.stem}.edited{number}")
            kept_names[name] = kept.as_posix()
        return kept_names

    def _record(self, checksums: Checksums) -> None:
        if self._product.is_recorded:
            self._put_text(self._folder / manifest_name(self._product), manifest_text(checksums))

    def _put_text(self, path: Path, text: str) -> None:
        """Give a small file a text in one step, so that it always holds the whole old text or the whole new text."""
        draft = self._aside / f"draft{len(self._undo_steps)}"
        write_to_disk(draft, text.encode("utf-8"))
        undo: Callable[[], object] = path.unlink
        if path.exists():
            copy = draft.with_suffix(".old")
            write_to_disk(copy, path.read_bytes())
            undo = partial(_rename, copy, path)
        _rename(draft, path)
        self._undo_steps.append(undo)

    def _move(self, source: Path, target: Path) -> None:
        """Move a file into or out of the user's folder. An error names the file as the user knows it."""
        try:
            _rename(source, target)
        except PermissionError:
            raise FileInUse(target if source.is_relative_to(self._scratch) else source) from None
        self._undo_steps.append(partial(_rename, target, source))

    def _make_folder(self, path: Path) -> None:
        if not path.is_dir():
            path.mkdir()
            self._undo_steps.append(path.rmdir)

    def _undo(self, cause: BaseException) -> None:
        """Undo the steps from the last. The notice goes last of all, so it stays if any of them fails."""
        try:
            for step in reversed(self._undo_steps):
                step()
        except OSError as error:
            reason = getattr(cause, "strerror", None) or cause
            message = f"{self._folder}: writing failed ({reason}), and its results are now incomplete. Run again"
            raise IncompleteResults(error.errno, message) from cause


def write_to_disk(path: Path, content: bytes = b"") -> None:
    """Add any content to a file, and wait until the disk has all of the file, so that a power cut cannot empty it."""
    with path.open("ab") as file:
        file.write(content)
        file.flush()
        os.fsync(file.fileno())


def _rename(source: Path, target: Path) -> None:
    """Rename a file in one step, and try again for a moment if another program holds it."""
    for seconds in _RETRY_SECONDS:
        with suppress(PermissionError):
            source.replace(target)
            return
        time.sleep(seconds)
    source.replace(target)


def _remove_empty_folders(folder: Path, names: Iterable[str]) -> None:
    """Remove the subfolders, such as figures/, that held these files and now hold nothing."""
    for subfolder in {(folder / name).parent for name in names} - {folder}:
        with suppress(OSError):
            subfolder.rmdir()
