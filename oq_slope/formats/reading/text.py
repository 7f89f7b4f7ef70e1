"""The one place where a user's file becomes text."""

import codecs
from pathlib import Path

from oq_slope.common import limits
from oq_slope.common.paths import check_backslashes
from oq_slope.common.run_log import RunLog
from oq_slope.errors import InputError

# UTF-32 comes first, because its little-endian mark starts with that of UTF-16.
_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
# The first bytes of files that are not text, with what a message calls each.
_NOT_TEXT = {
    b"PK\x03\x04": "a workbook or an archive",
    b"\xd0\xcf\x11\xe0": "an Excel workbook",
    b"\x89HDF": "an HDF5 file",
    b"\x1f\x8b": "a gzip archive",
    b"%PDF": "a PDF file",
}


def read_bytes(path: Path, most: int = limits.TEXT_FILE_BYTES, *, start_only: int | None = None) -> bytes:
    """Return a file's bytes, and refuse a file that is missing, unreadable or larger than `most` bytes.

    With `start_only`, return at most that many bytes from the start of the file, whatever its size.
    """
    check_backslashes(path)
    try:
        size = path.stat().st_size
        with path.open("rb") as file:
            content = file.read(start_only or (most + 1 if size <= most else 0))
    except FileNotFoundError:
        raise InputError(f"{path}: there is no such file. Check the path.") from None
    except (OSError, ValueError) as error:
        raise InputError(f"{path}: cannot be read ({getattr(error, 'strerror', error)}).") from None
    if not start_only:
        limits.enforce(max(size, len(content)), most, f"bytes in {path}", "Check that it is the right file.")
    return content


def read_text(path: Path, log: RunLog, most: int = limits.TEXT_FILE_BYTES) -> str:
    """Return the text of a file of at most `most` bytes, and record the file's checksum in the log."""
    content = read_bytes(path, most)
    log.add_input(path, content)
    return decode(content, str(path), log)


def _encoding(content: bytes) -> str:
    """Return the encoding that a byte-order mark or the pattern of zero bytes shows, and otherwise UTF-8."""
    for mark, encoding in _BYTE_ORDER_MARKS:
        if content.startswith(mark):
            return encoding
    start = content[:2000]
    if start.count(0) > len(start) / 4:  # UTF-16 without a mark: mostly ASCII, so every other byte is 0
        return "utf-16-le" if start[1::2].count(0) > start[::2].count(0) else "utf-16-be"
    return "utf-8"


def decode(content: bytes, name: str, log: RunLog) -> str:
    """Return bytes as text, with no byte-order mark and with "\\n" for every kind of line end.

    Bytes that are not Unicode are read as Windows-1252, with a warning. `name` is the file's name, for messages.
    """
    for signature, kind in _NOT_TEXT.items():
        if content.startswith(signature):
            raise InputError(f"{name}: this is {kind}, not text. Save or unpack it as a plain text file.")
    encoding = _encoding(content)
    try:
        text = content.decode(encoding)
    except UnicodeDecodeError as error:
        if encoding != "utf-8":
            raise InputError(f"{name}: broken {encoding} text at byte {error.start}. Save it as UTF-8.") from None
        text = content.removeprefix(codecs.BOM_UTF8).decode("cp1252", "replace")
        log.warn(f"{name} is not UTF-8 and was read as Windows-1252. If names look wrong, save it as UTF-8.")
    text = text.lstrip("\ufeff").rstrip("\x1a\x00")
    if "\x00" in text:
        raise InputError(f"{name}: this is not a text file. Save it as UTF-8 text.")
    return text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
