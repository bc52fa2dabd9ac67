"""Data frames as tables. pandas and its like are never imported: a frame is known by what it can do."""

from collections.abc import Iterable, Iterator, Mapping
from typing import Any, Protocol

import numpy as np

from reliakit.errors import InputError
from reliakit.files.sheets.numerals import text_of
from reliakit.files.sheets.table import Column, Row, Sheet, Table
from reliakit.files.sheets.tabulation import transpose

NAME = "the data frame"
#: How pandas prints its marks for a missing value.
_MISSING = ("<NA>", "NaT")


class Frame(Protocol):
    """A table with named columns, such as a data frame of pandas, polars or Arrow."""

    @property
    def columns(self) -> Any: ...

    def __getitem__(self, name: Any, /) -> Any: ...


def is_frame(source: object) -> bool:
    return isinstance(source, Mapping) or hasattr(source, "columns") or hasattr(source, "to_frame")


def from_frame(frame: Any) -> Table:
    """The table of a frame, a series, or a mapping from headings to columns. Rows count from 1."""
    frame = frame if hasattr(frame, "columns") or isinstance(frame, Mapping) else frame.to_frame()
    if any(name is not None for name in getattr(getattr(frame, "index", None), "names", ())):
        frame = frame.reset_index(allow_duplicates=True)
    pairs = _named_columns(frame)
    if not all(hasattr(values, "__len__") and not isinstance(values, str) for _, values in pairs):
        raise InputError("Each column of a table is a list of cells, under its heading.")
    if len({len(values) for _, values in pairs}) != 1:
        raise InputError("A table needs at least one column, and the same number of cells in each.")
    names = [name for name, _ in pairs]
    names = [""] * len(names) if names == [*range(len(names))] else names
    rows: Iterator[Row] = zip(*(_cells(values) for _, values in pairs))
    arrays = transpose(rows, Sheet(NAME, rows, None), len(pairs), 0)
    numbers = np.arange(len(arrays[0])) + 1
    columns = [
        Column(NAME, i, _heading(name), x, numbers) for i, (name, x) in enumerate(zip(names, arrays), 1)
    ]
    return Table(NAME, columns)


def _named_columns(frame: Any) -> list[tuple[Any, Any]]:
    if hasattr(frame, "items"):
        return [*frame.items()]
    if hasattr(
        type(frame), "column_names"
    ):  # Arrow's columns are the arrays themselves, of scalars of its own.
        return [(name, column.to_pylist()) for name, column in zip(frame.column_names, frame.columns)]
    return [(name, frame[name]) for name in frame.columns]


def _heading(name: object) -> str:
    return " ".join(map(text_of, name)).strip() if isinstance(name, tuple) else text_of(name)


def _cells(values: Iterable[object]) -> Iterator[str]:
    for value in values:
        if isinstance(value, np.datetime64 | np.timedelta64):
            value = value.astype(f"{value.dtype.kind}8[us]").item()
        yield "" if not isinstance(value, str | float) and str(value) in _MISSING else text_of(value)
