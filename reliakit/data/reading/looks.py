"""What a column looks like, judged by its first cells."""

from collections.abc import Sequence
from itertools import pairwise

from reliakit.data.reading import status, vocabulary
from reliakit.data.reading.numerals import is_number
from reliakit.data.reading.table import Column

SAMPLE = 2000


def codes_of(column: Column) -> set[str]:
    return {status.code(cell) for cell in column.distinct()[:SAMPLE]}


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


def is_whole(column: Column) -> bool:
    codes = codes_of(column) - {""}
    return bool(codes) and all(key.isascii() and key.isdigit() and len(key) < 13 for key in codes)


def is_serial(column: Column) -> bool:
    cells = [status.code(cell) for cell in column.cells[:SAMPLE]]
    least = {1: 2, 0: 4}  # 0, 1 and 2 are as likely to be codes.
    return any(
        len(cells) >= n and cells == [str(i + first) for i in range(len(cells))] for first, n in least.items()
    )


def rises(column: Column) -> bool:
    values = [int(key) for cell in column.cells[:SAMPLE] if (key := status.code(cell)).isdecimal()]
    return all(a < b for a, b in pairwise(values))
