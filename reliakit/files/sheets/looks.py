"""What a column looks like, judged by its first cells."""

import math
import re
from collections.abc import Sequence
from itertools import pairwise

from reliakit.files.sheets import dates, headings, status, vocabulary
from reliakit.files.sheets.numerals import is_number, parse
from reliakit.files.sheets.table import SAMPLE, Column


def codes_of(column: Column) -> set[str]:
    return {status.code(cell) for cell in column.sample}


def is_coded(column: Column) -> bool:
    codes = codes_of(column) - {""}
    return bool(codes) and (
        status.is_binary(codes) or codes <= {"1", "2"} or any(status.is_worded({c}) for c in codes)
    )


def worded(columns: Sequence[Column]) -> list[Column]:
    """The columns whose own cells, such as F and S, show them to be a status."""
    return [
        column
        for column in columns
        if status.is_worded(codes := codes_of(column))
        and (codes & vocabulary.FAILED and (codes & vocabulary.SUSPENDED or not column.heading))
    ]


def is_numeric(column: Column) -> bool:
    return any(map(is_number, column.cells[:SAMPLE]))


def is_dated(column: Column) -> bool:
    """Whether most of a column's different entries are dates. An empty one goes by its heading."""
    cells = [cell for cell in column.sample if not dates.is_blank(cell)]
    if not cells:
        return headings.names_date(column.heading)
    found = sum(map(dates.is_date, cells))
    if any(cell.isdecimal() for cell in cells):  # 20210301 is a date only among dates.
        return found == len(cells) and not headings.stated_unit(column.heading)
    return 2 * found >= len(cells)


def ends_together(column: Column) -> bool:
    """Whether several rows share the latest date, as survivors do that were given the date of an export."""
    order = (dates.possible_orders(column.sample) or dates.ORDERS)[0]
    latest = max(column.distinct, key=lambda cell: dates.day(cell, order) or -math.inf)
    return bool((column.cells == latest).sum() > 1)


def is_whole(column: Column) -> bool:
    """Whether the cells are whole numbers, perhaps with their thousands set apart."""
    codes = codes_of(column) - {""}
    return bool(codes) and all(
        re.fullmatch(r"[0-9]{1,12}|[1-9][0-9]{0,2}([,. ][0-9]{3}){1,3}", key) for key in codes
    )


def is_numbered(cell: str) -> bool:
    """Whether a cell is a label such as "7", "SN-0042", "Pump 7" or "B"."""
    return bool(re.fullmatch(r"([^\W\d]+[ .]{1,2})?[^\s\d]*\d\S*|[^\W\d]", cell[:100]))


def is_serial(column: Column) -> bool:
    cells = [status.code(cell) for cell in column.cells[:SAMPLE]]
    least = {1: 2, 0: 4}  # 0, 1 and 2 are as likely to be codes.
    return any(
        len(cells) >= n and cells == [str(i + first) for i in range(len(cells))] for first, n in least.items()
    )


def rises(column: Column, strictly: bool = True) -> bool:
    values = [found[0] for cell in column.cells[:SAMPLE] if (found := parse(cell, ".") or parse(cell, ","))]
    return all(a < b or (a == b and not strictly) for a, b in pairwise(values))
