"""Finding the blocks of numbers in a table of free form, with the text around each.

A block may have all of these rows, of which only the numbers are needed:

    Table 4-1. Hazard at the dam                <- titles
    PGA,          , Sa 1.0s,                    <- groups: merged cells, each over several columns
    Level,    Rate,   Level,   Rate             <- names
    (g),    (1/yr),     (g), (1/yr)             <- units
    84th percentile                             <- a subheading; after another, more numbers may share this header
    0.1,      0.01,     0.1,   0.02             <- numbers
    0.2,     0.002,     0.2,  0.005
    Vs30 = 760 m/s                              <- footnotes

Every row of the text ends up in one of these places, or is reported as a comment.
"""

import itertools
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field

from oq_slope.common import limits
from oq_slope.common.run_log import RunLog
from oq_slope.errors import InputError
from oq_slope.formats.layouts.free_table.block_headers import (
    BlockHeader,
    is_subheading,
    read_header,
    text_of,
)
from oq_slope.formats.layouts.free_table.roles import role_of
from oq_slope.formats.layouts.free_table.row_shapes import (
    count_numbers,
    count_text_rows,
    has_data,
    is_header_of_points,
    starts_with_words,
)
from oq_slope.formats.reading.cells import is_number_or_percentage, padded
from oq_slope.formats.reading.delimited import DELIMITERS, LONGEST_LINE, rows_of, split_lines
from oq_slope.formats.reading.rows import CellKind, NumberedRow, is_comment, line_list, report_comments
from oq_slope.formats.reading.table import Table

_SAMPLE_LINES = 300  # the delimiter is chosen on this many lines with digits


@dataclass(frozen=True, kw_only=True)
class Block:
    """One block of numbers, with the text around it.

    Attributes
    ----------
    table : Table
        The block's cells. A column is known by its heading in full, as it is written. If that is empty or repeated, the
        column's number stands in or is added, as in "Rate (column 4)".
    header : BlockHeader
        The titles and the headings.
    positions : mapping
        By column, its index in the rows of the header.
    footnotes : sequence of str
        The lines under the numbers, if no other block follows.
    """

    table: Table
    header: BlockHeader
    positions: Mapping[str, int]
    footnotes: Sequence[str] = ()


@dataclass
class _Section:
    """Some rows of text, and the rows of numbers under them. The last section of a file has no numbers."""

    above: list[NumberedRow] = field(default_factory=list)
    body: list[NumberedRow] = field(default_factory=list)


def find_blocks(text: str, name: str, log: RunLog) -> list[Block]:
    """Return the blocks of numbers in a text, from the top down. `name` is the file's name, for messages."""
    delimiter_counts = [text.count(delimiter) for delimiter in DELIMITERS if delimiter != " "]
    cell_count = max(2 * text.count("\n"), *delimiter_counts)
    limits.enforce(cell_count, limits.FREE_TABLE_CELLS, f"cells in {name}", "Keep only the hazard curves.")
    lines = text.split("\n")
    if too_long := [number for number, line in enumerate(lines, 1) if len(line) > LONGEST_LINE]:
        log.warn(f"{name}, {line_list(too_long)}: this is too long for a row of a table, and is not used.")
        lines = [line if len(line) <= LONGEST_LINE else "" for line in lines]
    delimiter = _best_delimiter(lines, name)
    split = rows_of("\n".join(lines), delimiter, name)
    rows = [NumberedRow(line, [cell.strip() for cell in cells]) for line, cells in split]
    rows, commented_lines = _without_comments(rows, delimiter, name, log)
    *sections, end = _sections(rows, name)

    blocks: list[Block] = []
    for previous, section in zip([None, *sections], sections, strict=False):
        if previous and _shares_header(section, previous, delimiter):
            header = blocks[-1].header.under(text_of(section.above[0], delimiter))
        else:
            header = read_header(section.above, section.body, commented_lines, delimiter, name)
        footnotes = [text_of(row, delimiter) for row in end.above] if section is sections[-1] else []
        blocks.append(_block(header, section.body, footnotes, delimiter, name))
    header_lines = {line for block in blocks for line in block.header.lines}
    text_rows = [row for section in (*sections, end) for row in section.above if row.line not in header_lines]
    if blocks:
        _report_text_rows(text_rows, name, log)
    return blocks


def _best_delimiter(lines: Sequence[str], name: str) -> str:
    """Return the delimiter that gives the most rows with several numbers, and then the most numbers over words."""
    with_digits = (line for line in lines if any(map(str.isdigit, line)))
    sample = list(itertools.islice(with_digits, _SAMPLE_LINES))

    def score(delimiter: str) -> tuple[int, int]:
        """Count the rows with several numbers, and by how many their numbers outnumber their words."""
        rows = [cells for line in sample for _, cells in split_lines(line, delimiter, name)]
        rows = [cells for cells in rows if count_numbers(cells) > 1]
        number_count = sum(map(count_numbers, rows))
        word_count = sum(bool(cell) for cells in rows for cell in cells) - number_count
        # Words in a sentence stand between spaces too, so spaces must do better than any other delimiter.
        return len(rows) - (word_count > 0 and delimiter == " ") * len(rows) // 2, number_count - word_count

    return max(DELIMITERS, key=score)


def _without_comments(
    rows: Sequence[NumberedRow], delimiter: str, name: str, log: RunLog
) -> tuple[list[NumberedRow], set[int]]:
    """Return the rows without the comments among the numbers, and the lines of the comments that stay as text.

    A comment stays, without its #, if it could be a title, a header, a subheading or a footnote.
    """
    if not any(cells[0].startswith("#") for _, cells in rows):
        return list(rows), set()
    first_cells = [cells[0] for _, cells in rows if not cells[0].startswith("#") and count_numbers(cells) > 1]
    starts_with_numbers = 2 * sum(map(is_number_or_percentage, first_cells)) > len(first_cells)
    first_kind = CellKind.NUMBER if starts_with_numbers else CellKind.OTHER
    data_lines = [line for line, cells in rows if has_data(cells) and not is_comment(cells, first_kind)] or [0]

    kept = []
    commented_lines = set()
    comments = []
    for row in rows:
        if not is_comment(row.cells, first_kind):
            kept.append(row)
            continue
        bare = NumberedRow(row.line, [row.cells[0].lstrip("# "), *row.cells[1:]])
        if not bare.cells[0] and delimiter == " ":
            del bare.cells[0]
        is_among_numbers = data_lines[0] < row.line < data_lines[-1]
        if not any(bare.cells):
            continue
        is_text = starts_with_words(bare.cells) and (count_numbers(bare.cells) < 2 or delimiter == " ")
        if is_text and has_data(bare.cells):
            bare = NumberedRow(row.line, [text_of(bare, delimiter)])  # so that "# Vs30, 760" cannot pass for data
        is_header = bool(role_of(bare.cells[0]))  # "# Period, 475, 2475"
        if not (is_text or is_header) or (is_among_numbers and not is_subheading(bare, delimiter)):
            comments.append(row)
        else:
            kept.append(bare)
            commented_lines.add(row.line)
    report_comments(name, comments, log)
    return kept, commented_lines


def _sections(rows: Sequence[NumberedRow], name: str) -> Iterator[_Section]:
    """Yield each run of numbers with the text above it, and last the text under them all."""
    section = _Section()
    follows_block = False
    for with_data, group in itertools.groupby(rows, lambda row: has_data(row.cells)):
        run = list(group)
        text_count = count_text_rows(section.above, run) if with_data else len(run)
        section.above += run[:text_count]
        body = run[text_count:]
        has_numbers = any(count_numbers(cells) > 1 for _, cells in body)
        is_under_points = any(is_header_of_points(cells) for _, cells in section.above[-2:])
        if has_numbers and (len(body) > 1 or is_under_points):
            section.body = body
            yield section
            section = _Section()
            follows_block = True
        else:
            _refuse_lone_numbers(body, section.above if follows_block else [], name)
            section.above += body
    yield section


def _refuse_lone_numbers(rows: Sequence[NumberedRow], text_since_block: Sequence[NumberedRow], name: str) -> None:
    """Refuse a row of numbers that belongs to no block, since a line of text may have cut it off from its curve."""
    for line, cells in rows:
        if count_numbers(cells) > 1 and not starts_with_words(cells) and cells[0]:
            cause = f", under the text of line {text_since_block[-1].line}" if text_since_block else ""
            raise InputError(f"{name}, line {line}: these numbers stand alone{cause}. A curve needs several rows.")


def _shares_header(section: _Section, previous: _Section, delimiter: str) -> bool:
    """Tell whether a section has just a subheading above it, and so stands under the header of the section before."""
    if len(section.above) != 1 or (delimiter != " " and sum(map(bool, section.above[0].cells)) > 1):
        return False
    first_rows = zip(section.body[0].cells, previous.body[0].cells, strict=False)
    starts_again = delimiter != " " and any(cell and cell == earlier for cell, earlier in first_rows)
    return starts_again or is_subheading(section.above[0], delimiter)


def _block(header: BlockHeader, body: list[NumberedRow], footnotes: list[str], delimiter: str, name: str) -> Block:
    """Return the block of the rows in `body`, without the columns that have no cells."""
    width = max(len(cells) for _, cells in body)
    limits.enforce(width * len(body), 2 * limits.FREE_TABLE_CELLS, f"cells in {name}", "Keep only the hazard curves.")
    positions = {}
    cells_by_column = []
    for position, cells in enumerate(zip(*(padded(cells, width) for _, cells in body), strict=True)):
        if not any(cells):
            continue
        column = header.full_heading(position) or f"column {position + 1}"
        if column in positions:
            column += f" (column {position + 1})"
        positions[column] = position
        cells_by_column.append(cells)
    table = Table(
        name=name,
        preamble="",
        columns=list(positions),
        cells=cells_by_column,
        lines=[line for line, _ in body],
        delimiter=delimiter,
        header_line=header.names_line or body[0].line,
    )
    return Block(table=table, header=header, positions=positions, footnotes=footnotes)


def _report_text_rows(text_rows: Sequence[NumberedRow], name: str, log: RunLog) -> None:
    """Name the rows that count as titles or footnotes, with a warning if most of their cells are numbers."""
    if text_rows:
        lines = [line for line, _ in text_rows]
        log.note(f"{name}, {line_list(lines)}: this is read as a title or a footnote, not as data.", routine=True)
    if lines := [line for line, cells in text_rows if count_numbers(cells) > max(1, sum(map(bool, cells)) / 2)]:
        log.warn(f"{name}, {line_list(lines)}: these numbers stand apart from any table, and are not used.")
