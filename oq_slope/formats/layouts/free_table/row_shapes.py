"""Telling the rows of text from the rows of numbers in a table of free form, where either may have some of the other.

"Period (s), 475, 2475" is a header although it has numbers, and "Abbotsford, 0.3, 0.6" is data although it has a word.
"""

from collections.abc import Sequence

from oq_slope.formats.layouts.free_table.roles import role_of
from oq_slope.formats.layouts.free_table.stated_points import stated_level, stated_rate
from oq_slope.formats.reading.cells import is_failed_formula, is_in_brackets, is_number_or_percentage, padded
from oq_slope.formats.reading.headings import read_heading
from oq_slope.formats.reading.rows import NumberedRow

_MOST_HEADER_ROWS = 4  # with numbers in them, above one block


def _is_value(cell: str) -> bool:
    """Tell whether a cell has a number, or a formula that failed to give one."""
    return is_number_or_percentage(cell) or is_failed_formula(cell)


def has_data(cells: Sequence[str]) -> bool:
    """Tell whether a row has a number, or a formula that failed to give one."""
    return any(map(_is_value, cells))


def count_numbers(cells: Sequence[str]) -> int:
    """Count the numbers in a row. Beside a plain number, a cell such as "1 in 475" counts too."""
    words = [cell for cell in cells if not is_number_or_percentage(cell)]
    plain_count = len(cells) - len(words)
    return plain_count and plain_count + any(map(stated_rate, words))


def _first_filled(cells: Sequence[str]) -> str:
    return next(filter(None, cells), "")


def starts_with_words(cells: Sequence[str]) -> bool:
    """Tell whether the first cell of a row that is not empty holds words."""
    return not _is_value(_first_filled(cells))


def is_understood(cell: str) -> bool:
    """Tell whether a cell says anything that the heading of a hazard table may say."""
    heading = read_heading(cell)
    return bool(heading.quantity or heading.imt or heading.unit or heading.names_level or role_of(cell))


def is_header_of_points(cells: Sequence[str]) -> bool:
    """Tell whether a row of text could head curves that run along the rows: it has several numbers, rates or levels."""
    return sum(bool(is_number_or_percentage(cell) or stated_rate(cell) or stated_level(cell)) for cell in cells) > 1


def count_text_rows(above: Sequence[NumberedRow], run: Sequence[NumberedRow]) -> int:
    """Count the rows at the top of a run of rows with numbers that are titles or headings all the same.

    `above` has the rows of text that come before the run.
    """
    previous = above[-1].cells if above else []
    header_count = 0
    for index, (_, cells) in enumerate(run):
        below = run[index + 1].cells if index + 1 < len(run) else []
        if _is_under_header(cells, previous):
            return index
        is_title = starts_with_words(cells) and count_numbers(cells) < 2  # as "Revision, 2" is
        if not is_title:
            header_count += 1
            if header_count > _MOST_HEADER_ROWS or not _is_header(cells, previous, below):
                return index
        previous = cells
    return len(run)


def _is_under_header(cells: Sequence[str], previous: Sequence[str]) -> bool:
    """Tell whether a row is data because the row above it is a whole header, with a heading over each of its cells."""
    headings = [heading for cell, heading in zip(cells, padded(previous, len(cells)), strict=True) if _is_value(cell)]
    if not all(headings) or sum(map(bool, previous)) < 2:
        return False
    is_merged_heading = len(headings) > 1 and len(set(headings)) == 1 and not is_in_brackets(headings[0])
    first = _first_filled(cells)
    if is_merged_heading or (role_of(first) and len(first) > 2) or is_in_brackets(first):
        return False
    return any(map(is_understood, previous)) or is_header_of_points(previous)


def _is_header(cells: Sequence[str], previous: Sequence[str], below: Sequence[str]) -> bool:
    """Tell whether a row with several numbers is a header, by the rows above and below it."""
    first = _first_filled(cells)
    if stated_rate(first):
        return False
    if not below:
        return starts_with_words(cells) and bool(role_of(first))
    if starts_with_words(cells) and read_heading(first).imt and not read_heading(first).unit:
        return not previous and not starts_with_words(below)  # otherwise it is the PGA row of a spectrum
    pairs = list(zip(padded(cells, len(below)), below, strict=True))
    has_words_over_number = any(
        cell and not _is_value(cell) and not stated_rate(cell) and _is_value(under) for cell, under in pairs
    )
    has_empty_corner = not next((cell for cell, under in pairs if under), "")
    if starts_with_words(cells):
        below_starts_with_measure = starts_with_words(below) and bool(read_heading(_first_filled(below)).imt)
        first_number = next(index for index, cell in enumerate(cells) if _is_value(cell))
        is_under_merged_heading = any(previous) and not any(previous[:first_number])
        names_column = len(first) > 2 and is_understood(first)
        return has_words_over_number or names_column or below_starts_with_measure or is_under_merged_heading
    return has_empty_corner
