"""Named columns of text, which remember the row of the file that each cell came from."""

import functools
from collections.abc import Iterator, Mapping, Sequence
from typing import NoReturn, TypeAlias

import attrs
import numpy as np

from reliakit.common.values import Array
from reliakit.errors import InputError, suggest
from reliakit.files.sheets import headings, vocabulary

Row: TypeAlias = Sequence[str]

MAX_BYTES = 1_000_000_000
MAX_ROWS = 20_000_000
MAX_CELLS = 200_000_000
MAX_LABEL_CHARACTERS = 100_000_000
#: So many cells show what a column holds. Those that are read are all checked later.
SAMPLE = 2000
#: The most runs of rows that are listed by number.
_MOST_RUNS = 10


class UnclearColumn(InputError):
    """The refusal of a column that the option ignore would settle."""

    position: int


@attrs.frozen
class Sheet:
    """The rows of a file, before the header is found. A workbook has no `separator`, and comes trimmed."""

    name: str
    rows: Iterator[Row]
    separator: str | None
    #: The comment at the end of each row that has one. Like `rows`, it fills as the file is read.
    remarks: Mapping[int, str] = attrs.Factory(dict)
    #: For each column, by position, the rows whose cell is part of a merged one above it.
    merged: Mapping[int, Sequence[int]] = attrs.Factory(dict)
    #: Other sheets that were passed over, with the reason.
    left_out: tuple[tuple[str, str], ...] = ()
    #: Whether an empty cell may be an error value or part of a merged cell.
    blanks_in_doubt: bool = False


@attrs.frozen(eq=False)
class Column:
    source: str
    position: int
    heading: str
    cells: Array
    rows: Array
    #: The rows whose cell is part of a merged one above it, and repeats its value.
    merged: Sequence[int] = ()
    #: Whether it was made of the file's comments.
    added: bool = False

    def __str__(self) -> str:
        return f"column {self.heading!r:.60}" if self.heading else f"column {self.position}"

    @functools.cached_property
    def distinct(self) -> list[str]:
        """The different cells, in the order in which they first appear."""
        return list(dict.fromkeys(self.cells))

    @functools.cached_property
    def sample(self) -> list[str]:
        """The first of the different cells, which show what the column holds."""
        found: dict[str, None] = {}
        for start in range(0, self.cells.size, SAMPLE):
            found |= dict.fromkeys(self.cells[start : start + SAMPLE])
            if len(found) >= SAMPLE:
                break
        return [*found][:SAMPLE]

    def among(self, cells: set[str]) -> Array:
        return np.fromiter(map(cells.__contains__, self.cells), bool, len(self.cells))

    def mapped(self, values: Mapping[str, object], dtype: type) -> Array:
        """The value of each cell."""
        return np.fromiter(map(values.__getitem__, self.cells), dtype, len(self.cells))

    def shown(self, most: int = 8) -> str:
        """Some of the different cells, for a message."""
        cells = self.distinct
        return ", ".join(f"{str(cell)!r:.30}" for cell in cells[:most]) + ", ..." * (len(cells) > most)

    def __getitem__(self, kept: Array) -> "Column":
        return attrs.evolve(self, cells=self.cells[kept], rows=self.rows[kept])

    def refuse(self, problem: str) -> NoReturn:
        raise InputError(f"{self.source}: {self} {problem}")

    def ask(self, doubt: str, role: str) -> NoReturn:
        self.question(f"{doubt}. Name it with the option {role}, or leave it out with the option ignore.")

    def question(self, problem: str) -> NoReturn:
        """Refuse it, in such a way that the other unclear columns can be named with it."""
        error = UnclearColumn(f"{self.source}: {self} {problem}")
        error.position = self.position
        raise error

    def require(self, good: Array, problem: str) -> None:
        """Refuse the first cell that is not `good`, with its row and its text."""
        if not good.all():
            index, others = int(np.argmin(good)), int((~good).sum()) - 1
            text = f"{str(self.cells[index])!r:.60}" if self.cells[index] else "an empty cell"
            more = f" The same goes for {others:,} more row{'s' * (others > 1)}." if others else ""
            raise InputError(f"{self.source}, row {self.rows[index]}, {self}: {text} {problem}{more}")


@attrs.frozen(eq=False)
class Table:
    name: str
    columns: list[Column]
    #: The titles and comments.
    notes: str = ""
    separator: str | None = None
    #: The rows and sheets that are no longer in it, with the reason.
    left_out: tuple[tuple[str, str], ...] = ()
    blanks_in_doubt: bool = False

    @property
    def rows(self) -> Array:
        return self.columns[0].rows

    def column(self, wanted: str | int, option: str) -> Column:
        """The column of a name, with or without its unit, or at a position counted from 1."""
        if isinstance(wanted, str):
            for key in (str.strip, vocabulary.words, headings.heading_words):
                found = [c for c in self.columns if key(c.heading) and key(c.heading) == key(wanted)]
                if len(found) > 1:
                    raise InputError(
                        f"{self.name} has {len(found)} columns named {wanted!r}. "
                        f"Give the option {option} a position, such as {found[0].position}."
                    )
                if found:
                    return found[0]
        for column in self.columns:
            if str(column.position) == str(wanted):
                return column
        names = [column.heading or str(column.position) for column in self.columns]
        raise InputError(
            f"{self.name} has no column {wanted!r} for the option {option}. {suggest(wanted, names)}"
        )

    def whole(self, column: Column) -> Column:
        """This table's own column at the position of one with other rows."""
        return self.columns[column.position - 1]

    def with_column(self, heading: str, cells: Array) -> "Table":
        added = Column(self.name, len(self.columns) + 1, heading, cells, self.rows, added=True)
        return attrs.evolve(self, columns=[*self.columns, added])

    def __getitem__(self, kept: Array) -> "Table":
        rows = self.rows[kept]
        columns = [attrs.evolve(column, cells=column.cells[kept], rows=rows) for column in self.columns]
        return attrs.evolve(self, columns=columns)

    def without(self, dropped: Array, reason: str) -> "Table":
        """The other rows, and a record of why these were left out."""
        if not dropped.any():
            return self
        if dropped.all():
            raise InputError(f"{self.name} holds no life data: it has no row of times.")
        return attrs.evolve(self[~dropped], left_out=(*self.left_out, (row_list(self.rows[dropped]), reason)))


def row_list(numbers: Sequence[int] | Array) -> str:
    """Such as "row 4" or "rows 1 to 3, 8"."""
    rows = np.unique(numbers)
    ends = np.flatnonzero(np.diff(rows) > 1)
    runs = [*zip(rows[np.append(0, ends + 1)][:_MOST_RUNS], rows[np.append(ends, -1)])]
    text = ", ".join(str(first) if first == last else f"{first} to {last}" for first, last in runs)
    more = int((rows > runs[-1][1]).sum())
    return f"row{'s' * (rows.size > 1)} {text}" + f" and {more:,} more" * bool(more)
