"""The sets of files that the commands write, and how those of earlier releases are recognised.

Earlier releases kept no checksums. A run listed its files' names, and `slide` and `fit` kept no record at all.
"""

from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from pathlib import Path

from oq_slope.errors import InputError
from oq_slope.formats.reading.own_output import INCOMPLETE_PREFIX, RATES_FILE, names_oq_slope

_EARLIER_LIST = ".oq-slope-files"
_SIGNED_SUFFIXES = (".csv", ".html", ".geojson")  # the files of these kinds name the program that wrote them
_EDITABLE_SUFFIXES = (*_SIGNED_SUFFIXES, ".txt", ".toml", ".svg", ".qml")
_COPYING_SECONDS = 10  # copying a folder spreads the times of its files by less than this

EarlierFile = tuple[str, bool]  # a path within the folder, and whether the file has been changed since it was written


@dataclass(frozen=True, kw_only=True)
class Product:
    """The files that one command writes to a folder. Writing them again replaces them all together.

    Attributes
    ----------
    name : str
        Tells the product from others in the same folder, such as a run's results from those of `slide`.
    earlier_files : callable
        Yields the product's files that an earlier release wrote to a folder.
    is_recorded : bool
        Whether the folder keeps a manifest of the files, by which the next delivery knows them as ours.
    owns_its_names : bool
        Whether a file that has one of the product's names is ours, even without a record of it.
    lasting_names : tuple of str
        The files that are still ours after they have served as an input. Any other such file becomes the user's.
    """

    name: str
    earlier_files: Callable[[Path], Iterable[EarlierFile]] = lambda folder: ()
    is_recorded: bool = True
    owns_its_names: bool = False
    lasting_names: tuple[str, ...] = ()

    @property
    def incomplete_notice(self) -> str:
        """The name of the file that stands in the folder while the product's files are being replaced."""
        return f"{INCOMPLETE_PREFIX}{self.name}.txt"

    def check_complete(self, folder: Path) -> None:
        """Raise InputError if a folder that is to be read holds only some of the product's files."""
        if (folder / self.incomplete_notice).exists():
            raise InputError(f"{folder}: its results are incomplete, because writing them was stopped. Run it again.")


def _earlier_run(folder: Path) -> Iterator[EarlierFile]:
    """Yield the files that an earlier release's run listed, and that list, which it wrote last."""
    listing = folder / _EARLIER_LIST
    with suppress(FileNotFoundError, UnicodeDecodeError):
        names = listing.read_text("utf-8").splitlines()
        yield _EARLIER_LIST, False
        yield from _judged(folder, names, written_last=listing)


def _earlier_suite(folder: Path) -> Iterator[EarlierFile]:
    """Yield the files of an earlier release's `slide`: its table, its report, and each history with its figures."""
    names = [name for name in ("sliding.csv", "sliding_report.html") if names_oq_slope(folder / name)]
    for history in filter(names_oq_slope, folder.glob("histories/*.csv")):
        names += [f"histories/{history.stem}{suffix}" for suffix in (".csv", ".png", ".svg")]
    # The report was written last. Without it, there is nothing to judge the other files' times by.
    yield from _judged(folder, names, written_last=folder / "sliding_report.html")


def _earlier_model(model_file: str, folder: Path) -> Iterator[EarlierFile]:
    """Yield the files of an earlier release's `fit`, which is known by the table of analyses that it wrote last."""
    stem = Path(model_file).stem
    analyses = folder / f"{stem}-analyses.csv"
    if names_oq_slope(analyses):
        names = [model_file, analyses.name, f"{stem}-residuals.png", f"{stem}-residuals.svg"]
        yield from _judged(folder, names, written_last=analyses)


def _judged(folder: Path, names: Iterable[str], written_last: Path) -> Iterator[EarlierFile]:
    """Yield each of these files that exists. One that lacks our name, or is newer than the rest, has been changed."""
    finished = written_last.stat().st_mtime + _COPYING_SECONDS if written_last.exists() else float("inf")
    for name in names:
        path = folder / name
        if path.is_file():
            is_unsigned = path.suffix in _SIGNED_SUFFIXES and not names_oq_slope(path)
            yield name, is_unsigned or (path.suffix in _EDITABLE_SUFFIXES and path.stat().st_mtime > finished)


RUN = Product(name="run", earlier_files=_earlier_run, lasting_names=(RATES_FILE,))
SUITE = Product(name="slide", earlier_files=_earlier_suite)
TEMPLATE = Product(name="init", is_recorded=False)  # its files are the user's from the start


def fitted_model(model_file: str) -> Product:
    """Return the product of `fit`: a model file of this name, with its table of analyses and its figures."""
    return Product(name=f"fit-{model_file}", earlier_files=partial(_earlier_model, model_file))


def engine_export(name: str) -> Product:
    """Return the product of an export by the engine. Its names end in the calculation's id, so they are ours."""
    return Product(name=name, is_recorded=False, owns_its_names=True)
