"""Telling what one cell of a table holds: a number, a unit, or a formula that failed."""

import re
import unicodedata
from collections.abc import Sequence

NUMBER = re.compile(r"[+-]?(\d+[.,]?\d*|[.,]\d+)([eE][+-]?\d+)?", re.ASCII)  # "-12", "0,25", ".5" or "1.2E-03"
MAYBE_THOUSANDS = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}")  # "2,475" or "1.250", but not "0.125"
_SPREADSHEET_ERROR = re.compile(r"#[^a-z\d\s][^a-z\s]+")  # "#N/A", "#DIV/0!", "#WERT!" or "####"
_KNOWN_UNIT = re.compile(
    r"-*"  # "" or "-": no unit
    r"|%?g|%|percent|gals?"  # "g", "%" or "gal"
    r"|(c?m|ft|in)(/s(ec)?(\^?2|/s)?)?|mm|km|feet|met(re|er)s"  # "ft", "m/s" or "cm/s2"
    r"|s|sec|seconds|mw"  # "sec", or the "mw" of a magnitude
    r"|[kmg]?pa|[pkt]sf|psi|pcf|bar|([km]n|kgf?)/c?m\^?[23]"  # "kpa", "tsf" or "kn/m3"
    r"|deg(rees?)?|°"  # "deg"
    r"|(1?/|per)?(y|yrs?|years?|a)(\^?-1)?"  # "years", "1/yr" or "yr^-1"
)
_UNIT_PADDING = re.compile(r"[\s()\[\]_]|^[\s(\[]*-+[\s)\]]*$")  # the brackets of "(kpa)", or the whole of "[-]"
_IN_BRACKETS = re.compile(r"[(\[].*[)\]]")  # "(Hz)"
_WORD_WITH_BRACKETS = re.compile(r"[^\s(\[]+(?:\s*[(\[][^)\]]*[)\]])*")  # "Rate", or "Sa(0.2 s) [g]" as one heading


def clean(cell: str) -> str:
    """Return a cell without the spaces around it, and with a plain minus sign."""
    return cell.strip().replace("\N{MINUS SIGN}", "-")


def is_number(cell: str) -> bool:
    """Tell whether a cell holds a plain number, with a decimal point or a decimal comma."""
    return bool(NUMBER.fullmatch(clean(cell)))


def is_number_or_percentage(cell: str) -> bool:
    """Tell whether a cell holds a plain number, or one with a percent sign such as "2 %"."""
    return is_number(cell.rstrip("% "))


def is_failed_formula(cell: str) -> bool:
    """Tell whether a cell holds a spreadsheet's error, such as #N/A, which must not pass for a comment."""
    return bool(_SPREADSHEET_ERROR.fullmatch(cell.strip()))


def bare_unit(cell: str) -> str:
    """Return the unit in a cell, in lower case and without brackets or spaces. A dash gives the empty string."""
    return _UNIT_PADDING.sub("", unicodedata.normalize("NFKC", clean(cell)).lower())


def is_in_brackets(cell: str) -> bool:
    """Tell whether all of a cell stands in round or square brackets."""
    return bool(_IN_BRACKETS.fullmatch(cell.strip()))


def is_unit(cell: str) -> bool:
    """Tell whether a cell holds a unit, a dash or nothing. Whatever stands in brackets counts, known or not."""
    return bool(_KNOWN_UNIT.fullmatch(bare_unit(cell))) or is_in_brackets(cell)


def headings_between_spaces(line: str) -> list[str]:
    """Return the headings of a header that has only spaces between them. A unit in brackets stays with its word."""
    return _WORD_WITH_BRACKETS.findall(line)


def padded(cells: Sequence[str], width: int) -> list[str]:
    """Return exactly `width` cells, by cutting a row short or adding empty cells to its end."""
    return [*cells[:width], *[""] * (width - len(cells))]
