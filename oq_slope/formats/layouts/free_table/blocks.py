"""Finding the blocks of numbers in a table of free form, with the headings and titles above each.

A block may have all of these rows, of which only the names and the numbers are needed:

    Table 4-1. Hazard at the dam                <- titles
    PGA,          , Sa 1.0s,                    <- groups: merged cells, each over several columns
    Level,    Rate,   Level,   Rate             <- names
    (g),    (1/yr),     (g), (1/yr)             <- units
    0.1,      0.01,     0.1,   0.02             <- numbers
    0.2,     0.002,     0.2,  0.005
"""

import itertools
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from oq_slope.common import limits
from oq_slope.errors import InputError
from oq_slope.formats.reading.cells import is_failed_formula, is_number, is_unit, padded
from oq_slope.formats.reading.delimited import DELIMITERS, LONGEST_LINE, split_lines
from oq_slope.formats.reading.headings import read_heading
from oq_slope.formats.reading.rows import NumberedRow
from oq_slope.formats.reading.table import Table

_SAMPLE_LINES = 300  # the delimiter is chosen on this many lines with digits
_WORD_WITH_BRACKETS = re.compile(r"[^\s(\[]+(?:\s*[(\[][^)\]]*[)\]])*")  # "Rate", or "Sa(0.2 s) [g]" as one heading


@dataclass(frozen=True, kw_only=True)
class Block:
    """One block of numbers, with the text above it.

    Attributes
    ----------
    table : Table
        The block's cells. Its columns are the headings in full (group, name and unit) in the file's own spelling,
        with spaces added to the end of a heading that is repeated.
    names : sequence of str
        Each column's heading without its group and its row of units, as a [[curve]] may name it.
    titles : sequence of str
        The lines above the header.
    """

    table: Table
    names: Sequence[str]
    titles: Sequence[str]


def find_blocks(text: str, name: str) -> list[Block]:
    """Return the blocks of numbers in a text, from the top down. `name` is the file's name, for messages."""
    delimiter_counts = [text.count(delimiter) for delimiter in DELIMITERS if delimiter != " "]
    cell_count = max(2 * text.count("\n"), *delimiter_counts)
    limits.enforce(cell_count, limits.FREE_TABLE_CELLS, f"cells in {name}", "Keep only the hazard curves.")
    lines = [line if len(line) <= LONGEST_LINE else "" for line in text.split("\n")]
    delimiter = _best_delimiter(lines, name)
    rows = [
        NumberedRow(line, [cell.strip() for cell in cells])
        for line, cells in split_lines("\n".join(lines), delimiter, name)
    ]
    rows = _without_comments([row for row in rows if any(row.cells)])
    return [_block(above, body, delimiter, name) for above, body in _text_and_numbers(rows, name)]


def _is_numeric(cell: str) -> bool:
    return is_number(cell.rstrip("% "))


def _count_numbers(cells: Sequence[str]) -> int:
    return sum(map(_is_numeric, cells))


def _count_filled(cells: Sequence[str]) -> int:
    return sum(map(bool, cells))


def _first_filled(cells: Sequence[str]) -> str:
    return next(filter(None, cells), "")


def _is_comment(cells: Sequence[str]) -> bool:
    return cells[0].startswith("#") and not is_failed_formula(cells[0])


def _has_data(cells: Sequence[str]) -> bool:
    """Tell whether a row has a number, or a formula that failed to give one, and is not a comment."""
    return any(_is_numeric(cell) or is_failed_formula(cell) for cell in cells) and not _is_comment(cells)


def _starts_with_words(cells: Sequence[str]) -> bool:
    first = _first_filled(cells)
    return not (_is_numeric(first) or is_failed_formula(first))


def _best_delimiter(lines: Sequence[str], name: str) -> str:
    """Return the delimiter that gives the most rows with several numbers, and then the most numbers over words."""
    sample = [line for line in lines if any(map(str.isdigit, line))][:_SAMPLE_LINES]

    def score(delimiter: str) -> tuple[int, int]:
        """Count the rows with several numbers, and by how many their numbers outnumber their words."""
        rows = [cells for line in sample for _, cells in split_lines(line, delimiter, name)]
        rows = [cells for cells in rows if _count_numbers(cells) > 1]
        number_count = sum(map(_count_numbers, rows))
        word_count = sum(map(_count_filled, rows)) - number_count
        return len(rows), number_count - word_count

    return max(DELIMITERS, key=score)


def _without_comments(rows: Sequence[NumberedRow]) -> list[NumberedRow]:
    """Return the rows without comments. A comment of words above all the numbers stays, since it may be the header."""
    first_data = next((index for index, (_, cells) in enumerate(rows) if _has_data(cells)), len(rows))
    kept = []
    for index, (line, cells) in enumerate(rows):
        if not _is_comment(cells):
            kept.append(NumberedRow(line, cells))
        elif index < first_data:
            uncommented = [cells[0].lstrip("# "), *cells[1:]]
            if any(uncommented) and not _has_data(uncommented):
                kept.append(NumberedRow(line, uncommented))
    return kept


def _text_and_numbers(rows: Sequence[NumberedRow], name: str) -> Iterator[tuple[list[NumberedRow], list[NumberedRow]]]:
    """Yield, for each block, the rows of text above it and its rows of numbers."""
    above: list[NumberedRow] = []
    follows_block = False
    for has_data, group in itertools.groupby(rows, lambda row: _has_data(row[1])):
        run = list(group)
        if not has_data:
            above += run
            continue
        has_header = bool(above) and _count_filled(above[-1][1]) > 1
        text_count = _count_leading_text([cells for _, cells in run], has_header)
        above += run[:text_count]
        body = run[text_count:]
        if len(body) > 1 and any(_count_numbers(cells) > 1 for _, cells in body):
            yield above, body
            above = []
            follows_block = True
        else:
            _refuse_lone_numbers(body, above if follows_block else [], name)
            above += body


def _count_leading_text(run: Sequence[list[str]], has_header: bool) -> int:
    """Count the rows at the top of a run of rows with numbers that are titles or headings all the same.

    "Revision, 2" is such a title, and "Period, 475, 2475" such a header. `has_header` tells whether the row above the
    run could be its header.
    """
    count = 0
    while count < len(run) and _starts_with_words(run[count]) and _count_numbers(run[count]) < 2:
        count += 1
    if count + 1 >= len(run) or not _starts_with_words(run[count]):
        return count

    # This row starts with words and has several numbers, so it is either a header or the first row of data.
    cells = run[count]
    below = run[count + 1]
    if _starts_with_measure(cells) and (has_header or count):  # the PGA row of a spectrum
        return count
    if not _starts_with_words(below):
        return count + 1
    if _starts_with_measure(below) and _count_numbers(cells) >= _count_numbers(below):
        return count + 1
    return count


def _starts_with_measure(cells: Sequence[str]) -> bool:
    return bool(read_heading(_first_filled(cells)).imt)


def _refuse_lone_numbers(rows: Sequence[NumberedRow], text_since_block: Sequence[NumberedRow], name: str) -> None:
    """Refuse a row of numbers that belongs to no block, since a line of text may have cut it off from its curve."""
    for line, cells in rows:
        if _count_numbers(cells) > 1 and not _starts_with_words(cells):
            cause = f", under the text of line {text_since_block[-1][0]}" if text_since_block else ""
            raise InputError(f"{name}, line {line}: these numbers stand alone{cause}. A curve needs several rows.")


@dataclass(frozen=True, kw_only=True)
class _BlockHeader:
    """The rows above a block, sorted by their purpose. `groups`, `names` and `units` have a cell for each column."""

    titles: list[str]
    groups: list[str]
    names: list[str]
    units: list[str]

    def full_heading(self, index: int) -> str:
        """Return the group, name and unit of the column with this index, as one text."""
        return " ".join(filter(None, (self.groups[index], self.names[index], self.units[index])))


def _block(above: list[NumberedRow], body: list[NumberedRow], delimiter: str, name: str) -> Block:
    """Return the block of the rows in `body`, without its empty columns."""
    if not above:
        raise InputError(f"{name}: no header row stands above line {body[0][0]}. Add one that names each column.")
    width = max(len(cells) for _, cells in body)
    filled = [index for index in range(width) if any(index < len(cells) and cells[index] for _, cells in body)]
    header = _read_header(above, body, width=width, first_column=filled[0], delimiter=delimiter, name=name)
    columns = []
    cells_by_column = []
    for index in filled:
        cells = [row[index] if index < len(row) else "" for _, row in body]
        heading = header.full_heading(index)
        if all(cell.endswith("%") and _is_numeric(cell) for cell in cells if cell):
            cells = [cell.rstrip("% ") for cell in cells]  # the sign moves from the cells to the heading
            if "%" not in heading:
                heading += " %"
        while heading in columns:
            heading += " "
        columns.append(heading)
        cells_by_column.append(cells)
    lines = [line for line, _ in body]
    table = Table(name=name, preamble="", columns=columns, cells=cells_by_column, lines=lines, delimiter=delimiter)
    return Block(table=table, names=[header.names[index] for index in filled], titles=header.titles)


def _read_header(
    above: list[NumberedRow], body: list[NumberedRow], *, width: int, first_column: int, delimiter: str, name: str
) -> _BlockHeader:
    """Sort the rows above a block, from the bottom up, into its units, names, groups and titles.

    `width` is the length of the longest row in `body`, and `first_column` the index of its first filled column.
    """
    remaining = list(above)
    units: list[str] = []
    if len(remaining) > 1 and all(map(is_unit, remaining[-1][1])) and len(remaining[-2][1]) > 1:
        _, units = remaining.pop()

    names_line, names = remaining.pop()
    if delimiter == " " and len(names) != width:
        names = _rejoin_headings(names, width, f"{name}, line {names_line}")
    _refuse_unnamed_numbers(names, body, name)

    groups: list[str] = []
    touches_names = bool(remaining) and remaining[-1][0] == names_line - 1
    if touches_names and delimiter != " " and _is_row_of_groups(remaining[-1][1], first_column):
        _, merged_cells = remaining.pop()
        group = ""
        for cell in padded(merged_cells, width):
            group = cell or group  # a merged cell is saved in its first column only
            groups.append(group)

    separator = " " if delimiter == " " else ", "
    return _BlockHeader(
        titles=[separator.join(filter(None, cells)) for _, cells in remaining],
        groups=padded(groups, width),
        names=padded(names, width),
        units=padded(units, width),
    )


def _rejoin_headings(words: Sequence[str], width: int, place: str) -> list[str]:
    """Return the headings of a header that was split at spaces, with each unit in brackets joined to its word."""
    names = _WORD_WITH_BRACKETS.findall(" ".join(words))
    if len(names) != width:
        raise InputError(
            f"{place}: the header has {len(names)} words for {width} columns. Separate the columns by commas or tabs."
        )
    return names


def _refuse_unnamed_numbers(names: Sequence[str], body: Sequence[NumberedRow], name: str) -> None:
    """Refuse numbers beyond the last name of the header, which decimal commas between commas would give."""
    line, longest = max(body, key=lambda row: len(row[1]))
    if not _count_numbers(longest[len(names) :]):
        return
    every_row_is_longer = all(len(cells) > len(names) for _, cells in body)
    if every_row_is_longer and _count_filled(names) <= 1:  # a single name over them all is let through
        return
    raise InputError(
        f"{name}, line {line}: {len(longest)} cells under a header of {len(names)}. Name each column; with "
        "decimal commas, separate the cells by semicolons."
    )


def _is_row_of_groups(cells: Sequence[str], first_column: int) -> bool:
    """Tell whether a row holds the merged cells of a two-row header, and is not a title."""
    headings = [read_heading(cell) for cell in cells if cell]
    is_placed_like_title = len(headings) <= 1 and any(cells[: first_column + 1])
    if is_placed_like_title:
        return False
    return all((heading.imt or heading.quantity or heading.statistic) and not heading.rest for heading in headings)
