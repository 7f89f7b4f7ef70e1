"""Printing notes, warnings and errors. They go to standard error, so that standard output holds only results."""

import os
import sys
from collections.abc import Iterable

import typer

_COLOURS = {"Warning": "yellow", "Error": "red"}


def remark(label: str, texts: Iterable[str]) -> None:
    """Print each distinct text to standard error after a label, such as "Warning". A terminal gets it in colour."""
    sys.stdout.flush()  # so that both streams keep their order in one pipe
    heading = f"{label}:"
    if label in _COLOURS and sys.stderr.isatty() and not os.environ.get("NO_COLOR"):
        heading = typer.style(heading, fg=_COLOURS[label], bold=True, reverse=True)
    for text in dict.fromkeys(texts):
        typer.echo(f"{heading} {text}", err=True)
