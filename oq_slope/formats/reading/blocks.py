"""Finding the blocks of numbers in a table of free form, with the headings and titles above each."""

import itertools
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from oq_slope.common import limits
from oq_slope.errors import InputError
from oq_slope.formats.reading.headings import read_heading
from oq_slope.formats.reading.table import DELIMITERS, Table, is_failed_formula, is_number, is_units_row, split_lines

Row = tuple[int, list[str]]  # the line's number, and its cells

_LONGEST_LINE = 100_000
_SAMPLE_LINES = 300


@dataclass(frozen=True)
class Block:
    table: Table  # its columns are the headings in full, made distinct
    names: Sequence[str]  # each column's heading without its units, as a [[curve]] may name it
    titles: Sequence[str]


def _is_numeric(cell: str) -> bool:
    return is_number(cell.rstrip("% "))


def _count(cells: Sequence[str]) -> int:
    return sum(map(_is_numeric, cells))


def _is_comment(cells: Sequence[str]) -> bool:
    return cells[0].startswith("#") and not is_failed_formula(cells[0])


def _delimiter(lines: Sequence[str], name: str) -> str:
    def merit(delimiter: str) -> tuple[int, int]:
        rows = [cells for line in lines for _, cells in split_lines(line, delimiter, name) if _count(cells) > 1]
        return len(rows), sum(2 * _count(cells) - sum(map(bool, cells)) for cells in rows)

    return max(DELIMITERS, key=merit)


def _first(cells: Sequence[str]) -> str:
    return next(filter(None, cells), "")


def _is_data(row: Row) -> bool:
    return any(_is_numeric(cell) or is_failed_formula(cell) for cell in row[1]) and not _is_comment(row[1])


def _starts_with_words(cells: Sequence[str]) -> bool:
    return not (_is_numeric(_first(cells)) or is_failed_formula(_first(cells)))


def _leading_text(run: Sequence[Row], has_heading: bool) -> int:
    """How many rows at the top of a run with numbers are titles and headings all the same."""
    start = 0
    while start < len(run) and _starts_with_words(run[start][1]) and _count(run[start][1]) < 2:
        start += 1
    if start + 1 < len(run) and _starts_with_words(cells := run[start][1]):
        below = run[start + 1][1]
        if read_heading(_first(cells)).imt and (has_heading or start):  # the PGA row of a spectrum
            return start
        if not _starts_with_words(below) or (read_heading(_first(below)).imt and _count(cells) >= _count(below)):
            return start + 1
    return start


def _runs(rows: Sequence[Row], name: str) -> Iterator[tuple[list[Row], list[Row]]]:
    """The rows above each block, and its own."""
    above: list[Row] = []
    started = False
    for is_data, group in itertools.groupby(rows, _is_data):
        run = list(group)
        start = _leading_text(run, bool(above) and sum(map(bool, above[-1][1])) > 1) if is_data else len(run)
        above += run[:start]
        if len(run) - start > 1 and any(_count(cells) > 1 for _, cells in run[start:]):
            yield above, run[start:]
            above, started = [], True
            continue
        for line, cells in run[start:]:
            if _count(cells) > 1 and not _starts_with_words(cells):
                cause = f", under the text of line {above[-1][0]}" if started and above else ""
                raise InputError(f"{name}, line {line}: these numbers stand alone{cause}. A curve needs several rows.")
        above += run[start:]


def _without_comments(rows: Sequence[Row]) -> list[Row]:
    """A comment above the numbers may be their header. One among them is nothing."""
    first = next((index for index, row in enumerate(rows) if _is_data(row)), len(rows))
    top = [(line, [cells[0].lstrip("# "), *cells[1:]] if _is_comment(cells) else cells) for line, cells in rows[:first]]
    top = [
        new for new, old in zip(top, rows, strict=False) if any(new[1]) and not (_is_comment(old[1]) and _is_data(new))
    ]
    return top + [row for row in rows[first:] if not _is_comment(row[1])]


def _block(above: list[Row], body: list[Row], delimiter: str, name: str) -> Block:
    width = max(len(cells) for _, cells in body)
    used = [index for index in range(width) if any(index < len(cells) and cells[index] for _, cells in body)]
    if not above:
        raise InputError(f"{name}: no header row stands above line {body[0][0]}. Add one that names each column.")
    above = list(above)
    units = above.pop()[1] if len(above) > 1 and is_units_row(above[-1][1]) and len(above[-2][1]) > 1 else []
    line, names = above.pop()
    if delimiter == " " and len(names) != width:
        names = _rejoined(names, width, f"{name}, line {line}")
    if len(names) < width and _count(max((cells for _, cells in body), key=len)[len(names) :]):
        longest = next(number for number, cells in body if len(cells) == width)
        if sum(len(cells) > len(names) for _, cells in body) < len(body) or sum(map(bool, names)) > 1:
            raise InputError(
                f"{name}, line {longest}: {width} cells under a header of {len(names)}. Name each column; with "
                "decimal commas, separate the cells by semicolons."
            )
    groups: list[str] = []
    if above and above[-1][0] == line - 1 and _spans_columns(above[-1][1], used, delimiter):
        for cell in _padded(above.pop()[1], width):
            groups.append(cell or (groups[-1] if groups else ""))
    names, units, groups = (_padded(cells, width) for cells in (names, units, groups))
    columns, cells_by_column = [], []
    for index in used:
        cells = [row[index] if index < len(row) else "" for _, row in body]
        heading = " ".join(filter(None, (groups[index], names[index], units[index])))
        if all(cell.endswith("%") and _is_numeric(cell) for cell in cells if cell):
            cells, heading = [cell.rstrip("% ") for cell in cells], heading if "%" in heading else f"{heading} %"
        while heading in columns:
            heading += " "
        columns.append(heading)
        cells_by_column.append(cells)
    table = Table(name, "", columns, cells_by_column, [number for number, _ in body], delimiter)
    joiner = " " if delimiter == " " else ", "
    return Block(table, [names[index] for index in used], [joiner.join(filter(None, cells)) for _, cells in above])


def _padded(cells: Sequence[str], width: int) -> list[str]:
    return [*cells, *[""] * width][:width]


def _spans_columns(cells: Sequence[str], used: Sequence[int], delimiter: str) -> bool:
    """Whether a row holds the merged cells of a two-row header, and is not a title."""
    said = [read_heading(cell) for cell in cells if cell]
    placed = len(said) > 1 or not any(cells[: used[0] + 1])
    return (
        delimiter != " " and placed and all((one.imt or one.quantity or one.statistic) and not one.rest for one in said)
    )


def _rejoined(words: Sequence[str], width: int, place: str) -> list[str]:
    """Headings between spaces, whose units stand in brackets."""
    names = re.findall(r"[^\s(\[]+(?:\s*[(\[][^)\]]*[)\]])*", " ".join(words))
    if len(names) != width:
        raise InputError(
            f"{place}: the header has {len(names)} words for {width} columns. Separate the columns by commas or tabs."
        )
    return names


def find_blocks(text: str, name: str) -> list[Block]:
    size = max(text.count("\n") * 2, *map(text.count, DELIMITERS[:-1]))
    limits.enforce(size, limits.FREE_TABLE_CELLS, f"cells in {name}", "Keep only the hazard curves.")
    lines = [line if len(line) <= _LONGEST_LINE else "" for line in text.split("\n")]
    sample = [line for line in lines if any(map(str.isdigit, line))][:_SAMPLE_LINES]
    delimiter = _delimiter(sample, name)
    rows = [(line, [cell.strip() for cell in cells]) for line, cells in split_lines("\n".join(lines), delimiter, name)]
    runs = _runs(_without_comments([row for row in rows if any(row[1])]), name)
    return [_block(above, body, delimiter, name) for above, body in runs]
