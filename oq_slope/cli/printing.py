"""Results go to standard output, and everything else to standard error."""

import sys
import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager


def remark(label: str, texts: Iterable[str]) -> None:
    for text in dict.fromkeys(texts):
        print(f"{label}: {text}", file=sys.stderr)


@contextmanager
def collected_warnings() -> Iterator[list[str]]:
    """The list is filled on leaving the block."""
    texts: list[str] = []
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", UserWarning)
        yield texts
    texts += dict.fromkeys(str(warning.message) for warning in caught if warning.category is UserWarning)
