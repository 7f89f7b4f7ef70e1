"""Sorting the rows of text above a block of numbers into its titles, merged headings, names, units and subheading."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace

from oq_slope.errors import InputError
from oq_slope.formats.layouts.free_table.roles import role_of
from oq_slope.formats.layouts.free_table.row_shapes import count_numbers, is_understood
from oq_slope.formats.layouts.free_table.stated_points import stated_rate
from oq_slope.formats.reading.cells import headings_between_spaces, is_number_or_percentage, is_unit, padded
from oq_slope.formats.reading.headings import read_heading
from oq_slope.formats.reading.rows import NumberedRow


@dataclass(frozen=True, kw_only=True)
class BlockHeader:
    """The rows above a block, sorted by their purpose.

    Attributes
    ----------
    titles : list of str
        The lines above the headings.
    groups : list of str
        The merged headings over each column, from the top down, as one text.
    names : list of str
        Each column's heading. It is empty if the block has no header.
    units : list of str
        Each column's cell in the row of units.
    subheading : str
        A line between the header and the numbers.
    names_line : int
        The line number of the names, or 0.
    lines : list of int
        The line numbers of the groups, the names and the units.
    """

    titles: list[str]
    groups: list[str]
    names: list[str]
    units: list[str]
    subheading: str = ""
    names_line: int = 0
    lines: Sequence[int] = ()

    def parts_of(self, position: int) -> tuple[str, str, str]:
        """Return the group, the name and the unit of the column at a position. Any of them may be empty."""
        group, name, unit = ("".join(row[position : position + 1]) for row in (self.groups, self.names, self.units))
        return group, name, unit

    def full_heading(self, position: int) -> str:
        """Return the group, the name and the unit of the column at a position, as one text."""
        return " ".join(dict.fromkeys(filter(None, self.parts_of(position))))

    def under(self, subheading: str) -> "BlockHeader":
        """Return this header for further numbers, which stand under another subheading."""
        return replace(self, subheading=subheading)


def text_of(row: NumberedRow, delimiter: str) -> str:
    """Return the cells of a title as one line."""
    return (" " if delimiter == " " else ", ").join(filter(None, row.cells))


def is_subheading(row: NumberedRow, delimiter: str) -> bool:
    """Tell whether a row says nothing but which curves follow, as "PGA" and "Site class D" do."""
    if delimiter != " " and sum(map(bool, row.cells)) > 1:
        return False
    heading = read_heading(text_of(row, delimiter))
    return bool(heading.imt or heading.qualifiers) and not heading.rest and not heading.quantity


def read_header(
    above: Sequence[NumberedRow],
    body: Sequence[NumberedRow],
    commented_lines: Collection[int],
    delimiter: str,
    name: str,
) -> BlockHeader:
    """Sort the rows above a block, from the bottom up. `commented_lines` are those that started with #."""
    width = max(len(cells) for _, cells in body)
    remaining = list(above)
    subheading = ""
    asides = []
    while len(remaining) > 1 and _is_below_header(remaining, body, commented_lines, delimiter):
        row = remaining.pop()
        if subheading or row.line in commented_lines:
            asides.append(row)
        else:
            subheading = text_of(row, delimiter)
    header_rows = []
    units: list[str] = []
    if len(remaining) > 1 and _holds_units(remaining[-1], body) and len(remaining[-2].cells) > 1:
        header_rows.append(remaining.pop())
        units = header_rows[-1].cells

    names = _names_in(remaining[-1], body, delimiter, name) if remaining else []
    names_line = 0
    groups = [""] * width
    if names:
        header_rows.append(remaining.pop())
        names_line = header_rows[-1].line
        first_column = min(next(index for index, cell in enumerate(cells) if cell) for _, cells in body)
        group_rows: list[list[str]] = []
        while remaining and delimiter != " " and remaining[-1].line == header_rows[-1].line - 1:
            if not _is_row_of_groups(remaining[-1].cells, _joined([*group_rows, names], width), first_column):
                break
            header_rows.append(remaining.pop())
            group_rows.insert(0, _spread(header_rows[-1].cells, padded(names, width)))
        groups = _joined(group_rows, width)
        _refuse_unnamed_numbers(max(len(row.cells) for row in header_rows), names, body, name)
    return BlockHeader(
        titles=[text_of(row, delimiter) for row in (*remaining, *asides)],
        groups=groups,
        names=names,
        units=units,
        subheading=subheading,
        names_line=names_line,
        lines=[row.line for row in header_rows],
    )


def _holds_units(row: NumberedRow, body: Sequence[NumberedRow]) -> bool:
    """Tell whether a row has only units, and one of them over a number, where it cannot be a label."""
    over_numbers = [
        cell for cell, below in zip(row.cells, body[0].cells, strict=False) if is_number_or_percentage(below)
    ]
    return all(map(is_unit, row.cells)) and any(over_numbers)


def _is_below_header(
    rows: Sequence[NumberedRow], body: Sequence[NumberedRow], commented_lines: Collection[int], delimiter: str
) -> bool:
    """Tell whether the last of some rows is a subheading or a comment, with the header further up."""
    *earlier, last = rows
    width = max(len(cells) for _, cells in body)
    if delimiter == " ":
        has_header = any(len(headings_between_spaces(" ".join(cells))) == width for _, cells in earlier[-2:])
        is_lone = is_subheading(last, delimiter) and len(headings_between_spaces(" ".join(last.cells))) != width
    else:
        has_header = any(len(cells) >= width and sum(map(is_understood, cells)) > 0 for _, cells in earlier[-2:])
        is_lone = sum(map(bool, last.cells)) == 1 and not _holds_units(last, body)
    is_comment_under_plain = last.line in commented_lines and earlier[-1].line not in commented_lines
    return has_header and (is_lone or (is_comment_under_plain and sum(map(is_understood, last.cells)) < 2))


def _names_in(row: NumberedRow, body: Sequence[NumberedRow], delimiter: str, name: str) -> list[str]:
    """Return the names of the columns in the last row of text, or nothing if that row is only a title."""
    width = max(len(cells) for _, cells in body)
    if delimiter == " " and len(row.cells) != width:
        names = headings_between_spaces(" ".join(row.cells))
        if len(names) != width and width > 2:
            raise InputError(
                f"{name}, line {row.line}: the header has {len(names)} words for {width} columns. Separate the columns "
                "by commas or tabs."
            )
        return names if len(names) == width else []
    if sum(map(bool, row.cells)) > 1 or len(row.cells) == width:
        return row.cells
    heading = read_heading(row.cells[-1])
    names_levels = (heading.names_level or heading.unit) and not heading.quantity and not heading.rest
    return row.cells if names_levels else []


def _refuse_unnamed_numbers(header_width: int, names: Sequence[str], body: Sequence[NumberedRow], name: str) -> None:
    """Refuse numbers beyond the last heading, which decimal commas between commas would give."""
    line, longest = max(body, key=lambda row: len(row.cells))
    if not count_numbers(longest[header_width:]):
        return
    every_row_is_longer = all(len(cells) > header_width for _, cells in body)
    if every_row_is_longer and sum(map(bool, names)) <= 1:  # a single name over them all is let through
        return
    raise InputError(
        f"{name}, line {line}: {len(longest)} cells under a header of {header_width}. Give each column a heading. If "
        "the numbers have decimal commas, separate the cells by semicolons."
    )


def _is_row_of_groups(cells: Sequence[str], headings_below: Sequence[str], first_column: int) -> bool:
    """Tell whether a row holds merged headings, and is not a title."""
    filled = list(filter(None, cells))
    starts_like_title = any(cells[: first_column + 1])
    if len(filled) == 1:
        has_bare_numbers = sum(map(is_number_or_percentage, headings_below)) > 1
        is_plain = _is_group(filled[0]) or (has_bare_numbers and is_understood(filled[0]))
        return not starts_like_title and is_plain
    if starts_like_title and any(map(_contradicts, cells, headings_below)):  # "Annual rate, Sa(0.5)", cut at its comma
        return False
    named_below = list(filter(None, headings_below))
    tells_repeats_apart = len(set(named_below)) < len(named_below)
    fills_empty_corner = not headings_below[first_column] and bool(cells[first_column : first_column + 1])
    return not starts_like_title or tells_repeats_apart or fills_empty_corner or all(map(_is_group, filled))


def _contradicts(group: str, name: str) -> bool:
    """Tell whether a cell names a quantity, and so cannot be the merged heading of the levels that a name heads."""
    heading = read_heading(name)
    return bool(read_heading(group).quantity and not heading.quantity and (heading.names_level or heading.unit))


def _is_group(cell: str) -> bool:
    """Tell whether a cell says something of the curves under it, and has no other words."""
    heading = read_heading(cell)
    says_something = heading.imt or heading.quantity or heading.qualifiers or heading.unit
    return bool((says_something and not heading.rest) or stated_rate(cell) or role_of(cell))


def _spread(cells: Sequence[str], names: Sequence[str]) -> list[str]:
    """Return the merged heading over each column. A merged cell is saved in its first column only."""
    spread = []
    group = ""
    for cell in padded(cells, len(names)):
        group = cell or group
        spread.append(group)
    if sum(map(bool, cells)) == 1:  # a lone heading that was centred by hand starts amid its numbers
        return [group if is_number_or_percentage(name) else own for own, name in zip(spread, names, strict=True)]
    return spread


def _joined(rows: Sequence[Sequence[str]], width: int) -> list[str]:
    """Return the cells of several rows as one text for each column."""
    columns = zip(*(padded(cells, width) for cells in rows), strict=True) if rows else [()] * width
    return [" ".join(dict.fromkeys(filter(None, cells))) for cells in columns]
