"""Life data from CSV, text and spreadsheet files."""

import os
from typing import Any

import numpy as np

from reliakit.data.life_data import LifeData
from reliakit.data.reading import numerals, values, workbook
from reliakit.data.reading.layout import arrange
from reliakit.data.reading.options import Options
from reliakit.data.reading.table import MAX_BYTES, Sheet, Table, tabulate
from reliakit.data.reading.text import read_text
from reliakit.data.reading.unused import check_unused
from reliakit.errors import InputError, suggest


def read_life_data(path: str | os.PathLike[str], **options: Any) -> LifeData:
    """Read life data from a CSV, TSV, text or spreadsheet file of up to 20 million rows and 1 GB.

    The usual layouts need no options. Where a file can be read in two ways, it is refused, and the
    message names the option that settles it. A column is given by name, or by position counted from 1.

    time, status, count, entry: the columns of ages, outcomes, numbers of units and ages at entry.
    lower, upper: the columns between which each unit failed. An empty `upper` is a suspension.
    failures, suspensions: columns of times by outcome or, beside `time`, of numbers of units.
    ignore: a column, or a list of them, to leave out on purpose.
    failure_code, suspension_code: the status value, or a list of them, for each outcome.
    where: the rows to keep, such as `{"kv": 34}` or `{"lot": ["A", "B"]}`.
    sheet: a workbook's sheet, by name or position.
    header_row: the row of the headings, or 0 if there is none.
    separator, decimal, encoding: such as ";", "," and "cp1251".
    """
    chosen = Options.of(options)
    table = tabulate(_sheet(path, chosen), chosen.header_row)
    selected = _select(table, chosen)
    layout = arrange(selected, chosen)
    decimal = values.decimal_of(table, layout, chosen)
    data = values.life_data(table, layout, chosen, decimal)
    check_unused(layout)
    return data


def _sheet(path: str | os.PathLike[str], options: Options) -> Sheet:
    if not isinstance(path, str | os.PathLike):
        raise InputError(f"read_life_data takes the path of a file, not {path!r:.80}.")
    name = os.fsdecode(path)
    try:
        with open(path, "rb") as file:
            too_large = os.fstat(file.fileno()).st_size > MAX_BYTES
            content = b"" if too_large else file.read(MAX_BYTES + 1)
    except (OSError, ValueError) as error:
        raise InputError(f"{name} cannot be read: {getattr(error, 'strerror', error)}.") from None
    if too_large or len(content) > MAX_BYTES:
        raise InputError(f"{name} has more than {MAX_BYTES:,} bytes. Merge equal rows with a count column.")
    if content.startswith(workbook.SIGNATURES):
        return workbook.read_workbook(content, name, options.sheet)
    if options.sheet is not None:
        raise InputError(f"{name} is not a workbook, so the option sheet does not apply.")
    return read_text(content, name, options)


def _select(table: Table, options: Options) -> Table:
    """The rows that the option `where` keeps. Numbers match by value, and words in any case."""
    kept = np.ones(len(table.columns[0].cells), bool)
    for name, wanted in options.where.items():
        column = table.column(name, "where")
        cells = column.distinct()
        decimal = options.decimal or numerals.decimal_mark(cells, table.separator)[0]
        matching: set[str] = set()
        for value in wanted:
            number = numerals.parse(value, ".")
            found = {
                cell
                for cell in cells
                if cell.casefold() == value.casefold() or (number and numerals.parse(cell, decimal) == number)
            }
            if not found:
                column.refuse(f"has no value {value!r} for the option where. {suggest(value, cells[:1000])}")
            matching |= found
        if "" not in wanted:
            # A group that is named only in its first row, as merged cells are, would lose the others.
            column.require(
                column.cells != "", "leaves the row's group unknown to the option where. Fill it in."
            )
        kept &= column.among(matching)
    if not kept.any():
        raise InputError(f"{table.name} has no row that meets every part of the option where.")
    return table if kept.all() else table[kept]
