"""Which files of a folder are ours: a hidden manifest for each product, with the checksum of each of its files."""

import json
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Self

from oq_slope.common.run_log import checksum_of
from oq_slope.output.delivery.products import Product

# By a file's path within the folder, its SHA-256. While a file is being replaced it has two: the old and the new.
Checksums = Mapping[str, list[str]]

_FORMAT = 1
_MOST_BYTES = 20_000_000  # a larger file is not one of our manifests


def manifest_name(product: Product) -> str:
    """Return the name of a product's manifest."""
    return f".oq-slope-{product.name}.json"


def manifest_text(checksums: Checksums) -> str:
    """Return the text of a manifest."""
    return json.dumps({"format": _FORMAT, "files": dict(sorted(checksums.items()))}, indent=1) + "\n"


@dataclass(frozen=True, kw_only=True)
class OwnFiles:
    """The files of a product that are in a folder now.

    Attributes
    ----------
    folder : Path
        The folder.
    checksums : mapping
        By a file's path within the folder, the checksums that it may have if it is still as we wrote it.
    staying : mapping
        The same for further files, which a delivery leaves in place and keeps in the manifest.
    """

    folder: Path
    checksums: Checksums
    staying: Checksums = field(default_factory=dict)

    @classmethod
    def found_in(cls, folder: Path, product: Product) -> Self:
        """Return the files that the folder's manifest lists, and any that an earlier release wrote."""
        listed = {name: sums for name, sums in _read_manifest(folder, product).items() if _is_file_within(folder, name)}
        for name, is_changed in product.earlier_files(folder):
            if name not in listed and _is_file_within(folder, name):
                listed[name] = [] if is_changed else [checksum_of(folder / name)]
        return cls(folder=folder, checksums=listed)

    def includes(self, name: str) -> bool:
        """Return whether the file at a path within the folder is one of these. Windows and macOS ignore letter case."""
        if name in self.checksums:
            return True
        path = self.folder / name
        alike = [self.folder / other for other in self.checksums if other.casefold() == name.casefold()]
        return path.exists() and any(map(path.samefile, alike))

    def is_changed(self, name: str) -> bool:
        """Return whether someone has changed one of the files since we wrote it."""
        return checksum_of(self.folder / name) not in self.checksums[name]


def _read_manifest(folder: Path, product: Product) -> Checksums:
    """Return the checksums in a product's manifest. A damaged manifest lists nothing, so nothing is deleted for it."""
    path = folder / manifest_name(product)
    if not path.is_file() or path.stat().st_size > _MOST_BYTES:
        return {}
    try:
        return {name: list(sums) for name, sums in json.loads(path.read_bytes())["files"].items()}
    except (ValueError, KeyError, TypeError, AttributeError, RecursionError):
        return {}


def _is_file_within(folder: Path, name: str) -> bool:
    """Return whether a name is that of a plain file inside the folder. A manifest may come from anyone."""
    path = folder / name
    return path.is_file() and not path.is_symlink() and path.resolve().is_relative_to(folder.resolve())
