"""From the rows of a file to a table: the titles, the header, and the cells by column."""

from collections.abc import Iterator, Sequence
from itertools import chain, islice, zip_longest

import numpy as np

from reliakit.common.values import Array
from reliakit.errors import InputError
from reliakit.files.sheets import header, table
from reliakit.files.sheets.numerals import is_number
from reliakit.files.sheets.table import Column, Row, Sheet, Table, row_list

#: Rows are taken this many at a time, which spares the garbage collector from walking millions of them.
_CHUNK = 500
#: A column shares its repeated cells until it has this many different ones. By then it is no status or label.
_MOST_SHARED = 100_000


def tabulate(sheet: Sheet, header_row: int | None) -> Table:
    """Split off the titles and the header. `header_row` 0 means that there is none."""
    name, typed = sheet.name, sheet.separator is None
    head = list(islice(sheet.rows, header.HEAD_ROWS))
    head = head if typed else [[cell.strip() for cell in row] for row in head]
    if header_row and header_row > len(head):
        raise InputError(f"{name}: the option header_row is {header_row}, past row {len(head)}.")
    at = header.find_header(head) if header_row is None else header_row - 1 if header_row else None
    headings = [] if at is None else _headings(head[at], sheet.separator)
    start = 0 if at is None else at + 1
    if at is None and header_row is None:
        start = next((i for i, row in enumerate(head) if any(row) and header.is_data(row)), 0)
        while start and (not any(head[start - 1]) or header.is_comment(head[start - 1][0])):
            start -= 1  # A comment may head the first of several sections.
    elif at is not None and start < len(head) and header.is_units(head[start]):
        units = zip_longest(headings, head[start], fillvalue="")
        headings = [f"{h} ({unit.strip('()[]')})" if unit.strip("-") else h for h, unit in units]
        start += 1
    if header_row is None:
        _check_titles(head[: at or 0], name)
    titles = {i: " ".join(row) for i, row in enumerate(head[: start if at is None else at], 1) if any(row)}
    left_out = (*sheet.left_out, *([(row_list([*titles]), "above the table")] if titles else []))
    columns = _columns(sheet, head, start, headings)
    return Table(name, columns, "\n".join(titles.values()), sheet.separator, left_out, sheet.blanks_in_doubt)


def _columns(sheet: Sheet, head: Sequence[Row], start: int, headings: list[str]) -> list[Column]:
    body = [
        (i, row) for i, row in enumerate(head) if i >= start and any(row) and not header.is_comment(row[0])
    ]
    if len(body) == 1 and len(head) < header.HEAD_ROWS and sum(map(bool, headings)) < 2:
        index, cells = body[0][0], [cell for cell in body[0][1] if cell]
        if len(cells) > 2 and 2 * sum(map(is_number, cells)) > len(cells) + 1:  # A list across one row.
            rows = np.full(len(cells), index + 1)
            return [Column(sheet.name, 1, "".join(headings), np.array(cells, object), rows)]
    if headings and body and _has_row_names(headings, [row for _, row in body]):
        headings = ["row", *headings]
    width = len(headings) or max((len(row) for _, row in body), default=1)
    arrays = transpose(chain(head[start:], sheet.rows), sheet, width, start)
    rows = np.arange(len(arrays[0])) + start + 1
    return [
        Column(sheet.name, i, heading, cells, rows, sheet.merged.get(i, ()))
        for i, (heading, cells) in enumerate(zip(headings or [""] * width, arrays), 1)
    ]


def _headings(row: Row, separator: str | None) -> list[str]:
    """The header's cells. An unquoted separator within brackets does not end one."""
    headings: list[str] = []
    for i, cell in enumerate(row):
        if (
            separator
            and headings
            and headings[-1].count("(") > headings[-1].count(")")
            and ")" in "".join(row[i:])
        ):
            headings[-1] += f"{separator} {cell}"
        else:
            headings.append(cell)
    if headings and header.is_comment(headings[0]) and not headings[0].casefold().startswith("# of"):
        headings[0] = headings[0].lstrip("#%/ ") or headings[0]
    return headings


def _check_titles(rows: Sequence[Row], name: str) -> None:
    for number, row in enumerate(rows, 1):
        if header.has_number(row) and all(is_number(c) or header.is_status_word(c) for c in row if c):
            raise InputError(
                f"{name}, row {number}: {' '.join(row).strip()!r:.60} looks like data, but stands above the "
                f"header in row {len(rows) + 1}. Move it, or set the option header_row to skip what is above."
            )


def _has_row_names(headings: Sequence[str], rows: Sequence[Row]) -> bool:
    """Whether each row starts with a number that has no heading, as R's write.table has it."""
    numbered = all(len(row) == len(headings) + 1 and row[0] == str(i) for i, row in enumerate(rows, 1))
    return numbered and len(rows) > 2 and all(row[-1] for row in rows)


def transpose(rows: Iterator[Row], sheet: Sheet, width: int, start: int) -> list[Array]:
    """The cells of each column. `start` is the number of rows above these."""
    columns: list[list[str]] = [[] for _ in range(width)]
    shared: list[dict[str, str]] = [{} for _ in range(width)]
    size = 0
    while chunk := list(islice(rows, _CHUNK)):
        if set(map(len, chunk)) != {width}:
            chunk = [_fitted(row, sheet, width, start + size + i) for i, row in enumerate(chunk, 1)]
        size += len(chunk)
        for column, known, cells in zip(columns, shared, zip(*chunk)):
            trimmed = cells if sheet.separator is None else [*map(str.strip, cells)]
            column.extend(map(known.setdefault, trimmed, trimmed) if len(known) < _MOST_SHARED else trimmed)
        if size > table.MAX_ROWS or size * width > table.MAX_CELLS:
            raise InputError(
                f"{sheet.name} has more than {table.MAX_ROWS:,} rows or {table.MAX_CELLS:,} cells. Merge "
                "equal rows with a count column, or remove the columns that are not needed."
            )
    return [np.array(columns.pop(0), dtype=object) for _ in range(width)]


def _fitted(row: Row, sheet: Sheet, width: int, number: int) -> Row:
    # Spaces cannot show which cell of a short row is the empty one.
    misfit = any(map(str.strip, row[width:])) or (sheet.separator == " " and 0 < len(row) < width)
    if misfit and not header.is_comment(row[0].strip()):
        raise InputError(
            f"{sheet.name}, row {number}: {(sheet.separator or ' ').join(row)!r:.80} has {len(row)} "
            f"cell{'s' * (len(row) > 1)} for {width} column{'s' * (width > 1)}. Quote a cell that holds "
            "the separator, start a note with #, or set the option separator."
        )
    return [*row[:width], *[""] * (width - len(row))]
