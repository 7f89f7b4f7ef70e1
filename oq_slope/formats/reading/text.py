"""The one place where a user's file becomes text."""

import codecs
from pathlib import Path

from oq_slope.common import limits
from oq_slope.common.run_log import RunLog
from oq_slope.errors import InputError

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_NOT_TEXT = {
    b"PK\x03\x04": "a workbook or an archive",
    b"\xd0\xcf\x11\xe0": "an Excel workbook",
    b"\x89HDF": "an HDF5 file",
    b"\x1f\x8b": "a gzip archive",
    b"%PDF": "a PDF file",
}


def read_bytes(path: Path, most: int = limits.TEXT_FILE_BYTES, *, start_only: int | None = None) -> bytes:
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
    content = read_bytes(path, most)
    log.add_input(path, content)
    return decode(content, str(path), log)


def _encoding(content: bytes) -> str:
    for mark, encoding in _MARKS:
        if content.startswith(mark):
            return encoding
    start = content[:2000]
    if start.count(0) > len(start) / 4:  # UTF-16 without a mark: mostly ASCII, so every other byte is 0
        return "utf-16-le" if start[1::2].count(0) > start[::2].count(0) else "utf-16-be"
    return "utf-8"


def decode(content: bytes, name: str, log: RunLog) -> str:
    """Text with no byte-order mark and with "\\n" for every kind of line end."""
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
