"""Paths and commands as they are typed on Windows and elsewhere."""

import os
import re
import shlex
from collections.abc import Iterable

from oq_slope.errors import InputError

# What TOML and Python make of a backslash and the letter after it, in a text between double quotes.
_ESCAPES = {"\a": "a", "\b": "b", "\t": "t", "\n": "n", "\v": "v", "\f": "f", "\r": "r", "\x1b": "e"}
_PLAIN_FOR_CMD = re.compile(r"[\w.:\\/+@~-]+")


def check_backslashes(path: str | os.PathLike[str]) -> None:
    r"""Raise InputError if a path has a control character, which is what a backslash becomes before some letters.

    In "hazard\table.csv", TOML and Python both read \t as a tab. No other message would let the user see that.
    """
    text = os.fspath(path)
    if not any(character in text for character in _ESCAPES) or os.path.lexists(text):
        return
    typed = text.translate({ord(character): f"\\{letter}" for character, letter in _ESCAPES.items()})
    with_slashes = typed.replace("\\", "/")
    raise InputError(
        f'in the path "{typed}", a backslash and the letter after it are read as one control character. Write paths '
        f'with / instead: "{with_slashes}".'
    )


def command_line(words: Iterable[object], *, windows: bool = os.name == "nt") -> str:
    """Return a command as the user can paste it. cmd.exe and PowerShell both take double quotes, and only those.

    >>> command_line(["oq-slope", "run", "my dam/job.ini"], windows=False)
    "oq-slope run 'my dam/job.ini'"
    >>> command_line(["oq-slope", "run", "R&D/job.ini"], windows=True)
    'oq-slope run "R&D/job.ini"'
    """
    texts = [str(word) for word in words]
    if not windows:
        return shlex.join(texts)
    # subprocess.list2cmdline would leave & and brackets bare, which cmd.exe acts on. No Windows path holds a quote.
    return " ".join(text if _PLAIN_FOR_CMD.fullmatch(text) else f'"{text}"' for text in texts)
