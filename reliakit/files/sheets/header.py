"""Telling the titles, the header and the data apart in the first rows of a file."""

import re
from collections.abc import Sequence
from itertools import pairwise

from reliakit.data.units import UNITS
from reliakit.files.sheets import dates, headings, vocabulary
from reliakit.files.sheets.numerals import is_number
from reliakit.files.sheets.table import Row

#: The header must be within this many rows of the top.
HEAD_ROWS = 1000
_SPREADSHEET_ERROR = re.compile(r"#(N/A|NV|[A-Z/0]+[!?]|#+)$")


def is_comment(cell: str) -> bool:
    """Whether a row that starts with this cell is a comment. A spreadsheet's #N/A is not."""
    if cell.startswith("#"):
        return set(cell) == {"#"} or not _SPREADSHEET_ERROR.match(cell)
    return cell.startswith(("//", "%"))


def has_number(row: Row) -> bool:
    """Whether a row has a number or a date."""
    return any(is_number(cell) or (cell[-1:].isalnum() and dates.is_date(cell)) for cell in row)


def is_status_word(cell: str) -> bool:
    return vocabulary.phrase(cell) in vocabulary.FAILED | vocabulary.SUSPENDED


def is_units(row: Row) -> bool:
    """Whether a row only gives the units of the headings above it."""
    cells = [cell for cell in row if cell not in ("", "-")]
    return any(row) and all(
        cell.casefold() in UNITS or re.fullmatch(r"\(\D*\)|\[\D*\]", cell) for cell in cells
    )


def roles_named(row: Row) -> int:
    """How many different parts of life data the cells of a row name."""
    return len({_role_named(cell) for cell in row[:200] if cell} - {None})


def _role_named(cell: str) -> str | None:
    role = headings.role_of(cell)
    if role not in (None, "remark", "group", "count?"):
        return role
    short = len(cell.split()) <= 4 and not is_status_word(cell)
    return headings.tally_of(cell) or headings.event_of(cell) if short else None


def _heads_a_chart(row: Row) -> bool:
    """Whether a row has the heading of a warranty chart's shipments, and then those of its periods."""
    at = next((i for i, cell in enumerate(row[:20]) if headings.tally_of(cell) == "shipped"), len(row))
    return sum(map(bool, row[at + 1 :])) > 1


def find_header(rows: Sequence[Row]) -> int | None:
    """The index of the row that names the columns, if there is one."""
    filled = [i for i, row in enumerate(rows) if any(row)]
    for i, below in pairwise(filled):
        if is_data(rows[i]):
            if _heads_a_chart(rows[i]) and not _heads_a_chart(rows[below]):
                return i
            break
    plain = [i for i in filled if not is_comment(rows[i][0])]
    data = [i for i in plain if is_data(rows[i])]
    data += _like_their_neighbours(rows, plain, set(data))
    data.sort()
    # A row of data is not a header for holding a word such as "Failed".
    named = {i: roles_named(rows[i]) for i in sorted({*plain} - {*data})}
    named |= {i: roles_named(rows[i]) for i in filled if rows[i][0] in ("#", "%") and any(rows[i][1:])}
    following = dict(pairwise(plain))
    if named and max(named.values()) > 1:
        return max(named, key=lambda i: (named[i], following.get(i) in data, -i))
    if not data:
        return max(named, key=named.__getitem__, default=None)
    # Rows such as "Rig, 3" may stand above a lone heading.
    for i in named:
        if named[i] and following.get(i) in data and not is_units(rows[i]):
            fits = 2 * sum(map(bool, rows[i])) > sum(map(bool, rows[following[i]]))
            if fits or headings.role_of(rows[i][0]) not in ("time", "failures"):
                return i
    above = [i for i in filled if i < data[0]]
    width = sum(map(bool, rows[data[0]]))
    for i in reversed(above):
        if i not in plain:
            heads_a_section = is_status_word(" ".join(rows[i])) and any(
                j not in plain and not is_data(rows[j]) for j in filled if data[0] < j < data[-1]
            )
            if above[-1] == i and _is_commented_header(rows[i], len(rows[data[0]])) and not heads_a_section:
                return i
        elif not (is_units(rows[i]) and named.get(i - 1) and len(rows[i - 1][0].split()) <= 3):
            return i if 2 * sum(map(bool, rows[i])) > width else None
    return None


def _like_their_neighbours(rows: Sequence[Row], plain: Sequence[int], data: set[int]) -> list[int]:
    """The rows that are data, though their notes read like headings.

    Such a row has numbers just where a row of data next to it has, or stands in the midst of a headed table.
    """

    def numbered(i: int) -> list[bool]:
        return [has_number([cell]) for cell in rows[i]]

    found, headed = [], False
    for before, i, after in zip([-1, *plain], plain, [*plain[1:], -1]):
        beside = [j for j in (before, after) if j in data and abs(j - i) == 1]
        headed &= before == i - 1
        if i in data:
            continue
        if (headed and len(beside) == 2) or (
            has_number(rows[i]) and any(numbered(j) == numbered(i) for j in beside)
        ):
            found.append(i)
        else:
            headed = roles_named(rows[i]) > 1
    return found


def _is_commented_header(row: Row, width: int) -> bool:
    """Whether a comment names the columns, as numpy's savetxt writes them."""
    names = [row[0].lstrip("#%/ "), *row[1:]]
    return len(row) == width and roles_named(names) >= min(width, 2) and len(names[0].split()) <= 3


def is_data(row: Row) -> bool:
    """Whether a row holds a number, or what may be a mistyped or missing one."""
    if has_number(row):
        return roles_named([cell for cell in row if not (is_status_word(cell) or is_number(cell))]) < 2
    cells = [cell for cell in row if cell]
    digits, letters = sum(map(str.isdigit, cells[0])), sum(map(str.isalpha, cells[0]))
    mistyped = digits >= max(letters, 1) and letters < 3 and not headings.role_of(cells[0])
    return mistyped or cells[0].casefold() in ("na", "n/a", "nan", "#n/a")
