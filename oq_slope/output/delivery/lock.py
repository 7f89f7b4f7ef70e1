"""Having a folder to oneself, among all the oq-slope commands that may write to it."""

import errno
import os
import shutil
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from filelock import FileLock, Timeout

from oq_slope.common.interrupts import uninterrupted
from oq_slope.common.paths import check_backslashes
from oq_slope.common.progress import stage
from oq_slope.errors import InputError

_LOCK = ".oq-slope-lock"
_SCRATCH = ".oq-slope"  # short, since Windows limits a path to 260 characters
_EARLIER_SCRATCH = ".oq-slope-partial"
_UNWRITABLE = (errno.EACCES, errno.EPERM, errno.EROFS, errno.ENOTDIR, errno.EEXIST, errno.ENOENT, errno.EINVAL)


@contextmanager
def locked_scratch(folder: Path, *, wait: bool = True) -> Iterator[Path]:
    """Lock a folder, and yield an empty hidden folder inside it. Afterwards nothing is left of either.

    The folder is made if need be, and removed again if it is still empty. The operating system releases the lock of a
    program that is killed, so the lock is never stale.

    Raises InputError if the folder cannot be written, and filelock's Timeout if it is locked and `wait` is false.
    """
    check_backslashes(folder)
    made_folders = [path for path in (folder, *folder.parents) if not os.path.lexists(path)]
    scratch = folder / _SCRATCH
    lock = FileLock(folder / _LOCK)
    try:
        with _refusing_unwritable(folder):
            # This comes first because some versions of the lock wait for ever in a read-only folder on Windows.
            scratch.mkdir(parents=True, exist_ok=True)
            _acquire(lock, folder, wait)
            for leftover in (scratch, folder / _EARLIER_SCRATCH):  # of a command that was killed
                shutil.rmtree(leftover, ignore_errors=True)
            scratch.mkdir(exist_ok=True)
            if any(scratch.iterdir()):  # its files would be delivered with the new ones
                raise InputError(f"{scratch} is left from a run that was stopped, and cannot be emptied. Delete it.")
        yield scratch
    finally:
        with uninterrupted():
            if lock.is_locked:
                shutil.rmtree(scratch, ignore_errors=True)
                with suppress(OSError):  # Windows deletes no open file, and there the release deletes it
                    (folder / _LOCK).unlink()
                lock.release()
            for path in made_folders:
                with suppress(OSError):  # it holds results
                    path.rmdir()


def _acquire(lock: FileLock, folder: Path, wait: bool) -> None:
    """Take the lock, and tell the user if that means waiting."""
    try:
        lock.acquire(timeout=0)
    except Timeout:
        if not wait:
            raise
        with stage(f"Waiting for another oq-slope to finish writing to {folder}"):
            lock.acquire()


@contextmanager
def _refusing_unwritable(folder: Path) -> Iterator[None]:
    """Turn the errors which show that a folder cannot be written into an InputError."""
    try:
        yield
    except OSError as error:
        if error.errno not in _UNWRITABLE:
            raise
        raise InputError(f"{folder}: cannot write there ({error.strerror}). Choose another output folder.") from None
