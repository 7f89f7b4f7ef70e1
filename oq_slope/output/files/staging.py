"""Files that appear whole or not at all."""

import errno
import os
import shutil
import signal
import threading
from collections.abc import Collection, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from oq_slope.errors import InputError

MANIFEST = ".oq-slope-files"  # what the last run wrote, so that the next can remove what it does not replace
_UNWRITABLE = (errno.EACCES, errno.EPERM, errno.EROFS, errno.ENOTDIR, errno.EEXIST, errno.ENOENT)


@contextmanager
def _scratch(folder: Path, tag: str) -> Iterator[Path]:
    """Yield a new hidden folder within `folder`. Remove it afterwards, with any folder that was made and is empty."""
    scratch = folder / f".oq-slope-partial{tag}"
    missing = [path for path in (folder, *folder.parents) if not os.path.lexists(path)]
    shutil.rmtree(scratch, ignore_errors=True)  # left by a run that was killed
    try:
        _make_folder(scratch, folder)
        yield scratch
    finally:
        with _uninterrupted():
            shutil.rmtree(scratch, ignore_errors=True)
            for path in missing:
                with suppress(OSError):  # it holds the results
                    path.rmdir()


def _make_folder(scratch: Path, folder: Path) -> None:
    try:
        scratch.mkdir(parents=True)
    except OSError as error:
        if error.errno not in _UNWRITABLE:
            raise
        raise InputError(f"{folder}: cannot write there ({error.strerror}). Choose another output folder.") from None


@contextmanager
def _uninterrupted() -> Iterator[None]:
    """Put off the effect of Ctrl-C until after the block."""
    if threading.current_thread() is not threading.main_thread() or signal.getsignal(signal.SIGINT) is None:
        yield
        return
    pressed: list[int] = []
    handler = signal.signal(signal.SIGINT, lambda number, _: pressed.append(number))
    try:
        yield
    finally:
        signal.signal(signal.SIGINT, handler)
        if pressed:
            signal.raise_signal(signal.SIGINT)


def check_writable(folder: Path) -> None:
    """Raise InputError if a folder cannot be written, so that a run need not compute first. Nothing is left behind."""
    with _scratch(folder, "-trial"):
        pass


@contextmanager
def staged(folder: Path, inputs: Collection[str], written: list[Path], tag: str = "") -> Iterator[Path]:
    """Yield a scratch folder whose files move into `folder` once all are written, and are added to `written`.

    Without a `tag`, they also supersede every file of the folder's previous run.
    """
    with _scratch(folder, tag) as scratch:
        try:
            yield scratch
            names = sorted(path.relative_to(scratch) for path in scratch.rglob("*") if path.is_file())
            protected = {Path(path).resolve() for path in inputs}
            stale = [] if tag else [name for name in _previous(folder) if name not in names]
            for name in names:
                if (folder / name).resolve() in protected or (folder / name).is_dir():
                    raise InputError(f"{folder / name} is an input or a folder. Choose another output folder.")
                (folder / name).parent.mkdir(exist_ok=True)
            if not tag:
                (scratch / MANIFEST).write_text("\n".join(name.as_posix() for name in names), "utf-8")
            for name in names:
                with (scratch / name).open("rb+") as file:
                    os.fsync(file.fileno())
        except OSError as error:
            reason = error.strerror or error
            raise OSError(error.errno, f"{folder}: writing failed ({reason}). Earlier results are untouched") from error
        with _uninterrupted():
            for name in stale:
                if (folder / name).resolve() not in protected:
                    (folder / name).unlink(missing_ok=True)
            for name in names if tag else [Path(MANIFEST), *names]:
                (scratch / name).replace(folder / name)
        written += [folder / name for name in names]


def _previous(folder: Path) -> list[Path]:
    """Return the files of the folder's previous run that are still there, relative to the folder."""
    try:
        names = [Path(line) for line in (folder / MANIFEST).read_text("utf-8").splitlines()]
    except (FileNotFoundError, UnicodeDecodeError):
        return []
    return [
        name
        for name in names
        if (folder / name).resolve().is_relative_to(folder.resolve()) and (folder / name).is_file()
    ]
