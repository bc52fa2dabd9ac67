"""Empty rows and comments. What a comment may say about some of the rows becomes a column."""

from collections.abc import Mapping

import attrs
import numpy as np

from reliakit.common.values import Array
from reliakit.errors import warn
from reliakit.files.sheets import header, vocabulary
from reliakit.files.sheets.table import Table, row_list

#: The headings of the columns that are made of comments between the rows, and of those at their ends.
SECTION, REMARK = "section", "comment"
#: A comment of so few words, in the midst of the data, is a heading rather than a note.
_HEADING_WORDS = 3
#: The most comments that are searched for a key to the codes.
_MOST_NOTES = 100


def without_comments(table: Table, remarks: Mapping[int, str]) -> Table:
    """The rows of data. `remarks` are the comments that stood at the ends of rows."""
    filled = np.zeros(table.rows.size, bool)
    for column in table.columns:
        filled |= column.cells != ""
    comments, numeric = _comments(table, filled)
    texts = {
        int(i): " ".join(filter(None, (c.cells[i] for c in table.columns))).strip("#%/ -=*:")
        for i in np.flatnonzero(comments & ~numeric)
    }
    if numeric.any():
        rows = row_list(table.rows[numeric])
        warn(f"{table.name}: rows that are marked as comments but look like data were left out: {rows}.")
    data = filled & ~comments
    if (sections := _sections({i: text for i, text in texts.items() if text}, data, filled)) is not None:
        table = table.with_column(SECTION, sections)
    if remarks and any(remarks.get(row) for row in table.rows[data]):
        table = table.with_column(REMARK, np.array([remarks.get(row, "") for row in table.rows], object))
    table = attrs.evolve(table, notes="\n".join([table.notes, *[*texts.values()][:_MOST_NOTES]]))
    if not filled.any():
        return table.without(np.ones(1, bool), "empty")
    return (table if filled.all() else table[filled]).without(comments[filled], "a comment")


def _comments(table: Table, filled: Array) -> tuple[Array, Array]:
    """Which rows are comments, and which of those would be data but for their mark."""
    first = table.columns[0]
    comments, numeric = np.zeros_like(filled), np.zeros_like(filled)
    if not {cell[:1] for cell in first.cells} & set("#%/"):
        return comments, numeric
    comments = first.among({cell for cell in first.distinct if header.is_comment(cell)})
    for i in np.flatnonzero(comments):
        cells = [column.cells[i] for column in table.columns]
        numeric[i] = header.has_number([cells[0].lstrip("#%/ "), *cells[1:]])
    if (comments == filled).all() and len(table.columns) > 1:  # Labels such as #1, #2.
        return comments & ~numeric, np.zeros_like(filled)
    return comments, numeric


def _sections(texts: Mapping[int, str], data: Array, filled: Array) -> Array | None:
    """The comment that each row stands under, if comments divide the data."""
    rows = np.flatnonzero(data)
    above = [i for i in texts if rows.size and i < rows[-1]]
    within = [i for i in above if i > rows[0]]
    if not any(
        len(above) > len(within)
        or not filled[i - 1]
        or len(texts[i].split()) <= _HEADING_WORDS
        or vocabulary.tells_of_survival(texts[i])
        for i in within
    ):
        return None
    labels = np.array(["", *(texts[i] for i in above)], object)
    return np.asarray(labels[np.searchsorted(above, np.arange(data.size))])
