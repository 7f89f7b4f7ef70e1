"""The one way in which any command writes files: aside first, and then into the folder all together."""

import os
from collections.abc import Collection, Iterable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field, replace
from pathlib import Path

from filelock import Timeout

from oq_slope.common.interrupts import uninterrupted
from oq_slope.common.run_log import checksum_of
from oq_slope.errors import InputError
from oq_slope.output.delivery.lock import locked_scratch
from oq_slope.output.delivery.manifest import OwnFiles
from oq_slope.output.delivery.products import Product
from oq_slope.output.delivery.swap import FileInUse, IncompleteResults, Swap, write_to_disk

_LONGEST_WINDOWS_PATH = 259


@dataclass(kw_only=True)
class Delivery:
    """A delivery of files to a folder.

    Attributes
    ----------
    scratch : Path
        The hidden folder to which the caller writes the files, under their final names.
    paths : list of Path
        The files in the user's folder. It is empty until the delivery has ended.
    warnings : list of str
        What the user must know of the folder's earlier files. It is empty until the delivery has ended.
    """

    scratch: Path
    paths: list[Path] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)


@contextmanager
def delivered(folder: Path, product: Product, inputs: Collection[str] = ()) -> Iterator[Delivery]:
    """Yield a delivery, whose files replace all the product's earlier files in a folder when the block ends.

    Only files that we wrote are replaced or deleted, and never one of the `inputs`. If anything fails, the folder stays
    as it was. Another delivery to the folder waits until this one has ended.

    Raises
    ------
    InputError
        If the folder cannot be written, or if a file of the user's is in the way.
    OSError
        If a file is open in another program, or if writing fails.
    """
    with locked_scratch(folder) as scratch, _explained_failure(folder):
        delivery = Delivery(scratch=scratch)
        yield delivery
        names = sorted(path.relative_to(scratch).as_posix() for path in scratch.rglob("*") if path.is_file())
        for name in names:
            write_to_disk(scratch / name)
        old = _replaceable_files(folder, product, names, inputs)
        with uninterrupted():
            kept_names = Swap(folder, scratch, product).replace(old, names)
    delivery.paths = [folder / name for name in names]
    for name, kept_name in kept_names.items():
        delivery.warnings.append(
            f"{folder / name} had been changed since oq-slope wrote it, so it is kept as {Path(kept_name).name}."
        )


def check_folder(folder: Path, product: Product, names: Iterable[str], inputs: Collection[str] = ()) -> None:
    """Raise the error that a delivery of these files would raise, so that a command need not compute first.

    Nothing is left behind. A folder to which another command is writing passes, since the delivery will wait its turn.
    """
    with suppress(Timeout), locked_scratch(folder, wait=False), _explained_failure(folder):
        _replaceable_files(folder, product, list(names), inputs)


def _replaceable_files(folder: Path, product: Product, names: Collection[str], inputs: Collection[str]) -> OwnFiles:
    """Return the files that are to make way for new ones of these names. Raise an error if any of them may not."""
    old = OwnFiles.found_in(folder, product)
    if product.owns_its_names:
        old = replace(
            old, checksums={name: [checksum_of(folder / name)] for name in names if (folder / name).is_file()}
        )
    input_paths = {Path(path).resolve() for path in inputs}
    for name in names:
        path = folder / name
        if path.resolve() in input_paths:
            raise InputError(f"{path} is an input of this run. Choose another output folder.")
        if os.path.lexists(path) and not old.includes(name):
            raise _in_the_way(path)
        if os.path.lexists(path.parent) and not path.parent.is_dir():
            raise _in_the_way(path.parent)

    # An earlier result that is now an input, such as a map of ky, stays and becomes the user's.
    leaving = {name: sums for name, sums in old.checksums.items() if (folder / name).resolve() not in input_paths}
    for name in leaving:
        try:
            (folder / name).open("rb+").close()
        except PermissionError:
            raise FileInUse(folder / name) from None
    staying = {
        name: sums for name, sums in old.checksums.items() if name not in leaving and name in product.lasting_names
    }
    return replace(old, checksums=leaving, staying=staying)


def _in_the_way(path: Path) -> InputError:
    return InputError(
        f"{path} is in the way: oq-slope has no record of writing it, so it will not replace it. Move or rename it, or "
        "choose another place for the output."
    )


@contextmanager
def _explained_failure(folder: Path) -> Iterator[None]:
    """Give a failure to write a message that names the user's folder, and says that nothing in it has changed."""
    try:
        yield
    except IncompleteResults:
        raise
    except OSError as error:
        reason = error.strerror or str(error)
        if os.name == "nt" and len(str(Path(error.filename or "").absolute())) > _LONGEST_WINDOWS_PATH:
            reason = f"a path has more than {_LONGEST_WINDOWS_PATH} characters: choose a folder with a shorter path"
        message = reason if isinstance(error, FileInUse) else f"{folder}: writing failed ({reason})"
        raise OSError(error.errno, f"{message}. Earlier results are untouched") from error
