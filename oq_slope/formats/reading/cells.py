"""Telling what one cell of a table holds: a number, a unit, or a formula that failed."""

import re
import unicodedata
from collections.abc import Sequence

NUMBER = re.compile(r"[+-]?(\d+[.,]?\d*|[.,]\d+)([eE][+-]?\d+)?", re.ASCII)  # "-12", "0,25", ".5" or "1.2E-03"
MAYBE_THOUSANDS = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}")  # "2,475" or "1.250", but not "0.125"
_SPREADSHEET_ERROR = re.compile(r"#[^a-z\d\s][^a-z\s]+")  # "#N/A", "#DIV/0!", "#WERT!" or "####"
_KNOWN_UNIT = re.compile(
    r"-*"  # "" or "-": no unit
    r"|%?g|%|gals?"  # "g", "%" or "gal"
    r"|(c?m|ft|in)(/s(ec)?(\^?2|/s)?)?|mm|km"  # "ft", "m/s" or "cm/s2"
    r"|s|sec|seconds"  # "sec"
    r"|[kmg]?pa|[pkt]sf|psi|bar|k[ng]/m\^?3"  # "kpa", "tsf" or "kn/m3"
    r"|deg(rees)?|°"  # "deg"
    r"|(1?/|per)?(y|yrs?|years?|a)(\^?-1)?"  # "years", "1/yr" or "yr^-1"
)
_UNIT_PADDING = re.compile(r"[\s()\[\]_]|^[\s(\[]*-+[\s)\]]*$")  # the brackets of "(kpa)", or the whole of "[-]"
_IN_BRACKETS = re.compile(r"[(\[].*[)\]]")  # "(Hz)"


def clean(cell: str) -> str:
    return cell.strip().replace("\N{MINUS SIGN}", "-")


def is_number(cell: str) -> bool:
    """Tell whether a cell holds a plain number, with a decimal point or a decimal comma."""
    return bool(NUMBER.fullmatch(clean(cell)))


def is_failed_formula(cell: str) -> bool:
    """Tell whether a cell holds a spreadsheet's error, such as #N/A, which must not pass for a comment."""
    return bool(_SPREADSHEET_ERROR.fullmatch(cell.strip()))


def bare_unit(cell: str) -> str:
    """Return the unit in a cell, in lower case and without brackets or spaces. A dash gives the empty string."""
    return _UNIT_PADDING.sub("", unicodedata.normalize("NFKC", clean(cell)).lower())


def is_units_row(cells: Sequence[str]) -> bool:
    """Tell whether a row holds units and nothing else. A cell in brackets counts as a unit, known or not."""
    filled = [cell.strip() for cell in cells if cell.strip()]
    if not filled:
        return False
    return all(_KNOWN_UNIT.fullmatch(bare_unit(cell)) or _IN_BRACKETS.fullmatch(cell) for cell in filled)
